"""Series that share one posterior. A single fit is a panel of one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.errors import BayesBassError
from bayesbass.model.components import COMPONENTS
from bayesbass.model.defaults import IN_A_POOL
from bayesbass.model.model import Model
from bayesbass.model.spec import Draws, Spec
from bayesbass.model.start import start_values
from bayesbass.model.step import When
from bayesbass.priors.hierarchical import Hierarchical
from bayesbass.priors.independent import Independent
from bayesbass.priors.variables import Dims, Input, Variables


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
        cls, members: Sequence[Spec], populations: Sequence[float | None], tuned: Any = IN_A_POOL
    ) -> "Panel":
        if len({type(spec.model.process) for spec in members}) > 1:
            raise BayesBassError(
                "a pool needs churn=, lifetime= or repeat= for all its series or none. Pass pool=False."
            )
        estimates = [start_values([spec]) for spec in members]
        declared = {
            name: one for spec in members for name, one in spec.model.parameters(spec.observed).items()
        }
        priors, lengths = [spec.joint_prior for spec in members], [spec.now for spec in members]
        prior = Hierarchical.of(priors, declared, lengths, populations, estimates)
        if members[0].model.likelihood.open_market and prior.populations is None:
            prior = prior.with_tuned(tuned)
        return cls(tuple(members), prior, prior.start(estimates))

    @cached_property
    def models(self) -> list[Model]:
        """Each member's model, with the components that only others have."""
        models = [spec.model for spec in self.members]
        if not self.prior.dims:
            return models
        processes, components = type(models[0].process).aligned([model.process for model in models]), []
        for kind in COMPONENTS:
            own = [next((one for one in model.components if one.name == kind.name), None) for model in models]
            if any(own):
                components.append(kind.aligned(own))
                if len({one.structure for one in components[-1]}) > 1:
                    raise BayesBassError(
                        f"a pooled fit needs the same {kind.keywords[0]}= for all the series that have one."
                    )
        return [
            replace(
                model, process=processes[index], components=tuple(aligned[index] for aligned in components)
            )
            for index, model in enumerate(models)
        ]

    @property
    def model(self) -> Model:
        """The formulas of every member."""
        return self.models[0]

    @property
    def structure(self) -> tuple[Any, ...]:
        """All that the graph depends on. No name of the user's is part of it."""
        return self.model.structure, self.prior.structure

    @property
    def coords(self) -> dict[str, Any]:
        return self.prior.coords | {one.dim: one.labels for one in self.model.patterns.values()}

    def labels(self) -> dict[str, Any]:
        """`coords` with the user's own labels."""
        if len(self.members) == 1:
            return self.coords | {"period": self.members[0].period_labels}
        return self.coords | {
            "series": [spec.data.name for spec in self.members],
            "period": self.periods(self.members),
        }

    @staticmethod
    def periods(members: Sequence[Spec]) -> list[str]:
        return [f"{spec.data.name}, {label}" for spec in members for label in spec.period_labels]

    def own(self, index: int, draws: Draws) -> dict[str, Floats]:
        """One member's parameters, under its own names, from draws of them all."""
        if not self.prior.dims:
            return self.model.axis.seen_from(index, draws) if index else dict(draws)
        spec = self.members[index]
        vectors = [name for raw, one in spec.model.patterns.items() for name in (raw, one.name)]
        return {name: draws[name][:, index] for name in (*spec.priors, *vectors)}

    @property
    def sizes(self) -> dict[str, int]:
        return {dim: len(labels) for dim, labels in self.coords.items()}

    @property
    def adoptions(self) -> Floats:
        return np.hstack([spec.observed.adoptions for spec in self.members])

    @property
    def stackable(self) -> bool:
        """Whether each series' own data is plain numbers, which can lie side by side."""
        return not any(map(np.ndim, self.model.process.constants(self.members[0].observed).values()))

    def data(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The parts' data by interval, and by series."""
        pairs = list(zip(self.models, (spec.observed for spec in self.members), strict=True))
        columns = [model.columns(When.observed(seen)) for model, seen in pairs]
        constants = [
            model.constants(seen, spec.ceiling, spec.priors["m"])
            for (model, seen), spec in zip(pairs, self.members, strict=True)
        ]
        if getattr(self.prior, "populations", None):  # each m then has its prior from the group
            constants = [one | {"m_free": 0.0} for one in constants]
        by_interval = {name: np.hstack([one[name] for one in columns]) for name in columns[0]}
        if len(self.members) == 1:
            return by_interval, {name: np.array(value, float) for name, value in constants[0].items()}
        lengths, slots = np.array([len(seen) for _, seen in pairs]), self.sizes.get("series", len(pairs))
        if not self.stackable:
            raise BayesBassError(
                "lifetime= and repeat= have no joint form. Pass pool=True, or use fits[name].pymc_model."
            )
        by_series = {name: [one[name] for one in constants] for name in constants[0]}
        by_series |= {"first_row": list(lengths.cumsum() - lengths), "last_row": list(lengths.cumsum() - 1)}
        by_series["is_series"] = [1.0] * len(lengths)
        padded = {
            name: np.pad(np.array(one, float), (0, slots - len(one))) for name, one in by_series.items()
        }
        return by_interval | {"series_index": np.repeat(np.arange(len(pairs), dtype=float), lengths)}, padded

    def inputs(self) -> dict[str, Input]:
        """All the data of the PyMC model, by name."""
        columns, constants = self.data()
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
        names += [name for one in self.model.components for name in one.columns(when)]
        return {name: inputs[name] for name in names}

    def values(self, variables: Variables) -> dict[str, Tensor]:
        """The parameters, and whatever else the posterior holds."""
        values = self.prior.values(variables)
        for name, pattern in self.model.patterns.items():
            values[name] = self.prior.vector(variables, name, pattern.dim)
        return values | self.model.factors(variables.xp, values)

    def variable_dims(self) -> dict[str, Dims]:
        """Of all that a pool's posterior holds beside the parameters."""
        found = self.prior.variable_dims | self.vector_dims()
        for raw, (name, dim, *_) in self.model.patterns.items():
            found |= {f"{name}_own": found[raw], f"{name}_common": (dim,), f"{name}_likeness": ()}
        return found

    def vector_dims(self) -> dict[str, Dims]:
        """Of each vector of standard normals, and of what it is transformed to."""
        return {
            name: (*self.prior.dims, one.dim)
            for raw, one in self.model.patterns.items()
            for name in (raw, one.name)
        }
