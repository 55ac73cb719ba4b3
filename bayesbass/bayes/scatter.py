"""How a noise's errors carry on from one period to the next, whatever the curve beneath them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.bayes.noise import Noise


class Prediction(NamedTuple):
    """The arguments of a noise's density."""

    location: Tensor
    scale: Tensor
    offset: Tensor


@dataclass(frozen=True)
class Scatter:
    """A noise with its parameters."""

    xp: Namespace
    noise: Noise
    theta: Mapping[str, Tensor]  # holds sigma and rho, where the noise has them

    @property
    def persists(self) -> bool:
        return "rho" in self.theta

    def offset(self, log_mean: Tensor, level: Tensor) -> Tensor:
        return self.noise.offset(self.xp.where(level > 0, level, self.xp.exp(log_mean) + 1e-300))

    def error(self, adoptions: Tensor, log_mean: Tensor, offset: Tensor) -> Tensor:
        """How far adoptions fell from the trend, on the scale on which errors persist."""
        return self.xp.log(adoptions + offset) - self.xp.log(self.xp.exp(log_mean) + offset)

    def predict(
        self, log_mean: Tensor, offset: Tensor, error: Tensor, lag: Tensor, volatility: Tensor
    ) -> Prediction:
        """The noise's arguments, `lag` periods after an interval that left `error`."""
        xp, noise = self.xp, self.noise
        location, scale = noise.link(xp, log_mean, offset), self.theta.get("sigma", 1.0) * volatility
        if self.persists:
            rho = self.theta["rho"]
            carried = xp.exp(lag * xp.log(rho))
            location = location + carried * error
            if not noise.whole:
                scale = scale * xp.sqrt((1 - carried * carried) / (1 - rho * rho))
        return Prediction(location, scale, offset)


class Walk:
    """Draws one period after another. Without an `error` to carry on, it starts as at a launch."""

    def __init__(self, scatter: Scatter, rng: np.random.Generator, error: Tensor = None) -> None:
        self._scatter, self._rng = scatter, rng
        self._error: Tensor = 0.0 if error is None else error
        self._lag = np.inf if error is None else 1.0

    def step(self, log_mean: Floats, level: Tensor, volatility: Tensor, room: Tensor) -> Floats:
        """The next period's adoptions, at most `room`, where those so far averaged `level`."""
        scatter, noise = self._scatter, self._scatter.noise
        offset = scatter.offset(log_mean, level)
        drawn = noise.draw(self._rng, *scatter.predict(log_mean, offset, self._error, self._lag, volatility))
        adoptions = np.clip(drawn, 0, np.floor(room) if noise.whole else room)
        if scatter.persists:
            self._error, self._lag = scatter.error(adoptions, log_mean, offset), 1.0
        return adoptions


def left_of(xp: Namespace, m: Tensor, gone: Tensor) -> Tensor:
    """How many have yet to adopt. An exhausted market keeps a sliver, so that logarithms stay finite."""
    return xp.maximum(m - gone, 1e-15 * m)


def sold(adoptions: Floats, m: Floats) -> Floats:
    """`adoptions` without that sliver, which is not a sale."""
    return np.where(adoptions > 2e-15 * m, adoptions, 0.0)
