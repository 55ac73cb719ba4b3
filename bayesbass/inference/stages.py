"""A pool under the default noise, in stages: each series briefly, then their group, then each in full.

One series' posterior is a curved ridge that takes a transport map of its own. Among twenty real ones in one
run of NUTS, some chains always stick. But a series' posterior in the hierarchical model is its likelihood
times what the other series say of it, so it can be sampled alone once that is known. As in expectation
propagation, each series enters the group by its moments, and is left out of its own prior.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from bayesbass.arrays import Floats, Tensor, special
from bayesbass.inference.sampling import BRIEF, Posterior, SamplerSettings, sample
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Spec
from bayesbass.parallel import task_seed
from bayesbass.priors.distributions import POOLED, Distribution
from bayesbass.priors.hierarchical import FREEDOM, LIKENESS, Hierarchical
from bayesbass.priors.learned import LEARNED, Learned

# The group is learned by reweighting these draws. With too few, a young series comes out too wide.
_FIRST = replace(BRIEF, draws=1500, least_ess=0)
_UNLIKE = (
    "This series is unlike the others in the pool, so it was fitted apart and they took nothing from it."
)

_ROUNDS = 12
_TAIL = 0.65  # a sinh-normal with this tail has the outer quantiles of the group's t distribution
_ODDS = 20.0  # that a series belongs to its group, before its data is seen
_GRID = np.linspace(-6, 4, 201)[:, None]  # of a standard normal variable


def sample_in_stages(
    panel: Panel, settings: SamplerSettings, seed: int, progressbar: bool
) -> tuple[list[tuple[Spec, Posterior]], Learned]:
    """Each series' fit, and the prior of one more series. The group itself has no draws."""
    prior = panel.prior
    assert isinstance(prior, Hierarchical)
    typical, pooled, group_prior = _shared(prior)
    vectors = panel.model.patterns  # which refuses unlike seasons before any time is spent

    def fitted(specs: Iterable[Spec], settings: SamplerSettings, title: str) -> list[Posterior]:
        from tqdm import tqdm

        return [
            sample(Panel.of(spec).started(), settings, task_seed(seed, str(spec.data.name)), False)
            for spec in tqdm(list(specs), title, disable=not progressbar, delay=2, leave=False)
        ]

    begun = [_with(spec, prior, index, typical) for index, spec in enumerate(panel.members)]
    briefly = [brief.flat() for brief in fitted(begun, _FIRST, "Pooling")]
    group = Group.of(
        typical, pooled, group_prior, [_linked(prior, index, draws) for index, draws in enumerate(briefly)]
    )
    patterns = {}
    for name, pattern in vectors.items():
        pairs = zip(briefly, group.alike, strict=True)
        own_shapes = [_shape(brief, name) if alike else None for brief, alike in pairs]
        patterns[name] = SharedPattern.of(own_shapes, len(pattern.labels))
    specs = []
    for index, spec in enumerate(panel.members):
        if group.alike[index]:
            shapes = {name: patterns[name].without(index) for name in spec.model.patterns}
            specs.append(replace(_with(spec, prior, index, group.without(index)), vector_priors=shapes))
        else:
            specs.append(replace(spec, warnings=(*spec.warnings, _UNLIKE), fallback=None))
    posteriors = fitted(specs, settings, "Fitting")
    kept = {
        name: replace(found, origin=LEARNED)
        for name, found, flags in zip([*prior.names, "m"], group.without(None), pooled.T, strict=False)
        if flags.any()
    }
    first, share = specs[0], kept.pop("m", None)
    about = LEARNED, first.family.name, first.model.likelihood.name, first.calendar.per_year
    learned = Learned(*about, kept, share=share)
    return list(zip(specs, posteriors, strict=True)), learned


def _shared(prior: Hierarchical) -> tuple[tuple[Distribution, ...], Floats, Floats]:
    """The first arguments of `Group.of`. Under populations, m's share of them is a last parameter."""
    typical = tuple(parameter.prior for parameter in prior.parameters)
    if prior.populations is None:
        return typical, prior.pooled, prior.group_prior
    own = prior.members[0].distributions["m"]
    share = replace(own.times(1 / own.high), high=1.0, cap=np.inf, floor=-np.inf)
    spread, mean_sd = prior.tuned["m"]
    settings = [share.loc, mean_sd, spread, prior.group_prior[3].min()]
    flags = np.c_[prior.pooled, np.ones(len(prior.members))]
    return (*typical, share), flags, np.c_[prior.group_prior, settings]


def _with(spec: Spec, prior: Hierarchical, index: int, priors: Sequence[Distribution]) -> Spec:
    """The series with these priors for the parameters that it pools."""
    in_the_group = compress(zip(prior.names, priors, strict=False), prior.pooled[index])
    pooled = {name: replace(distribution, origin=POOLED) for name, distribution in in_the_group}
    if prior.populations:
        population = prior.populations[index]
        pooled["m"] = replace(priors[-1].times(population), cap=population, origin=POOLED)
    pairs = tuple(pair for pair in spec.correlations if not pooled.keys() & pair[:2])
    return replace(spec, priors=spec.priors | pooled, correlations=pairs, fallback=None)


def _shape(draws: dict[str, Floats], name: str) -> Floats | None:
    """A vector's draws at the median of the sd that multiplies it, since the data pins down their product."""
    if name not in draws:
        return None
    sd = draws.get(f"{name.removesuffix('_raw')}_sd", np.ones(1))
    return draws[name] * (sd / np.median(sd))[:, None]


def _linked(prior: Hierarchical, index: int, draws: dict[str, Floats]) -> Floats:
    """With the parameters along a last axis. One that the series lacks is 0."""
    absent = np.zeros_like(draws["m"])
    found = [
        parameter.prior.linked(draws, parameter.name) if parameter.name in draws else absent
        for parameter in prior.parameters
    ]
    if prior.populations:
        found.append(special().logit(np.minimum(draws["m"] / prior.populations[index], 1 - 1e-15)))
    return np.stack(found, -1)


@dataclass(frozen=True)
class Group:
    """A normal posterior of the means, at the spreads' mode. Arrays end in an axis of parameters."""

    supports: tuple[Distribution, ...]
    spread: Floats
    # Each series' likelihood of the means, as the natural parameters of a normal; the last row is the prior.
    precisions: Floats
    shifts: Floats
    alike: np.ndarray  # whether each series belongs to the group

    @classmethod
    def of(
        cls, supports: tuple[Distribution, ...], pooled: Floats, group_prior: Floats, draws: Sequence[Floats]
    ) -> "Group":
        """By EM on reweighted `draws`: each series' linked parameters under the typical series' priors.

        Those are the `supports`. `pooled` and `group_prior` are as in `Hierarchical`.
        """
        loc, scale, usual, spread_sd = group_prior
        before = [_log_density(supports, sample, flags) for sample, flags in zip(draws, pooled, strict=True)]
        centres = np.array([sample.mean(0) for sample in draws])
        mean, spread, belong = np.median(centres, axis=0), usual, np.ones((len(draws), 1))
        for step in range(_ROUNDS):
            now = _priors(supports, mean, spread)
            logs = [_log_density(now, *pair) - old for *pair, old in zip(draws, pooled, before, strict=True)]
            weights = [special().softmax(row) for row in logs]
            centres = np.array([np.einsum("n,nk->k", *pair) for pair in zip(weights, draws, strict=True)])
            squares = np.array([np.einsum("n,nk->k", w, x * x) for w, x in zip(weights, draws, strict=True)])
            variances = squares - centres**2
            if step == 0 and len(draws) > 3:  # around the medians, which an odd series has not moved
                factors = [special().logsumexp(row) - np.log(len(row)) for row in logs]
                belong = (np.array(factors) > -np.log(_ODDS))[:, None]
                belong = belong if belong.mean() > 0.5 else np.ones_like(belong)
            # The weights of EM for a t distribution, under which a series that lies far out counts for less.
            distances = (pooled * ((centres - mean) ** 2 + variances) / spread**2).sum(1, keepdims=True)
            t_weights = (FREEDOM + pooled.sum(1, keepdims=True)) / (FREEDOM + distances)
            counted = pooled * belong * np.minimum(t_weights, 1)
            precisions = counted * np.maximum(1 - variances / spread**2, 0) / spread**2
            shifts = counted * (centres - mean) / spread**2 + precisions * mean
            with_prior = np.vstack([precisions, scale**-2]), np.vstack([shifts, loc / scale**2])
            found = cls(supports, spread, *with_prior, belong[:, 0] > 0)
            # Half of Newton's step, since the precisions are rough.
            moved = (found.mean - mean) / 2
            deviations = (counted * ((centres - mean) ** 2 + variances + found.mean_sd**2 / 2)).sum(0)
            tried = usual * np.exp(spread_sd * _GRID)
            fit = -counted.sum(0) * np.log(tried) - deviations / tried**2 / 2 - _GRID**2 / 2
            mean, spread = mean + moved, tried[fit.argmax(0), np.arange(len(usual))]
        return found

    @property
    def mean(self) -> Floats:
        return self.shifts.sum(0) / self.precisions.sum(0)

    @property
    def mean_sd(self) -> Floats:
        return self.precisions.sum(0) ** -0.5

    def without(self, index: int | None) -> list[Distribution]:
        """What all the other series say of this one, or with None of a new one."""
        others = np.arange(len(self.shifts)) != index
        precision = self.precisions[others].sum(0)
        sds = np.sqrt(self.spread**2 + 1 / precision)
        return _priors(self.supports, self.shifts[others].sum(0) / precision, sds, _TAIL * self.spread / sds)


@dataclass(frozen=True)
class SharedPattern:
    """A vector of standard normals, such as the seasons', of which a `share` of the variance is common."""

    share: float
    # Series by elements: each one's likelihood of its own vector, as in a `Group`.
    own_precisions: Floats
    own_shifts: Floats

    @classmethod
    def of(cls, draws: Sequence[Floats | None], size: int) -> "SharedPattern":
        """At the share's mode, from each series' draws under a standard normal prior."""
        means = np.array([np.zeros(size) if sample is None else sample.mean(0) for sample in draws])
        variances = np.array(
            [np.ones(size) if sample is None else np.minimum(sample.var(0), 1) for sample in draws]
        )
        tried = []
        for z in np.linspace(-3, 2, 26):
            likeness = float(special().expit(LIKENESS[0] + LIKENESS[1] * z))
            tried.append((cls(likeness, 1 / variances - 1, means / variances), z))
        return max(tried, key=lambda pair: pair[0].log_likelihood() - pair[1] ** 2 / 2)[0]

    @property
    def size(self) -> int:
        return self.own_shifts.shape[1]

    def log_likelihood(self) -> float:
        damping = 1 + (1 - self.share) * self.own_precisions
        own = (1 - self.share) * self.own_shifts**2 / damping - np.log(damping)
        mean, variance = self._common(None)
        return float(own.sum() + (mean**2 / variance + np.log(variance / self.share)).sum()) / 2

    def without(self, index: int) -> tuple[tuple[float, ...], ...]:
        """The means and the sds that the other series give this one's vector."""
        mean, variance = self._common(index)
        return tuple(mean.tolist()), tuple(np.sqrt(variance + 1 - self.share).tolist())

    def _common(self, left_out: int | None) -> tuple[Floats, Floats]:
        """The posterior mean and variance of the common part."""
        others = np.arange(len(self.own_shifts)) != left_out
        damping = 1 + (1 - self.share) * self.own_precisions
        variance = 1 / (1 / self.share + (self.own_precisions / damping)[others].sum(0))
        return variance * (self.own_shifts / damping)[others].sum(0), variance


def _priors(
    supports: Sequence[Distribution], means: Floats, sds: Floats, tails: Tensor = _TAIL
) -> list[Distribution]:
    return [
        replace(support, loc=float(mean), scale=float(sd), tail=float(tail), skew=0.0)
        for support, mean, sd, tail in zip(supports, means, sds, tails + 0 * sds, strict=True)
    ]


def _log_density(priors: Sequence[Distribution], linked: Floats, flags: Floats) -> Floats:
    counted = compress(zip(priors, linked.T, strict=True), flags)
    terms = [distribution.log_density(values) for distribution, values in counted]
    return sum(terms, np.zeros(len(linked)))
