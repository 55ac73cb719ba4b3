"""Dated events that make a diffusion's clock run fast or slow, as in Guseo's generalized Bass model."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.data.aligning import span_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, got, warn
from bayesbass.model.options import Plan, copied
from bayesbass.model.parts import Component, Setting
from bayesbass.model.step import Step, Values
from bayesbass.periods.calendar import Calendar, Label, label_text
from bayesbass.priors.distributions import Distribution, Parameter, log_normal
from bayesbass.priors.statements import is_rough, stated


@dataclass(frozen=True)
class Shock:
    """A dated event, such as a subsidy or a lockdown, for ``shocks=`` in `fit`.

    While it lasts, adoption runs at ``1 + shock_effect`` times its usual pace.

    Parameters
    ----------
    start : label
        Its first period, written like the data's.
    end : label, optional
        Its last period. Without one it fades away, at a rate ``shock_decay`` that is estimated too.
    effect : float, (low, high), Between or distribution, optional
        The ``shock_effect`` that you assume, such as -0.3 for a pace that is 30% slower. Without one it is
        estimated. With one the event may also lie in the future, in `fit` or in ``plan={"shocks": [...]}``.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.Shock("2020-03", "2020-05")
    Shock(start='2020-03', end='2020-05')
    """

    start: Label
    end: Label | None = None
    effect: Any = None

    _statement = None  # the effect as it was given, if that is an object which other shocks could share

    def __post_init__(self) -> None:
        if is_rough(self.effect):
            object.__setattr__(self, "_statement", self.effect)
        object.__setattr__(self, "effect", copied("a shock's effect", self.effect))

    def __getstate__(self) -> dict[str, Any]:
        return {"start": self.start, "end": self.end, "effect": self.effect}

    def __repr__(self) -> str:
        effect = "" if self.effect is None else f", effect={got(self.effect)}"
        return f"Shock(start={self.start!r}, end={self.end!r}{effect})"


@dataclass(frozen=True)
class Shocks(Component):
    spans: tuple[tuple[float, float | None], ...]  # on the data's clock

    name, keywords, title = "shocks", ("shocks",), "Shocks"
    stem: ClassVar[str] = "shock"  # of its parameters' names

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        given = _listed(setting.options.shocks, "shocks")
        found = [(span, shock) for shock in given if (span := _span(shock, setting))]
        if len(dict(found)) < len(found):
            raise BayesBassError(
                "shocks has two with the same dates, which the data cannot tell apart. Keep one."
            )
        shocks = cls(tuple(dict(found)))
        for name, (_, shock) in zip(shocks._names, found, strict=True):
            setting.statements.update({} if shock.effect is None else {f"{name}_effect": shock.effect})
        return shocks if found else None

    @property
    def _names(self) -> list[str]:
        return (
            [self.stem] if len(self.spans) == 1 else [f"{self.stem}_{n + 1}" for n in range(len(self.spans))]
        )

    def parameters(self, seen: Observed) -> list[Parameter]:
        return self._parameters()

    def _parameters(self) -> list[Parameter]:
        declared, rule = [], "It must be above -1, at which sales stop."
        for name, (_, end) in zip(self._names, self.spans, strict=True):
            remedy = "Add periods from during and after the shock, or state it in priors=."
            effect = Distribution(0.0, 1.0, low=-1.0)  # the pace is log-normal around 1
            declared.append(Parameter(f"{name}_effect", effect, least=-1.0, rule=rule, remedy=remedy))
            if end is None:
                remedy = "Give the shock an end, or state its decay in priors=."
                declared.append(Parameter(f"{name}_decay", log_normal(0.3, 0.8), "per period", remedy=remedy))
        return declared

    def constants(self, seen: Observed) -> dict[str, float]:
        return self._dates()

    def _dates(self) -> dict[str, float]:
        return {
            f"{name}_{part}": value
            for name, (start, end) in zip(self._names, self.spans, strict=True)
            for part, value in (("start", start), ("length", 1e9 if end is None else end - start))
        }

    def moved(self, step: Step) -> Step:
        xp, values = step.xp, step.values
        start = xp.maximum(step.start + self._gained(xp, values, values["start"]), 0)
        # Events that overlap may stop the clock, and cannot turn it back.
        end = step.end + self._gained(xp, values, values["end"])
        return replace(step, start=start, end=xp.maximum(end, start + 1e-6))

    def _gained(self, xp: Namespace, values: Values, time: Tensor) -> Tensor:
        total = 0.0
        for name, (_, end) in zip(self._names, self.spans, strict=True):
            under_way = xp.clip(time - values[f"{name}_start"], 0, values[f"{name}_length"])
            if end is None:
                under_way = -xp.expm1(-values[f"{name}_decay"] * under_way) / values[f"{name}_decay"]
            total = total + values[f"{name}_effect"] * under_way
        return total


@dataclass(frozen=True)
class PlannedShocks(Shocks):
    """Those of a plan. Their effects are assumed, so they are no part of the posterior."""

    name, stem = "planned_shocks", "planned_shock"

    def planned(self, plan: Plan) -> Self:
        given = _listed(plan.take("shocks"), f"{plan.argument}: shocks")
        shocks = replace(self, spans=tuple(_times(shock, plan.calendar, plan.origin) for shock in given))
        declared = {parameter.name: parameter for parameter in shocks._parameters()}
        for name, shock, (start, _) in zip(shocks._names, given, shocks.spans, strict=True):
            if shock.effect is None:
                raise BayesBassError(
                    f"{plan.argument}: {shock} has no effect=, and the data cannot show that of a future "
                    "event. Say what you assume, as in effect=(0.1, 0.3) for a pace 10% to 30% faster."
                )
            if not plan.times[0] - 1 <= start < plan.times[-1]:
                remedy = "Forecast further" if start > plan.times[0] - 1 else "Pass it to fit, in shocks="
                raise BayesBassError(
                    f"{plan.argument}: {shock} must begin in a period of the forecast, "
                    f"{label_text(plan.periods[0])} to {label_text(plan.periods[-1])}. {remedy}."
                )
            try:
                effect = stated(replace(declared[f"{name}_effect"], name="effect"), shock.effect)
            except BayesBassError as error:
                raise BayesBassError(
                    f"{plan.argument}: {shock}: {str(error).removeprefix('priors: ')}"
                ) from None
            plan.assumed[f"{name}_effect"] = effect, shock if shock._statement is None else shock._statement
            if decay := declared.get(f"{name}_decay"):
                plan.assumed[decay.name] = decay.prior, shock
        return shocks

    def moved(self, step: Step) -> Step:
        return super().moved(step.knowing(self._dates())) if self.spans else step


def _listed(given: object, argument: str) -> list[Shock]:
    given = [given] if isinstance(given, Shock) else [] if given is None else given
    if not isinstance(given, list | tuple) or not all(isinstance(shock, Shock) for shock in given):
        raise BayesBassError(f"{argument} must be a list such as [bb.Shock(2020, 2021)]; got {got(given)}.")
    return list(given)


def _times(shock: Shock, calendar: Calendar, origin: float) -> tuple[float, float | None]:
    """From the start of its first period to the end of its last."""
    start = float(span_of(calendar, shock.start, "a shock's start")[0] - origin - 1)
    end = None if shock.end is None else float(span_of(calendar, shock.end, "a shock's end")[1] - origin)
    if end is not None and end <= start:
        raise BayesBassError(f"{shock} ends before it starts. Give its first period, and then its last.")
    return start, end


def _span(shock: Shock, setting: Setting) -> tuple[float, float | None] | None:
    """None if a backtest has yet to reach it."""
    seen, calendar = setting.seen, setting.whole._column.calendar
    start, end = _times(shock, calendar, seen.origin)
    if start < -max(seen.end[-1], 1) or (end is not None and end <= 0):
        raise BayesBassError(f"{shock} lies before the data, and covers no period of it. Check its dates.")
    if shock.effect is None:
        if seen.end[-1] <= start < calendar.positions[-1] - seen.origin:
            return None
        if not ((seen.end > start) & (seen.start < (np.inf if end is None else end))).any():
            raise BayesBassError(
                f"{shock} covers no period of the data, so its effect cannot be learned. Check its dates. "
                "For an event that is yet to come, say what you assume, as in effect=(-0.4, -0.2)."
            )
        if start <= 0:
            warn(
                f"{shock} begins with the data, so it looks like a change in p and q. State those if you can."
            )
    if start < 0 and end is None:
        raise BayesBassError(
            f"{shock} began to fade before the data. Check its dates, or start it with the data."
        )
    return max(start, 0.0), end
