"""The sampler's coordinates: unconstrained, free of the data's unit, and close to independent.

Early sales fix the product of p and m and little else, which is a long bent ridge. So the coordinate of p
is shifted by log m, and the prior's mean is shifted with it. The model stays the same and the ridge goes.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.bayes.beliefs import transform
from bayesbass.bayes.spec import Spec

RAW = ("m_raw", "others_raw", "season_raw")


class Settings(NamedTuple):
    """A prior's numbers, as arrays or as the model's data."""

    size: Tensor  # `Belief.settings` of m, then the total seen
    others: (
        Tensor  # a column for each other parameter: `Belief.settings`, its shear, the Cholesky factor's row
    )

    @classmethod
    def of(cls, spec: Spec) -> "Settings":
        beliefs, cholesky = spec.priors.beliefs, spec.priors.cholesky
        shear, p = np.zeros(len(cholesky)), beliefs["p"]
        if p.low == 0 and p.loc < math.log(p.high):  # log p is linear in its coordinate
            # A tight prior on p leaves no ridge, and shifting it would make one.
            spread = p.scale * cholesky[-1, -1]
            shear[-1] = spec.family.ridge * spread / (spread**2 + 0.25)
        rows = np.array([beliefs[name].settings for name in spec.priors.others])
        size = np.array([*beliefs["m"].settings, spec.observed.total or 1.0])
        return cls(size, np.vstack([rows.T, shear, cholesky.T]))

    def market(self, xp: Namespace, m_raw: Tensor) -> Tensor:
        return transform(xp, m_raw, *(self.size[row] for row in range(5)))

    def shift(self, xp: Namespace, m: Tensor) -> Tensor:
        """The prior mean of the other coordinates."""
        return self.others[5] * xp.log(m / self.size[5])[..., None]

    def rest(self, xp: Namespace, others_raw: Tensor, shift: Tensor) -> Tensor:
        """The parameters other than m, along the last axis."""
        z = ((others_raw - shift)[..., :, None] * self.others[6:]).sum(-2)
        return transform(xp, z, *(self.others[row] for row in range(5)))


def seasonal_factors(xp: Namespace, season_sd: Tensor, season_raw: Tensor) -> Tensor:
    """What each season multiplies adoptions by. They average 1, so a whole cycle keeps the curve's total."""
    factors = xp.exp(season_sd[..., None] * season_raw)
    return factors / factors.mean(-1, keepdims=True)


def decode(spec: Spec, points: Floats) -> dict[str, Floats]:
    """The model's variables at these points, whose last axis holds the coordinates."""
    settings, count = Settings.of(spec), len(spec.priors.beliefs)
    raw = dict(zip(RAW, (points[..., 0], points[..., 1:count], points[..., count:]), strict=True))
    m = settings.market(np, raw["m_raw"])
    rest = settings.rest(np, raw["others_raw"], settings.shift(np, m))
    values = {"m": m} | {name: rest[..., index] for index, name in enumerate(spec.priors.others)}
    draws = {name: np.ascontiguousarray(values[name]) for name in spec.parameters}
    if spec.seasons:
        draws["season"] = seasonal_factors(np, draws["season_sd"], raw["season_raw"])
    return draws | {name: value for name, value in raw.items() if value.size}


def placed(spec: Spec, z: Floats) -> Floats:
    """The points that stand for independent standard normals `z`, which makes them draws from the prior."""
    settings, points = Settings.of(spec), z.copy()
    points[..., 1 : len(spec.priors.beliefs)] += settings.shift(np, settings.market(np, z[..., 0]))
    return points


def encode(spec: Spec, values: Mapping[str, Tensor], most: float = np.inf) -> Floats:
    """The points at these parameters, at most `most` prior sds out. Any not given are at their medians."""
    beliefs, shape = spec.priors.beliefs, np.shape(values["m"])
    z = np.zeros((*shape, len(beliefs) + spec.seasons))
    for index, name in enumerate(beliefs):
        if name in values:
            z[..., index] = np.clip(beliefs[name].standardised(values[name]), -most, most)
    z[..., 1 : len(beliefs)] @= np.linalg.inv(spec.priors.cholesky).T
    z[..., len(beliefs) :] = values.get("season_raw", 0.0)
    return placed(spec, z)
