"""The coordinates in which a curve's parameters are searched, free of the data's unit and time scale."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.data.observed import Observed

Bounds: TypeAlias = Mapping[str, tuple[float, float]]
Params: TypeAlias = dict[str, Tensor]
UNBOUNDED = 1e5  # an m this many times the total seen is no estimate


@dataclass(frozen=True)
class Coordinate:
    """One parameter's coordinate, asinh(x / knee): a logarithm above the knee, a straight line through 0."""

    low: float
    high: float
    knee: float
    trials: Floats  # values worth trying first

    def encode(self, value: Tensor) -> Tensor:
        return np.arcsinh(value / self.knee)

    def decode(self, z: Tensor) -> Tensor:
        return np.sinh(z) * self.knee

    def within(self, low: float, high: float) -> "Coordinate":
        """The axis between the user's bounds. Where these are open, its own limits stay."""
        reach = max(self.high, 10 * low)
        low = self.low if low == 0 and self.low < high else low if np.isfinite(low) else -reach
        high = high if np.isfinite(high) else reach
        trials, knee = self.trials, self.knee
        if low < 0 and len(trials):
            knee = max(knee, float(np.median(trials)) / 10)
            trials = np.concatenate([-trials[::-2], trials])
        inside = trials[(trials > low) & (trials < high)]
        if len(inside) < max(min(len(trials), 4), 1):
            inside = np.sinh(np.linspace(np.arcsinh(low / knee), np.arcsinh(high / knee), 8)) * knee
        return Coordinate(low, high, knee, np.unique(np.clip(inside, low, high)))


def _spread(low: float, high: float, count: int) -> Floats:
    return low * (high / low) ** (np.arange(count) / (count - 1))


def default_axis(name: str, observed: Observed, density: int, seeded: bool) -> Coordinate:
    """A range far wider than any real product needs. `density` multiplies the number of trial values."""
    span, total = float(observed.end[-1]), observed.total
    fastest = 50 / float(np.min(observed.end - observed.start))
    if name == "m":
        trials = total * (1 + _spread(0.03, 30, 3 * density))
        return Coordinate(observed.base * (1 + 1e-9) + total * 1e-6, total * 1e6, total * 1e-9, trials)
    if name in ("pc", "qc"):  # of the spread of awareness, which multiply the size of the grid
        axis = default_axis(name[0], observed, 1, False)
        return replace(axis, trials=axis.trials[1::2])
    if name == "p":
        trials = _spread(10.0 ** (-1 - 3 * density), 10, 7 * density) / span
        if seeded:  # a seed can start the diffusion alone, so p may be 0
            return Coordinate(0.0, fastest, 0.01 / span, trials)
        return Coordinate(1e-60 / span, fastest, 1e-70 / span, trials)
    if name == "q":
        return Coordinate(0.0, fastest, 1 / span, _spread(0.5, 20 * density, 7 * density) / span)
    return Coordinate(0.01, 1e6, 1e-9, _spread(0.4 / density, 2.5 * density**2, 2 * density + 1))


class Space:
    """A box of coordinates, one for each parameter."""

    def __init__(self, axes: Mapping[str, Coordinate]) -> None:
        self.axes, self.names = dict(axes), tuple(axes)
        self.lower = np.array([axis.encode(axis.low) for axis in axes.values()])
        self.upper = np.array([axis.encode(axis.high) for axis in axes.values()])

    def decode(self, z: Floats) -> Params:
        """The parameters at `z`, each with a last axis of length 1 to broadcast against time."""
        return {name: axis.decode(z[..., [index]]) for index, (name, axis) in enumerate(self.axes.items())}

    def encode(self, params: Mapping[str, float]) -> Floats:
        """The point of the box that is nearest to these parameters."""
        z = [axis.encode(np.clip(params[name], axis.low, axis.high)) for name, axis in self.axes.items()]
        return np.array(z)

    def grid(self, without: str = "") -> Floats:
        """Every combination of the trial values, with the parameter `without` held at its first."""
        lines = [
            axis.encode(axis.trials[: 1 if name == without else None]) for name, axis in self.axes.items()
        ]
        return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)

    def edges(self, z: Floats) -> dict[str, float]:
        """The parameters that sit on a limit of the box, and that limit."""
        return {
            name: axis.low if z[i] <= self.lower[i] else axis.high
            for i, (name, axis) in enumerate(self.axes.items())
            if self.lower[i] < self.upper[i] and (z[i] <= self.lower[i] or z[i] >= self.upper[i])
        }


class _Inverse(Coordinate):
    """A coordinate that is -1 / alpha for large alpha, so that the shifted Gompertz limit is a near edge."""

    def encode(self, value: Tensor) -> Tensor:
        return -np.log1p(1 / value)

    def decode(self, z: Tensor) -> Tensor:
        return 1 / np.expm1(-z)


class Ridge(Space):
    """G/SG's coordinates. The fit barely changes as alpha grows with b = p + q and alpha beta fixed.

    So the slot of p holds b, and that of q holds alpha beta, whose logarithm is about b times the peak time.
    The launch rate would follow the ridge too, but bends it sharply when the peak is late.
    """

    def __init__(self, axes: Mapping[str, Coordinate]) -> None:
        speeds, alpha = axes["q"], axes["alpha"]
        b = Coordinate(speeds.knee * 1e-9, speeds.high, speeds.knee * 1e-12, speeds.trials)
        count = len(axes["p"].trials)
        delay = Coordinate(0.0, 1e60, 1.0, np.sinh(_spread(0.5, 1.5 * count, count)))
        inverse = _Inverse(alpha.low, alpha.high, alpha.knee, alpha.trials)
        super().__init__({**axes, "p": b, "q": delay, "alpha": inverse})

    def encode(self, params: Mapping[str, float]) -> Floats:
        p, q = params["p"], params["q"]
        return super().encode({**params, "p": p + q, "q": params["alpha"] * q / p})

    def decode(self, z: Floats) -> Params:
        params = super().decode(z)
        b, beta = params["p"], params["q"] / params["alpha"]
        return {**params, "p": b / (1 + beta), "q": b * beta / (1 + beta)}


def space_of(
    names: tuple[str, ...], observed: Observed, bounds: Bounds, seeded: bool, density: int = 3
) -> Space:
    """The space in which to search for these parameters."""
    axes = {name: default_axis(name, observed, density, seeded) for name in names}
    axes |= {name: axes[name].within(*limits) for name, limits in bounds.items()}
    # Bounds on p or q are not a box in the ridge's coordinates.
    return (
        Ridge(axes) if set(axes) == {"p", "q", "m", "alpha"} and not {"p", "q"} & set(bounds) else Space(axes)
    )
