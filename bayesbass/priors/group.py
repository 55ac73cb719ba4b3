"""What series that were sampled apart say of their group, in the hierarchical model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesbass.arrays import Floats, Tensor, special
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.hierarchical import FREEDOM, LIKENESS

_ROUNDS = 12
_TAIL = 0.65  # a sinh-normal with this tail has the outer quantiles of the group's t distribution
_ODDS = 20.0  # that a series belongs to its group, before its data is seen
_GRID = np.linspace(-6, 4, 201)[:, None]  # of a standard normal variable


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
        before = [_log_density(supports, one, flags) for one, flags in zip(draws, pooled, strict=True)]
        centres = np.array([one.mean(0) for one in draws])
        mean, spread, belong = np.median(centres, axis=0), usual, np.ones((len(draws), 1))
        for step in range(_ROUNDS):
            now = _priors(supports, mean, spread)
            logs = [_log_density(now, *pair) - old for *pair, old in zip(draws, pooled, before, strict=True)]
            weights = [special().softmax(one) for one in logs]
            centres = np.array([np.einsum("n,nk->k", *pair) for pair in zip(weights, draws, strict=True)])
            squares = np.array([np.einsum("n,nk->k", w, x * x) for w, x in zip(weights, draws, strict=True)])
            variances = squares - centres**2
            if step == 0 and len(draws) > 3:  # around the medians, which an odd series has not moved
                factors = [special().logsumexp(one) - np.log(len(one)) for one in logs]
                belong = (np.array(factors) > -np.log(_ODDS))[:, None]
                belong = belong if belong.mean() > 0.5 else np.ones_like(belong)
            # The weights of EM for a t distribution, under which a series that lies far out counts for less.
            distances = (pooled * ((centres - mean) ** 2 + variances) / spread**2).sum(1, keepdims=True)
            counted = (
                pooled
                * belong
                * np.minimum((FREEDOM + pooled.sum(1, keepdims=True)) / (FREEDOM + distances), 1)
            )
            precisions = counted * np.maximum(1 - variances / spread**2, 0) / spread**2
            shifts = counted * (centres - mean) / spread**2 + precisions * mean
            found = cls(
                supports,
                spread,
                np.vstack([precisions, scale**-2]),
                np.vstack([shifts, loc / scale**2]),
                belong[:, 0] > 0,
            )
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
        means = np.array([np.zeros(size) if one is None else one.mean(0) for one in draws])
        variances = np.array([np.ones(size) if one is None else np.minimum(one.var(0), 1) for one in draws])
        tried = [
            (
                cls(
                    float(special().expit(LIKENESS[0] + LIKENESS[1] * z)),
                    1 / variances - 1,
                    means / variances,
                ),
                z,
            )
            for z in np.linspace(-3, 2, 26)
        ]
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
        replace(one, loc=float(mean), scale=float(sd), tail=float(tail), skew=0.0)
        for one, mean, sd, tail in zip(supports, means, sds, tails + 0 * sds, strict=True)
    ]


def _log_density(priors: Sequence[Distribution], linked: Floats, flags: Floats) -> Floats:
    terms = [
        one.log_density(values) for one, values, flag in zip(priors, linked.T, flags, strict=True) if flag
    ]
    return sum(terms, np.zeros(len(linked)))
