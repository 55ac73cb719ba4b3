"""How observed adoptions scatter about the curve: the table of what `noise=` can name."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.bayes.beliefs import Belief
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose

FREEDOM = 3  # of the persistent noise's Student-t; `persistent_log_density` is written for it


class Noise(ABC):
    """A period's adoptions are drawn around a `location`, which is on the scale of `link`."""

    name: ClassVar[str]
    title: ClassVar[str]
    # Whether the curve acts on those who really have not adopted yet. A good period then uses up the market.
    depletes: ClassVar[bool] = False
    whole: ClassVar[bool] = False
    in_unit: ClassVar[tuple[str, ...]] = ()  # its parameters that are in the data's unit
    # The mean and sd of the default prior of log(m / total seen - 1). Most series are fitted early.
    headroom: ClassVar[tuple[float, float]] = (2.5, 2.55)

    @abstractmethod
    def beliefs(self, level: float) -> dict[str, Belief]:
        """The default priors of the noise's parameters, where a typical period has `level` adoptions."""

    def adjusted(self, beliefs: dict[str, Belief]) -> dict[str, Belief]:
        """The default priors of the curve's parameters, as they suit this noise."""
        return beliefs

    def offset(self, level: Tensor) -> Tensor:
        """What is added to adoptions before their logarithm is taken, given the mean so far."""
        return 0.0

    def link(self, xp: Namespace, log_mean: Tensor, offset: Tensor) -> Tensor:
        return log_mean

    def volatility(self, end: Tensor, length: Tensor, now: float) -> Tensor:
        """The scale in an interval as a multiple of sigma, which is that of one period at time `now`."""
        return np.ones_like(end)

    @abstractmethod
    def log_density(self, value: Floats, location: Floats, scale: Floats, offset: Floats) -> Floats: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, location: Floats, scale: Floats, offset: Floats) -> Floats: ...

    def check(self, data: Adoption, observed: Observed) -> None:
        """Refuse values that this noise cannot produce."""
        if self.whole:
            for row in observed.rows[observed.adoptions != np.round(observed.adoptions)]:
                raise BayesBassError(
                    f"{data._column.place(row)}: noise={self.name!r} counts whole adoptions, and this is not "
                    "a whole number. Use noise='auto'."
                )


class _Normal(Noise):
    name, title = "normal", "independent normal errors"
    in_unit = ("sigma",)
    headroom = (-0.3, 0.9)  # the sd is used as a standard error, and a long tail in m would swamp it

    def beliefs(self, level: float) -> dict[str, Belief]:
        return {"sigma": Belief(math.log(0.12 * level), 1.0)}

    def adjusted(self, beliefs: dict[str, Belief]) -> dict[str, Belief]:
        # A narrow q would shrink the standard error, and a tail swamp it.
        return beliefs | {"q": replace(beliefs["q"], scale=max(beliefs["q"].scale, 0.4), tail=0.0)}

    def link(self, xp: Namespace, log_mean: Tensor, offset: Tensor) -> Tensor:
        return xp.exp(log_mean)

    def volatility(self, end: Tensor, length: Tensor, now: float) -> Tensor:
        return np.sqrt(length)

    def log_density(self, value: Floats, location: Floats, scale: Floats, offset: Floats) -> Floats:
        return _stats().norm.logpdf(value, location, scale)

    def draw(self, rng: np.random.Generator, location: Floats, scale: Floats, offset: Floats) -> Floats:
        return rng.normal(location, scale)


class _LogNormal(Noise):
    name, title = "lognormal", "independent log-normal errors"

    def beliefs(self, level: float) -> dict[str, Belief]:
        return {"sigma": Belief(math.log(0.25), 1.0)}

    def log_density(self, value: Floats, location: Floats, scale: Floats, offset: Floats) -> Floats:
        return _stats().norm.logpdf(np.log(value), location, scale) - np.log(value)

    def draw(self, rng: np.random.Generator, location: Floats, scale: Floats, offset: Floats) -> Floats:
        return rng.lognormal(location, scale)

    def check(self, data: Adoption, observed: Observed) -> None:
        for row in observed.rows[observed.adoptions == 0]:
            raise BayesBassError(
                f"{data._column.place(row)}: nobody adopted in this period, which noise='lognormal' cannot "
                "produce. Use noise='auto', which accepts zeros."
            )


class _Persistent(Noise):
    """Student-t errors in log(adoptions + offset). Whatever would fall below zero is a zero."""

    name, title = "persistent", "heavy-tailed errors that persist and grow with the level"
    depletes = True

    def beliefs(self, level: float) -> dict[str, Belief]:
        return {"sigma": Belief(math.log(0.37), 0.65), "rho": Belief(1.15, 0.55, high=1.0)}

    def offset(self, level: Tensor) -> Tensor:
        return 0.02 * level

    def link(self, xp: Namespace, log_mean: Tensor, offset: Tensor) -> Tensor:
        return xp.log(xp.exp(log_mean) + offset)

    def volatility(self, end: Tensor, length: Tensor, now: float) -> Tensor:
        # A young product's sales jump about more than an older one's.
        return (end / now) ** -0.15

    def log_density(self, value: Floats, location: Floats, scale: Floats, offset: Floats) -> Floats:
        return persistent_log_density(np, value, location, scale, offset)

    def draw(self, rng: np.random.Generator, location: Floats, scale: Floats, offset: Floats) -> Floats:
        shock = rng.standard_t(FREEDOM, np.shape(location))
        return np.maximum(np.exp(np.minimum(location + scale * shock, 600)) - offset, 0)


class _Poisson(Noise):
    name, title = "poisson", "Poisson counts"
    depletes = whole = True
    headroom = (1.5, 2.55)  # adopters who can be counted one by one come from small populations

    def beliefs(self, level: float) -> dict[str, Belief]:
        return {}

    def log_density(self, value: Floats, location: Floats, scale: Floats, offset: Floats) -> Floats:
        return _stats().poisson.logpmf(value, np.exp(location))

    def draw(self, rng: np.random.Generator, location: Floats, scale: Floats, offset: Floats) -> Floats:
        return rng.poisson(np.exp(np.minimum(location, 40))).astype(float)


class _NegativeBinomial(_Poisson):
    """Poisson counts whose rate is gamma distributed, with sigma as its coefficient of variation."""

    name, title = "negative_binomial", "negative binomial counts whose errors persist"

    def beliefs(self, level: float) -> dict[str, Belief]:
        return {"sigma": Belief(math.log(0.7), 0.6), "rho": Belief(0.0, 0.7, high=1.0)}

    def offset(self, level: Tensor) -> Tensor:
        return 1.0

    def log_density(self, value: Floats, location: Floats, scale: Floats, offset: Floats) -> Floats:
        return _stats().nbinom.logpmf(value, scale**-2, 1 / (1 + scale**2 * np.exp(location)))

    def draw(self, rng: np.random.Generator, location: Floats, scale: Floats, offset: Floats) -> Floats:
        spread = rng.gamma(np.broadcast_to(scale**-2, np.shape(location)), scale**2)
        return super().draw(rng, location + np.log(spread + 1e-300), scale, offset)


NOISES = {noise.name: noise() for noise in (_Persistent, _Normal, _LogNormal, _Poisson, _NegativeBinomial)}


def noise_for(name: str, observed: Observed) -> Noise:
    """The noise that the user named. For ``auto`` it is the one that forecasts such a series best."""
    counts = observed.small_counts and (observed.adoptions == 0).any()
    return choose("noise", name, {"auto": NOISES["negative_binomial" if counts else "persistent"], **NOISES})


def persistent_log_density(
    xp: Namespace, value: Tensor, location: Tensor, scale: Tensor, offset: Tensor
) -> Tensor:
    shifted = xp.log(value + offset)
    u = (shifted - location) / (scale * math.sqrt(FREEDOM))
    spread = 1 + u * u
    density = math.log(2 / math.pi / math.sqrt(FREEDOM)) - xp.log(spread * spread * scale) - shifted
    # The floor only keeps the logarithm finite where rounding has swallowed the far tail.
    below = xp.log(xp.maximum(0.5 + (xp.arctan(u) + u / spread) / math.pi, 1e-14))
    return xp.where(value > 0, density, below)


def _stats() -> Any:
    from scipy import stats

    return stats
