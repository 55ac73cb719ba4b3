"""One parameter's prior, as a function of a standard normal variable."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor, special

_CELLS, _STEP = 512, np.arcsinh(20) / 256
KNOTS = 2 * np.sinh(_STEP * (np.arange(_CELLS + 1) - _CELLS / 2))  # z, from -40 to 40
_HEAD = 4
WIDTH = _HEAD + 2 * len(KNOTS)

# Where a prior comes from. A learned one gives its own name instead.
DEFAULT, GIVEN, POOLED = "default", "given", "pooled"
FAR = 40.0  # standard deviations: a truncation this far out removes nothing
_NORMAL = NormalDist()


# Any continuous distribution, as a table of its quantile function.
#
# A table is data. So one compiled model serves every distribution, and a saved fit holds no code. Between its
# rows it is a cubic in the standard normal z, on a scale that has no limits, so that tails keep their shape.


class Link(NamedTuple):
    """A log or a logit above `anchor`, a log below it, or with both `up` and `down` an arcsinh around it."""

    anchor: Tensor
    up: Tensor
    down: Tensor
    inverse_width: Tensor

    def inverse(self, xp: Namespace, linked: Tensor) -> Tensor:
        falling = xp.exp(-xp.clip(linked, -300, 300))
        return self.anchor + self.up / (falling + self.inverse_width) - self.down * falling

    def __call__(self, xp: Namespace, value: Tensor) -> Tensor:
        offset = value - self.anchor
        if self.up and self.down:
            return xp.arcsinh(offset / (2 * self.up))
        return xp.log(offset) - xp.log1p(-offset * self.inverse_width) if self.up else -xp.log(-offset)

    def log_slope(self, xp: Namespace, linked: Tensor) -> Tensor:
        """Of `inverse`."""
        falling = xp.exp(-xp.clip(linked, -300, 300))
        return xp.log(falling * (self.up / (falling + self.inverse_width) ** 2 + self.down))


class QuantileTable(NamedTuple):
    title: str
    link: Link
    linked: tuple[float, ...]  # at each of `KNOTS`
    slopes: tuple[float, ...]

    @property
    def row(self) -> Floats:
        return np.array([*self.link, *self.linked, *self.slopes])

    def deviate(self, xp: Namespace, value: Tensor) -> tuple[Tensor, Tensor]:
        """The z that gives `value`, and the logarithm of its slope."""
        y, z, slopes = (
            np.array(table) if xp is np else xp.as_tensor(np.array(table))
            for table in (self.linked, KNOTS, self.slopes)
        )
        linked = self.link(xp, value)
        cell = xp.clip(xp.searchsorted(y, linked) - 1, 0, _CELLS - 1)
        ends = ((y[at], z[at], 1 / slopes[at]) for at in (cell, cell + 1))
        found, slope = _hermite(xp, linked, *ends)
        return found, xp.log(slope) - self.link.log_slope(xp, linked)


def looked_up(xp: Namespace, rows: Tensor, z: Tensor) -> Tensor:
    """The values at `z`. `rows` holds a `Table.row` along its last axis; a row of zeros gives zero."""
    flat, place = rows.ravel(), xp.arcsinh(z / 2) / _STEP + _CELLS / 2
    cell = xp.clip(xp.floor(place), 0, _CELLS - 1)
    first = (xp.arange(0, flat.shape[0], WIDTH).reshape(rows.shape[:-1]) + _HEAD + cell).astype("int64")

    def end(side: int) -> tuple[Tensor, Tensor, Tensor]:
        linked, slope = (flat[(first + side + skip).ravel()].reshape(first.shape) for skip in (0, len(KNOTS)))
        return 2 * xp.sinh(_STEP * (cell + side - _CELLS / 2)), linked, slope

    return Link(*(rows[..., index] for index in range(_HEAD))).inverse(xp, _hermite(xp, z, end(0), end(1))[0])


def _hermite(xp: Namespace, x: Tensor, left: tuple[Tensor, ...], right: tuple[Tensor, ...]) -> Tensor:
    """The cubic through two points with their slopes, and its own slope. Beyond them it is a line."""
    (x0, y0, s0), (x1, y1, s1) = left, right
    inside = xp.clip(x, x0, x1)
    t, secant = (inside - x0) / (x1 - x0), (y1 - y0) / (x1 - x0)
    square, cube = 3 * secant - 2 * s0 - s1, s0 + s1 - 2 * secant
    slope = s0 + t * (2 * square + 3 * t * cube)
    return y0 + (inside - x0) * (s0 + t * (square + t * cube)) + slope * (x - inside), slope


class Settings(NamedTuple):
    """A `Distribution` as numbers. One formula serves them all, so a new prior needs no new compilation."""

    loc: Tensor
    scale: Tensor
    tail: Tensor
    low: Tensor
    inverse_width: Tensor  # 1 / (high - low)
    rectified: Tensor  # 1 or 0
    skew: Tensor
    times_m: Tensor  # 1 or 0

    def linked(self, xp: Namespace, z: Tensor) -> Tensor:
        """The parameter's logarithm, logit or cube root, at the standard normal `z`."""
        return self.loc + self.scale * xp.sinh(self.tail * z - self.skew) / self.tail

    def inverse_link(self, xp: Namespace, linked: Tensor) -> Tensor:
        value = self.low + 1 / (xp.exp(-xp.clip(linked, -300, 300)) + self.inverse_width)
        return xp.where(self.rectified, xp.maximum(linked, 0) ** 3, value)

    def value(self, xp: Namespace, z: Tensor) -> Tensor:
        return self.inverse_link(xp, self.linked(xp, z))

    def deviate(self, xp: Namespace, linked: Tensor) -> Tensor:
        """The z that gives this logarithm, logit or cube root."""
        return (xp.arcsinh(self.tail * (linked - self.loc) / self.scale) + self.skew) / self.tail

    def log_slope(self, xp: Namespace, z: Tensor) -> Tensor:
        """Of `linked`."""
        return xp.log(self.scale * xp.cosh(self.tail * z - self.skew))


_ZERO = Settings(-300.0, 0.0, 1e-9, 0.0, 0.0, 0.0, 0.0, 0.0)  # to which a table's value is added


@dataclass(frozen=True)
class Distribution:
    """Log-normal above `low`, or logit-normal if `high` is finite, and truncated to `floor` and `cap`.

    A positive `tail` makes the normal a sinh-normal (Johnson's SU), whose tails are heavier. A positive
    `skew` then lengthens the lower one and shortens the upper. `loc` is still the median, and `scale` the
    slope there.
    """

    loc: float
    scale: float
    low: float = 0.0
    high: float = math.inf
    tail: float = 0.0
    origin: str = DEFAULT
    floor: float = -math.inf
    cap: float = math.inf
    # The normal variable is the cube root, and where it is negative the parameter is 0: a spike and a slab.
    rectified: bool = False
    # The density is flat in the logarithm, and the other fields only give the sampler its coordinate.
    flat: bool = False
    table: QuantileTable | None = (
        None  # the user's own distribution, of which `loc` and `scale` give only the gist
    )
    skew: float = 0.0
    times_m: bool = False  # whether it is of the parameter over m. It is then a plain log-normal

    @property
    def settings(self) -> Settings:
        if self.table:
            return _ZERO
        tail, inverse_width = max(self.tail, 1e-9), 1 / (self.high - self.low)
        loc, scale = self.loc + self.scale * math.tanh(self.skew) / tail, self.scale / math.cosh(self.skew)
        return Settings(
            loc, scale, tail, self.low, inverse_width, float(self.rectified), self.skew, float(self.times_m)
        )

    @property
    def row(self) -> Floats:
        return self.table.row if self.table else np.zeros(WIDTH)

    @property
    def title(self) -> str:
        if self.table or self.flat:
            return self.table.title if self.table else "LogFlat"
        kind = "Normal" if self.rectified else "LogNormal" if self.high == math.inf else "LogitNormal"
        return f"Sinh{kind}" if self.tail else kind

    @property
    def least(self) -> float:
        return max(self.low, self.floor)

    @property
    def fixed(self) -> bool:
        return self.scale == 0

    @property
    def ceiling(self) -> float:
        return self.low if self.fixed else min(self.high, self.cap)

    @property
    def limits(self) -> tuple[float, float]:
        """The values of z between which the truncation leaves the parameter."""
        lower = float(self.standardised(self.floor)) if self.floor > self.low else None
        upper = float(self.standardised(self.cap)) if self.cap < self.high else None
        return (
            min(upper or 0, 0) - FAR if lower is None else lower,
            max(lower or 0, 0) + FAR if upper is None else upper,
        )

    @property
    def stand_in(self) -> tuple[float, float]:
        """A flat prior has no draws. Where some are wanted, they are log-uniform between these limits."""
        return min(math.exp(self.loc), self.ceiling / 1.001), min(10 * math.exp(self.loc), self.ceiling)

    def value(self, xp: Namespace, z: Tensor) -> Tensor:
        """The parameter at the standard normal `z`."""
        if self.table:
            return looked_up(xp, self.row if xp is np else xp.as_tensor(self.row), z)
        return self.settings.value(xp, z)

    def quantile(self, prob: float) -> float:
        """Of the distribution before any truncation."""
        return float(self.value(np, _NORMAL.inv_cdf(prob)))

    def interval(self, levels: list[float]) -> list[float]:
        """Quantiles to show: as they were stated, unless the truncation rules one of them out."""
        if self.flat:
            return [math.nan] * len(levels)
        values = [self.quantile(level) for level in levels]
        if self.floor <= min(values) and max(values) <= self.cap:
            return values
        from scipy.stats import truncnorm

        return list(self.value(np, truncnorm.ppf(levels, *self.limits)))

    def standardised(self, value: Tensor) -> Tensor:
        """The z that gives `value`, or a plausible one on the same side if `value` is out of bounds."""
        if self.fixed:
            return np.zeros_like(value)
        with np.errstate(all="ignore"):
            z = self.scored(np, np.cbrt(value) if self.rectified else np.asarray(value, float))[0]
        return np.where(np.isfinite(z), z, np.where(value > self.low, 1.0, -1.0))

    def is_unmoved_in(self, draws: Floats) -> bool:
        """Whether a posterior is mostly this prior: nearly as wide, and not far from its centre."""
        z = self.standardised(draws)
        return bool(z.std() > 0.7 and abs(z.mean()) < 1)

    def scored(self, xp: Namespace, free: Tensor) -> tuple[Tensor, Tensor]:
        """The z of a value, or of a rectified one's cube root; and the logarithm of z's slope there."""
        if self.table:
            return self.table.deviate(xp, free)
        settings, linked, log_slope = self.settings, free, 0.0
        if not self.rectified:
            above, below = xp.log(free - self.low), xp.log1p((self.low - free) * settings.inverse_width)
            linked, log_slope = above - below, -above - below
        z = settings.deviate(xp, linked)
        return z, log_slope - settings.log_slope(xp, z)

    def log_prior(self, xp: Namespace, free: Tensor, mean: Tensor = 0.0, sd: float = 1.0) -> Tensor:
        """The log density of that value or root, where z has this mean and sd.

        The `floor` is no part of it: that is what the data rules out.
        """
        if self.flat:
            return xp.where((free > 0) & (free < self.ceiling), -xp.log(free), -np.inf)
        z, log_slope = self.scored(xp, free)
        log_mass = special().log_ndtr(self.limits[1]) + math.log(sd * math.sqrt(2 * math.pi))
        found = log_slope - ((z - mean) / sd) ** 2 / 2 - log_mass
        return (
            found if self.rectified else xp.where((free > self.low) & (free < self.ceiling), found, -np.inf)
        )

    def deviate(self, linked: Floats) -> Floats:
        return self.settings.deviate(np, linked)

    def log_density(self, linked: Floats) -> Floats:
        """Of the logarithm or logit, before any truncation and up to a constant."""
        z = self.deviate(linked)
        return -z * z / 2 - self.settings.log_slope(np, z)

    def link(self, value: Tensor) -> Tensor:
        """The logarithm of `value`, or its logit if the distribution is bounded."""
        return replace(self, loc=0.0, scale=1.0, tail=0.0, skew=0.0, table=None).standardised(value)

    def linked(self, draws: Mapping[str, Floats], name: str) -> Floats:
        """The `link` of a parameter's draws. A zero has none, so a rectified one's is kept beside it."""
        return draws[f"{name}_raw"] if self.rectified and f"{name}_raw" in draws else self.link(draws[name])

    def times(self, factor: float) -> "Distribution":
        """The distribution of so many times the parameter."""
        if self.rectified:
            return replace(self, loc=self.loc * factor ** (1 / 3), scale=self.scale * factor ** (1 / 3))
        return replace(self, loc=self.loc + math.log(factor), high=self.high * factor)


def flat_in_logarithm(scale: float, low: float = 0.0) -> Distribution:
    """The prior that says nothing of a size. The likelihood is 0 below `low`, so the sampler skips that."""
    return Distribution(math.log(scale or 1.0), 2.0, low, flat=True)


def log_normal(median: float, sd: float, **rest: float) -> Distribution:
    return Distribution(math.log(median), sd, **rest)  # type: ignore[arg-type]


def fixed_at(value: float) -> Distribution:
    # The inverse link adds exp(-300) to `low`, which changes no number.
    return Distribution(-300.0, 0.0, low=float(value), origin=GIVEN)


def around_zero(sd: float) -> Distribution:
    """A normal distribution, as the middle of a logit-normal one so wide that its ends do not matter."""
    return Distribution(math.log(100 * sd), 1 / 25, -50 * sd, 50 * sd)


# In place of a prior whose usual size depends on what is measured. `Process.default_prior` then gives it.
BY_PROCESS = Distribution(math.nan, math.nan)


@dataclass(frozen=True)
class Parameter:
    """What a part of a model declares about each of its parameters."""

    name: str
    prior: Distribution  # the default, or `BY_PROCESS`
    unit: Literal["none", "per period", "data"] = "none"
    # The sd between series of its logarithm or logit, before the data says. With None it is never pooled.
    spread: float | None = 0.3
    # What a user may state: from `least`, or only above it if `strict`, to below `most`.
    least: float = 0.0
    most: float = math.inf
    strict: bool = True
    rule: str = "It must be positive."
    lasting: bool = False  # whether it makes errors carry on
    remedy: str = ""  # with one, a fit warns if the data leaves the default prior as it was
