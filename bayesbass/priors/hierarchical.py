"""The joint prior of many series.

Each series' parameters, as logarithms or logits, are a multivariate t draw around the group's means. Where
a series has a prior of its own for a parameter, that prior takes the series' standard normal deviate instead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.priors.distributions import DEFAULT, GIVEN, Distribution, Parameter, fixed_at, looked_up
from bayesbass.priors.independent import (
    SETTING_LABELS,
    Dims,
    Independent,
    Input,
    Variables,
    market_size,
    settings_in,
    unconstrained,
)

_SPREAD_SD = 0.6  # of the logarithm of each spread between series
_TUNED_SPREAD_SD = 0.3
LIKENESS = (1.0, 1.5)  # the mean and sd of the logit of the series' correlation in a vector
_MEAN_SD = 0.7  # at least, since a group's mean may be far from that of products in general
FREEDOM = 5.0  # of the t distribution, whose tails let an odd series lie far out without moving the rest
_ABSENT = fixed_at(0.0)  # a component does nothing when its parameters are 0


# The coordinates in which a pooled model is sampled. They change its speed, and not the model.
#
# A launch that leans on its group is best sampled as a deviation from the group's mean, and one whose own
# data pins it down is best sampled as it stands. So a parameter, as a logarithm or logit, is written as
#
#   (1 - weight) * centre + level + by_m * log(m / total) + by_q * log(q) + spread**(1 - weight) * coordinate
#
# with a weight from 0 to 1. The middle terms follow the ridges on which a launch's parameters trade against
# each other. q comes first among the parameters and p last, and only p has a term in q.


class Centring(NamedTuple):
    weights: Floats  # this and the next three are launches by parameters
    level: Floats
    by_m: Floats
    by_q: Floats
    means: Floats  # where the group's means start

    @classmethod
    def guessed(cls, estimates: Floats, log_multiple: Floats, ridge: Floats) -> "Centring":
        """What suits most groups: early sales fix p m, say something of q, and little of the rest."""
        weights, by_m, by_q = np.zeros((3, *estimates.shape))
        weights[:, 0], weights[:, -1], by_m[:, -1] = 0.5, 1.0, -ridge
        means = np.median(estimates, axis=0)
        level = weights * means
        level[:, -1] = estimates[:, -1] + ridge * log_multiple
        return cls(weights, level, by_m, by_q, means)

    @classmethod
    def learned(cls, draws: Floats, log_multiple: Floats, means: Floats, spreads: Floats) -> "Centring":
        """What suits these draws by launches by parameters, whose group has these means and spreads."""
        _, count, size = draws.shape
        weights, level, by_m, by_q = np.zeros((4, count, size))
        for launch, index in np.ndindex(count, size):
            value, log_q = draws[:, launch, index], draws[:, launch, 0]
            terms = np.column_stack([log_multiple[:, launch], log_q * (index == size - 1)])
            centred = terms - terms.mean(0)
            # The penalty keeps a term that hardly varies, such as a finished launch's m, from a wild slope.
            slopes = np.linalg.solve(centred.T @ centred + 1e-3 * len(value) * np.eye(2), centred.T @ value)
            rest = value - terms @ slopes
            # The weight is the part of the group's variance that the launch's data took away.
            weight = np.clip(1 - rest.var() / spreads[index] ** 2, 0, 1)
            weights[launch, index], level[launch, index] = weight, rest.mean() - (1 - weight) * means[index]
            by_m[launch, index], by_q[launch, index] = slopes
        return cls(weights, level, by_m, by_q, means)

    def table(self, pooled: Floats) -> Floats:
        """By ``centring_term``, launch and parameter. One with a prior of its own is not centred."""
        return np.array([self.weights, self.level, self.by_m, self.by_q]) * pooled


@dataclass(frozen=True)
class Hierarchical:
    members: tuple[Independent, ...]  # the prior that each series would have alone
    parameters: tuple[
        Parameter, ...
    ]  # all but m, each with the prior of a typical series; q first and p last
    populations: tuple[float, ...] | None  # where the share of them that adopts is pooled too
    centring: Centring
    spare: int = 0  # slots with no series, which let one compiled model serve many sizes
    plain: bool = False  # whether it has normal tails and nothing in common in its vectors, as in format 1
    # By parameter, a usual spread and the sd of the mean. With these, parameters are taken as uncorrelated.
    tuned: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    dims: ClassVar[Dims] = ("series",)
    natural: ClassVar[bool] = False
    variable_dims: ClassVar[dict[str, Dims]] = {
        **dict.fromkeys(("mean", "mean_raw", "spread_raw"), ("parameter",)),
        **dict.fromkeys(("m_raw", "p_raw"), dims),
        **dict.fromkeys(("share_mean", "share_spread", "share_spread_raw"), ()),
        "cholesky": ("parameter", "factor"),
        "correlation_raw": ("pair",),
        "series_raw": ("series", "parameter_but_p"),
    }

    @classmethod
    def of(
        cls,
        members: Sequence[Independent],
        declared: Mapping[str, Parameter],
        lengths: Sequence[float],
        populations: Sequence[float | None],
        estimates: Sequence[Mapping[str, float]],
    ) -> "Hierarchical":
        """With the centring that the series' point `estimates` suggest."""
        # In a saved pool whose priors moved with the length, the longest series' were the typical ones.
        longest = [members[index] for index in np.argsort(np.negative(lengths), kind="stable")]
        parameters = []
        for name in sorted(declared, key=lambda name: (name != "q") + (name == "p")):
            priors = [member.distributions[name] for member in longest if name in member.distributions]
            typical = min(
                priors, key=lambda prior: (prior.origin == GIVEN or prior.fixed, prior.origin != DEFAULT)
            )
            parameters += [replace(declared[name], prior=typical)] * (name != "m")
        linked = [
            [
                parameter.prior.link(found[parameter.name])
                if parameter.name in found
                else parameter.prior.loc
                for parameter in parameters
            ]
            for found in estimates
        ]
        multiples = np.log(
            [found["m"] / (member.total or 1) for found, member in zip(estimates, members, strict=True)]
        )
        shares = all(populations) and all(member.distributions["m"].origin != GIVEN for member in members)
        centring = Centring.guessed(
            np.array(linked), multiples, np.array([member.ridge for member in members])
        )
        return cls(tuple(members), tuple(parameters), tuple(populations) if shares else None, centring)  # type: ignore[arg-type]

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def pooled(self) -> Floats:
        """By series and parameter: 1 where it is drawn from the group, and 0 where it has its own prior."""
        return np.array(
            [
                [
                    parameter.spread is not None
                    and not (own := member.distributions.get(parameter.name, _ABSENT)).fixed
                    and GIVEN != own.origin == parameter.prior.origin
                    for parameter in self.parameters
                ]
                for member in self.members
            ],
            float,
        )

    @property
    def tabulated(self) -> bool:
        return any(member.tabulated for member in self.members)

    @property
    def coords(self) -> dict[str, Any]:
        size = len(self.names)
        return SETTING_LABELS | {
            "series": range(len(self.members) + self.spare),
            "parameter": self.names,
            "parameter_but_p": self.names[:-1],
            "factor": range(size),
            "pair": range(size * (size - 1) // 2),
            "group_setting": ("mean", "mean_sd", "spread", "spread_sd"),
            "centring_term": ("weight", "level", "by_m", "by_q"),
        }

    def padded(self) -> "Hierarchical":
        """With room for a power of two of series."""
        count = len(self.members)
        return replace(self, spare=max(8, 1 << (count - 1).bit_length()) - count)

    def inputs(self) -> dict[str, Input]:
        settings = [
            [
                self._settings(member, parameter, bool(flag))
                for parameter, flag in zip(self.parameters, flags, strict=True)
            ]
            for member, flags in zip(self.members, self.pooled, strict=True)
        ]
        inputs = {
            "group_prior": Input(("group_setting", "parameter"), self.group_prior),
            "m_prior": Input(("m_setting", "series"), np.array([member.market for member in self.members]).T),
            "m_flat": Input(
                self.dims, np.array([float(member.distributions["m"].flat) for member in self.members])
            ),
            "priors": Input(("setting", "series", "parameter"), np.moveaxis(np.array(settings), -1, 0)),
            "pooled": Input(("series", "parameter"), self.pooled),
            "centring": Input(("centring_term", "series", "parameter"), self.centring.table(self.pooled)),
        }
        if self.tabulated:
            names = "m", *self.names
            each = [
                [member.distributions.get(name, _ABSENT).row for name in names] for member in self.members
            ]
            inputs["m_table"] = Input(("series", "cell"), np.array(each)[:, 0])
            inputs["tables"] = Input(("series", "parameter", "cell"), np.array(each)[:, 1:])
        if self.populations is not None:
            inputs["population"] = Input(self.dims, np.array(self.populations))
            inputs["has_population"] = Input(self.dims, np.ones(len(self.members)))
        return {name: self._with_spare(name, entry) for name, entry in inputs.items()}

    def values(self, variables: Variables) -> dict[str, Tensor]:
        """Each parameter by series; the group's ``mean`` and ``cholesky``; and the ``linked`` parameters."""
        xp, size = variables.xp, len(self.names)
        loc, scale, usual_spread, spread_sd = (variables.data("group_prior")[row] for row in range(4))
        mean = loc + scale * variables.normal("mean_raw", ("parameter",))
        spread = usual_spread * xp.exp(spread_sd * variables.normal("spread_raw", ("parameter",)))
        triangle = _triangle(
            variables.normal("correlation_raw", ("pair",), 0.0, 0.5) * float(not self.tuned), size
        )
        own = spread / xp.sqrt((triangle * triangle).sum(-1))  # each spread, given the parameters before it
        cholesky = own[..., :, None] * triangle
        values, log_multiple = self._markets(variables)
        weights, level, by_m, by_q = (variables.data("centring")[row] for row in range(4))
        lines = level + by_m * log_multiple[..., None]

        def deviates(name: str, dims: Dims, pull: Tensor, spread: Tensor, weight: Tensor) -> Tensor:
            """How many spreads each series lies from its centre: standard normal, at any `Centring`."""
            width = xp.exp(weight * xp.log(spread))
            middle = pull * width / spread
            return (variables.normal(name, dims, middle, width) - middle) / width

        # p comes last, since its coordinate depends on q.
        pull = (weights * mean[..., None, :] - lines)[..., :-1]
        others = deviates(
            "series_raw", ("series", "parameter_but_p"), pull, own[..., None, :-1], weights[:, :-1]
        )
        centres = mean[..., None, :] + (others[..., None, :] * cholesky[..., None, :, :-1]).sum(-1)
        pull = weights[:, -1] * centres[..., -1] - lines[..., -1] - by_q[:, -1] * centres[..., 0]
        last = deviates("p_raw", self.dims, pull, own[..., -1:], weights[:, -1])[..., None]
        linked = centres + last * cholesky[..., None, :, -1]
        settings = settings_in(variables.data("priors"))
        z, pooled = xp.concatenate([others, last], -1), variables.data("pooled")
        linked = settings.linked(xp, z) + pooled * linked
        rest = settings.inverse_link(xp, linked + settings.times_m * xp.log(values["m"])[..., None])
        if self.tabulated:
            rest = rest + looked_up(xp, variables.data("tables"), z)
        if not self.plain:  # this swaps the pooled deviates' normal density for the t's
            squares = (pooled * z * z).sum(-1)
            variables.weigh("tails", (squares - (FREEDOM + pooled.sum(-1)) * xp.log1p(squares / FREEDOM)) / 2)
        values |= {name: rest[..., index] for index, name in enumerate(self.names)}
        return values | {"linked": linked, "mean": mean, "cholesky": cholesky}

    def vector(self, variables: Variables, name: str, dim: str) -> Tensor:
        """A part's vector of standard normals for each series.

        The logit of their correlation is the variable ``<name>_likeness``.
        """
        if self.plain:
            return variables.normal(name, (*self.dims, dim))
        xp, stem = variables.xp, name.removesuffix("_raw")
        common = variables.normal(f"{stem}_common", (dim,))
        own = variables.normal(f"{stem}_own", (*self.dims, dim))
        odds = xp.exp(variables.normal(f"{stem}_likeness", (), *LIKENESS) / 2)[..., None, None]
        return (odds * common[..., None, :] + own) / xp.sqrt(1 + odds * odds)

    def start(self, estimates: Sequence[Mapping[str, float]]) -> dict[str, Tensor]:
        """Every series at its own estimate of m, and where the centring expects it in the rest."""
        markets = [
            unconstrained(float(prior.standardised(found["m"])), *prior.limits)
            for prior, found in zip(
                (member.distributions["m"] for member in self.members), estimates, strict=True
            )
        ]
        return {"mean_raw": self.start_of_means, "m_raw": markets * (self.populations is None)}

    def with_tuned(self, tuned: Mapping[str, tuple[float, float]]) -> "Hierarchical":
        """With these settings, and a typical series that lies among the members' own priors."""
        parameters = []
        for parameter, flags in zip(self.parameters, self.pooled.T, strict=True):
            priors = [member.distributions[parameter.name] for member in compress(self.members, flags)]
            loc = np.mean(
                [prior.loc for prior in priors if prior.high == parameter.prior.high] or [parameter.prior.loc]
            )
            parameters.append(replace(parameter, prior=replace(parameter.prior, loc=float(loc))))
        return replace(self, parameters=tuple(parameters), tuned=tuned)

    @property
    def start_of_means(self) -> Floats:
        loc, scale, *_ = self.group_prior
        return (self.centring.means - loc) / scale * self.pooled.any(0)

    def recentred(self, pilot: Mapping[str, Floats]) -> "Hierarchical":
        """The same prior, in the coordinates that suit these draws."""
        spreads = np.sqrt((pilot["cholesky"] ** 2).sum(-1).mean(0))
        multiples = np.log(pilot["m"] / [member.total or 1 for member in self.members])
        return replace(
            self, centring=Centring.learned(pilot["linked"], multiples, pilot["mean"].mean(0), spreads)
        )

    @cached_property
    def group_prior(self) -> Floats:
        spreads = np.array([parameter.spread or 1.0 for parameter in self.parameters])
        loc, scale = np.array(
            [(parameter.prior.loc, parameter.prior.scale) for parameter in self.parameters]
        ).T
        # Where no series is pooled, the group is a standard normal that nothing depends on.
        loc = loc * self.pooled.any(0)
        table = np.array(
            [loc, np.maximum(scale, np.minimum(_MEAN_SD, 3 * spreads)), spreads, 0 * loc + _SPREAD_SD]
        )
        for column, parameter in zip(table.T, self.parameters, strict=True):
            if parameter.name in self.tuned:  # a learned prior may say that the series are closer than usual
                spread, mean_sd = np.minimum(self.tuned[parameter.name], parameter.prior.scale or np.inf)
                column[1:] = mean_sd, spread, _TUNED_SPREAD_SD
        return table

    @staticmethod
    def _settings(member: Independent, parameter: Parameter, pooled: bool) -> tuple[float, ...]:
        own: Distribution = member.distributions.get(parameter.name, _ABSENT)
        if not pooled:
            return own.settings
        # The group's draw is added to `loc`, which in saved pools takes sigma into its series' own unit.
        shift = (own.loc - parameter.prior.loc) * (parameter.unit == "data")
        return parameter.prior.settings._replace(loc=shift, scale=0.0)

    def _with_spare(self, name: str, entry: Input) -> Input:
        padding = [(0, self.spare * (dim == "series")) for dim in entry.dims]
        mode: Any = "constant" if name in ("centring", "has_population", "m_flat", "pooled") else "edge"
        return Input(entry.dims, np.pad(entry.values, padding, mode))

    def _markets(self, variables: Variables) -> tuple[dict[str, Tensor], Tensor]:
        """Each m, and log(m / total seen): with its own prior, or with logit(m / population) pooled."""
        if self.populations is None:
            m, log_multiple = market_size(variables, self.dims, self.tabulated)
            return {"m": m}, log_multiple
        xp, raw = variables.xp, variables.normal("m_raw", self.dims)
        total, least = (
            variables.data("m_prior")[SETTING_LABELS["m_setting"].index(row)] for row in ("total", "least")
        )
        population = variables.data("population")
        m = least + (population - least) / (1 + xp.exp(-raw))
        mean = variables.normal("share_mean", (), 0.0, 2.0)
        spread = xp.exp(_SPREAD_SD * variables.normal("share_spread_raw", ()))
        # This swaps the standard normal prior of `raw` for a normal one on the logit of the share.
        logit = xp.log(m / (population - least)) + xp.log1p(xp.exp(raw))
        log_jacobian = xp.log(population / m) - xp.log1p(xp.exp(-raw))
        z = (logit - mean[..., None]) / spread[..., None]
        log_weight = (raw * raw - z * z) / 2 - xp.log(spread)[..., None] + log_jacobian
        variables.weigh("share", variables.data("has_population") * log_weight)
        return {"m": m, "share_mean": mean, "share_spread": spread}, xp.log(m / total)


def _triangle(entries: Tensor, size: int) -> Tensor:
    """A unit lower triangle. With its rows scaled to length 1, it is the factor of a correlation matrix."""
    places = np.zeros((size * (size - 1) // 2, size, size))
    places[np.arange(len(places)), *np.tril_indices(size, -1)] = 1
    return np.eye(size) + (entries[..., :, None, None] * places).sum(-3)
