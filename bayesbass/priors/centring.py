"""The coordinates in which a pooled model is sampled. They change its speed, and not the model.

A launch that leans on its group is best sampled as a deviation from the group's mean, and one whose own data
pins it down is best sampled as it stands. So a parameter, as a logarithm or logit, is written as

    (1 - weight) * centre + level + by_m * log(m / total) + by_q * log(q) + spread**(1 - weight) * coordinate

with a weight from 0 to 1. The middle terms follow the ridges on which a launch's parameters trade against
each other. q comes first among the parameters and p last, and only p has a term in q.
"""

from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats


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
