"""An open market: newcomers, and buyers who come back, join it at `renewal` times its size at the launch.

Sales then settle at a lasting level, where the papers' fixed market has them fall to zero. Each process says
when they begin to come.
"""

from dataclasses import dataclass, replace
from typing import Self

from bayesbass.arrays import Tensor
from bayesbass.curves.bass import Bass
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, got
from bayesbass.model.defaults import RENEWAL_CORRELATIONS
from bayesbass.model.parts import Component, Setting
from bayesbass.model.step import Step
from bayesbass.priors.distributions import BY_PROCESS, DEFAULT, Parameter, fixed_at
from bayesbass.priors.independent import Correlations

_FIXED = "m was stated, so the market is taken as fixed and renewal is 0. Pass renewal=True to let it grow."


def grown(market: Tensor, ratio: Tensor, step: Step) -> Tensor:
    """The market times `ratio`. Under a population it is the odds of being in the market that grow so."""
    return market * ratio / (1 + market / step.values["ceiling"] * (ratio - 1))


@dataclass(frozen=True)
class Renewal(Component):
    estimated: bool  # otherwise it is 0, unless the user says what it is

    name, keywords = "renewal", ("renewal",)

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        given = setting.options.renewal
        auto, off = isinstance(given, str) and given == "auto", given is False or given is None
        if isinstance(given, str) and not auto:
            raise BayesBassError(
                "renewal must be 'auto', True, False, a rate per period or a range of them; got "
                f"{got(given)}."
            )
        if not setting.likelihood.open_market:
            if auto or off:
                return None
            raise BayesBassError(
                "renewal needs noise='local_level', which noise='auto' is for any curve but Satoh's. The "
                "others describe a fixed market. Drop renewal=, or pass that."
            )
        # Only Bass's renewed curve has its peak in closed form, which a known peak needs.
        possible = setting.family.curve is Bass or setting.options.peak is None
        if not (auto or off or possible):
            raise BayesBassError(
                "renewal= and peak= can be combined only for curve='bass'. Drop one of them."
            )
        if auto and setting.sized and "renewal" not in setting.stated:
            setting.notes.append(_FIXED)
        expected = setting.planned and setting.options.given("expect")  # which then says how large it is
        return cls(given is True or (auto and possible and not (setting.sized or expected)))

    @property
    def correlations(self) -> Correlations:
        return RENEWAL_CORRELATIONS

    def parameters(self, seen: Observed) -> list[Parameter]:
        prior = BY_PROCESS if self.estimated else replace(fixed_at(0.0), origin=DEFAULT)
        return [Parameter("renewal", prior, "per period", 0.2, strict=False, rule="It cannot be negative.")]


def peak_time(history: Step) -> Tensor:
    """On the curve's clock. Newcomers delay it; from half of p + q on, it is when sales level off."""
    xp, time = history.xp, history.shape.peak()
    if history.shape.family.curve is not Bass or "renewal" not in history.values:
        return time
    speed = xp.abs(sum(history.shape.parameters)) + 1e-100
    return time - xp.log1p(-xp.minimum(2 * history.values["renewal"] / speed, 0.99)) / speed
