"""Series that share one posterior, and their common good and bad periods. A single fit is a panel of one."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Tensor, special
from bayesbass.data.aligning import span_of
from bayesbass.errors import BayesBassError
from bayesbass.model.components import COMPONENTS
from bayesbass.model.defaults import IN_A_POOL, LEVELS_IN_A_POOL
from bayesbass.model.model import Model
from bayesbass.model.spec import CommonShock, Draws, Spec
from bayesbass.model.start import start_values
from bayesbass.model.step import Rows, When
from bayesbass.priors.distributions import Parameter
from bayesbass.priors.hierarchical import Hierarchical
from bayesbass.priors.independent import Dims, Independent, Input, Variables

# What real panels show, and how many periods of evidence that is worth.
_USUAL, _WORTH = 0.15, 3.0
_EDGE = 0.0125  # so that one freak period does not decide


@dataclass(frozen=True)
class Panel:
    members: tuple[Spec, ...]  # with one curve, one noise and one frequency
    prior: Independent | Hierarchical
    start: Mapping[str, Tensor]  # the sampler's coordinates at the point estimates; any others are 0

    @classmethod
    def of(cls, *members: Spec) -> "Panel":
        """One series; or several that share all their parameters, under the first one's names."""
        return cls(members, members[0].joint_prior, {})

    def started(self) -> "Panel":
        """At their least-squares estimate."""
        return replace(self, start=self.members[0].joint_prior.start(start_values(self.members)))

    @classmethod
    def pooled(
        cls,
        members: Sequence[Spec],
        populations: Sequence[float | None],
        tuned: Any = None,
        order: Sequence[str] | None = None,
    ) -> "Panel":
        """Its parameters are in the order of the model's parts, unless it was saved with another `order`."""
        if len({type(spec.model.process) for spec in members}) > 1:
            raise BayesBassError(
                "a pool needs churn=, lifetime= or repeat= for all its series or none. Pass pool=False."
            )
        estimates = [start_values([spec]) for spec in members]
        declared: dict[str, Parameter] = {}
        for member in members:
            declared |= member.model.parameters(member.observed)
        if order is None:
            order = list(_aligned(members)[0].parameters(members[0].observed))
        declared = {name: declared[name] for name in (*order, *declared)}
        priors, lengths = [spec.joint_prior for spec in members], [spec.now for spec in members]
        prior = Hierarchical.of(priors, declared, lengths, populations, estimates)
        if members[0].stepped:
            prior = prior.with_tuned(tuned or LEVELS_IN_A_POOL)
        elif members[0].model.likelihood.open_market and prior.populations is None:
            prior = prior.with_tuned(tuned or IN_A_POOL)
        return cls(tuple(members), prior, prior.start(estimates))

    @cached_property
    def models(self) -> list[Model]:
        """Each member's model. In a pool it has the components that only others have."""
        return _aligned(self.members) if self.prior.dims else [spec.model for spec in self.members]

    @property
    def model(self) -> Model:
        """The formulas of every member."""
        return self.models[0]

    @property
    def coords(self) -> dict[str, Any]:
        return self.prior.coords | {pattern.dim: pattern.labels for pattern in self.model.patterns.values()}

    def labels(self) -> dict[str, Any]:
        """`coords` with the user's own labels."""
        if len(self.members) == 1:
            return self.coords | {"period": self.members[0].period_labels}
        names = [spec.data.name for spec in self.members]
        return self.coords | {"series": names, "period": self.periods(self.members)}

    @staticmethod
    def periods(members: Sequence[Spec]) -> list[str]:
        return [f"{spec.data.name}, {label}" for spec in members for label in spec.period_labels]

    def own(self, index: int, draws: Draws) -> dict[str, Floats]:
        """One member's parameters, under its own names, from draws of them all."""
        if not self.prior.dims:
            return self.model.axis.seen_from(index, draws) if index else dict(draws)
        spec = self.members[index]
        vectors = [name for raw, pattern in spec.model.patterns.items() for name in (raw, pattern.name)]
        return {name: draws[name][:, index] for name in (*spec.priors, *vectors)}

    @property
    def sizes(self) -> dict[str, int]:
        return {dim: len(labels) for dim, labels in self.coords.items()}

    @property
    def adoptions(self) -> Floats:
        return np.hstack([spec.observed.adoptions for spec in self.members])

    @property
    def stackable(self) -> bool:
        """Whether the series' own data is plain numbers under the same names, which can lie side by side."""
        pairs = [(spec.model.process, spec.observed) for spec in self.members]
        names = {tuple(process.columns(When.observed(seen))) for process, seen in pairs}
        return len(names) == 1 and not any(map(np.ndim, pairs[0][0].constants(pairs[0][1]).values()))

    @cached_property
    def data(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The parts' data by interval, and by series."""
        pairs = list(zip(self.models, (spec.observed for spec in self.members), strict=True))
        columns = [model.columns(When.observed(seen)) for model, seen in pairs]
        constants = [
            model.constants(seen, spec.ceiling, spec.priors["m"])
            for (model, seen), spec in zip(pairs, self.members, strict=True)
        ]
        constants = [own | self._from_the_group for own in constants]
        if len(self.members) > 1 and not self.stackable:
            raise BayesBassError(
                "lifetime= and repeat= have no joint form, nor has additions= for only some of the series. "
                "Pass pool=True, or use fits[name].pymc_model."
            )
        by_interval = {name: np.hstack([own[name] for own in columns]) for name in columns[0]}
        if len(self.members) == 1:
            return by_interval, {name: np.array(value, float) for name, value in constants[0].items()}
        lengths, slots = np.array([len(seen) for _, seen in pairs]), self.sizes.get("series", len(pairs))
        by_series = {name: [own[name] for own in constants] for name in constants[0]}
        by_series |= {"first_row": list(lengths.cumsum() - lengths), "last_row": list(lengths.cumsum() - 1)}
        by_series["is_series"] = [1.0] * len(lengths)
        padded = {
            name: np.pad(np.array(values, float), (0, slots - len(values)))
            for name, values in by_series.items()
        }
        return by_interval | {"series_index": np.repeat(np.arange(len(pairs), dtype=float), lengths)}, padded

    @property
    def _from_the_group(self) -> dict[str, float]:
        """Where populations are pooled, each m has its prior from the group and is not flat."""
        return {"m_free": 0.0} if getattr(self.prior, "populations", None) else {}

    def inputs(self) -> dict[str, Input]:
        """All the data of the PyMC model, by name."""
        columns, constants = self.data
        return (
            {
                name: Input(("period",), values)
                for name, values in ({"observed_adoptions": self.adoptions} | columns).items()
            }
            | {name: Input(("series",) * values.ndim, values) for name, values in constants.items()}
            | self.prior.inputs()
        )

    def shown(self) -> dict[str, Input]:
        """Those that a user would call data, and sees by name."""
        when, inputs = When.observed(self.members[0].observed), self.inputs()
        names = ["observed_adoptions", "start", "end", *["adopted_before"] * self.model.depletes]
        names += [name for part in self.model.components for name in part.columns(when)]
        return {name: inputs[name] for name in names}

    def values(self, variables: Variables) -> dict[str, Tensor]:
        """The parameters, and whatever else the posterior holds."""
        values = self.prior.values(variables)
        for name, pattern in self.model.patterns.items():
            values[name] = self.prior.vector(variables, name, pattern.dim)
        return values | self.model.factors(variables.xp, values)

    def log_likelihood(self, draws: Draws) -> Floats:
        """Of all that was seen or said, for each draw of `values`; with the Jacobian of m's coordinate."""
        total: Tensor = 0.0
        for index, spec in enumerate(self.members):
            own = self.own(index, draws)
            if self.prior.dims or not index:  # series that share their parameters count as one
                values = spec.values(own) | self._from_the_group
                found, log_jacobian = spec.model.from_coordinates(
                    np, Rows(np), values, spec.observed.adoptions
                )
                total = total + (0.0 if log_jacobian is None else log_jacobian)
            total = total + spec.total_log_likelihood({**own, **found})
        return total

    def variable_dims(self) -> dict[str, Dims]:
        """Of all that a pool's posterior holds beside the parameters."""
        found = self.prior.variable_dims | self.vector_dims()
        for raw, (name, dim, *_) in self.model.patterns.items():
            found |= {f"{name}_own": found[raw], f"{name}_common": (dim,), f"{name}_likeness": ()}
        return found

    def vector_dims(self) -> dict[str, Dims]:
        """Of each vector of standard normals, and of what it is transformed to."""
        return {
            name: (*self.prior.dims, pattern.dim)
            for raw, pattern in self.model.patterns.items()
            for name in (raw, pattern.name)
        }


def _aligned(members: Sequence[Spec]) -> list[Model]:
    models, components = [spec.model for spec in members], []
    processes = type(models[0].process).aligned([model.process for model in models])
    for kind in COMPONENTS:
        own = [next((part for part in model.components if part.name == kind.name), None) for model in models]
        if any(own):
            components.append(kind.aligned(own))
            declared = set()
            for component, spec in zip(components[-1], members, strict=True):
                names = (parameter.name for parameter in component.parameters(spec.observed))
                declared.add((*names, component.pattern and len(component.pattern.labels)))
            if len(declared) > 1:
                raise BayesBassError(
                    f"a pooled fit needs the same {kind.keywords[0]}= for all the series that have one."
                )
    return [
        replace(model, process=processes[index], components=tuple(aligned[index] for aligned in components))
        for index, model in enumerate(models)
    ]


# Good and bad periods that the series of a pool have together.
#
# A Gaussian copula joins their errors within each period, so a series' own forecast keeps its distribution
# and their sum gets wider bands. The correlation is that of the fitted series' one-step errors.


def with_common_shocks(specs: Mapping[str, Spec], draws: Sequence[Draws], seed: int) -> list[Spec]:
    """Series on different calendars have no periods in common, and are left as they are."""
    with suppress(BayesBassError):
        behind = periods_behind(specs)
        scores = {
            name: _normal_scores(spec, own, behind[name])
            for (name, spec), own in zip(specs.items(), draws, strict=True)
        }
        correlation = _correlation(pd.DataFrame(scores).to_numpy())
        return [
            replace(spec, common=CommonShock(correlation, seed, max(behind.values()) - behind[name]))
            for name, spec in specs.items()
        ]
    return list(specs.values())


def periods_behind(specs: Mapping[str, Spec]) -> dict[str, int]:
    """How many periods before the latest series each one ends."""
    if all(spec.data._column.periods is None or spec.data.periods[0] == 1 for spec in specs.values()):
        return dict.fromkeys(specs, 0)
    first, ends = next(iter(specs.values())).calendar, {}
    for name, spec in specs.items():
        unlike = type(spec.calendar) is not type(first) and not first.frequency
        if unlike or spec.calendar.per_year != first.per_year:
            raise BayesBassError(
                f"{name} is not on the same calendar as {next(iter(specs))}, so they cannot be added up. "
                "Label every series in the same way."
            )
        ends[name] = round(span_of(first, spec.data.periods[spec.observed.rows[-1]], f"the end of {name}")[0])
    return {name: max(ends.values()) - end for name, end in ends.items()}


def _normal_scores(spec: Spec, draws: Draws, behind: int) -> pd.Series:
    """Each period's place in its one-step prediction, as a standard normal, by periods from the latest."""
    seen = spec.observed
    at = spec.model.one_step(spec.history(draws), seen.adoptions)
    # The middle of any step in the distribution function, as a count or a zero has.
    likelihood = spec.model.likelihood
    ends = seen.adoptions, seen.adoptions + (1 if likelihood.whole else 1e-9 * seen.mean_rate)
    below = 1 - np.mean([likelihood.survival(np, end, at) for end in ends], axis=(0, 1))
    scores = special().ndtri(np.clip(below, _EDGE, 1 - _EDGE))
    # A first period's error is mostly the launch's timing.
    return pd.Series(scores, np.round(seen.end - spec.now) - behind).iloc[1:].groupby(level=0).mean()


def _correlation(scores: Floats) -> float:
    """The mean correlation of two series, from periods by series with NaN where one has no figure."""
    counts, sums, squares = np.isfinite(scores).sum(1), np.nansum(scores, 1), np.nansum(scores**2, 1)
    others = np.maximum(counts - 1, 0)
    if not (spread := (others * squares).sum()):
        return _USUAL
    # A period with few series tells less than a whole one.
    periods = np.minimum(others * counts / 50, 1).sum()
    found = (sums**2 - squares).sum() / spread
    return float(np.clip((periods * found + _WORTH * _USUAL) / (periods + _WORTH), 0, 0.9))
