"""Any continuous distribution, as a table of its quantile function.

A table is data. So one compiled model serves every distribution, and a saved fit holds no code. Between its
rows it is a cubic in the standard normal z, on a scale that has no limits, so that tails keep their shape.
"""

from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor

_CELLS, _STEP = 512, np.arcsinh(20) / 256
KNOTS = 2 * np.sinh(_STEP * (np.arange(_CELLS + 1) - _CELLS / 2))  # z, from -40 to 40
_HEAD = 4
WIDTH = _HEAD + 2 * len(KNOTS)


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
            np.array(one) if xp is np else xp.as_tensor(np.array(one))
            for one in (self.linked, KNOTS, self.slopes)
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
