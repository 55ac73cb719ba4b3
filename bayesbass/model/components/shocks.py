"""Dated events that make a diffusion's clock run fast or slow, as in Guseo's generalized Bass model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.data.adoption import column_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, got, warn
from bayesbass.model.parts import Component, Request
from bayesbass.model.step import Values
from bayesbass.priors.distributions import Distribution, Parameter, log_normal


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

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.Shock("2020-03", "2020-05")
    Shock(start='2020-03', end='2020-05')
    """

    start: Any
    end: Any = None


@dataclass(frozen=True)
class Shocks(Component):
    spans: tuple[tuple[float, float | None], ...]  # on the data's clock

    name, keywords, title = "shocks", ("shocks",), "Shocks"

    @classmethod
    def requested(cls, request: Request) -> Request:
        given = request.options.get("shocks")
        given = [given] if isinstance(given, Shock) else [] if given is None else given
        if not isinstance(given, list | tuple) or not all(isinstance(one, Shock) for one in given):
            raise BayesBassError(f"shocks must be a list such as [bb.Shock(2020, 2021)]; got {got(given)}.")
        spans = tuple(_span(shock, request) for shock in given)
        if len(set(spans)) < len(spans):
            raise BayesBassError(
                "shocks has two with the same dates, which the data cannot tell apart. Keep one."
            )
        return request.adding(cls(spans)) if spans else request

    @property
    def structure(self) -> tuple[Any, ...]:
        return tuple(end is None for _, end in self.spans)

    @property
    def _names(self) -> list[str]:
        return ["shock"] if len(self.spans) == 1 else [f"shock_{n + 1}" for n in range(len(self.spans))]

    def parameters(self, seen: Observed) -> list[Parameter]:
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
        return {
            f"{name}_{part}": value
            for name, (start, end) in zip(self._names, self.spans, strict=True)
            for part, value in (("start", start), ("length", 1e9 if end is None else end - start))
        }

    def gained(self, xp: Namespace, values: Values, time: Tensor) -> Tensor:
        total = 0.0
        for name, (_, end) in zip(self._names, self.spans, strict=True):
            under_way = xp.clip(time - values[f"{name}_start"], 0, values[f"{name}_length"])
            if end is None:
                under_way = -xp.expm1(-values[f"{name}_decay"] * under_way) / values[f"{name}_decay"]
            total = total + values[f"{name}_effect"] * under_way
        return total


def _span(shock: Shock, request: Request) -> tuple[float, float | None]:
    """From the start of its first period to the end of its last."""
    calendar, seen = column_of(request.data).calendar, request.seen
    start = float(calendar.position(shock.start, "a shock's start") - seen.origin - 1)
    end = (
        None
        if shock.end is None
        else float(calendar.position(shock.end, "a shock's end", True) - seen.origin)
    )
    if end is not None and end <= start:
        raise BayesBassError(f"{shock} ends before it starts. Give its first period, and then its last.")
    if not ((seen.end > start) & (seen.start < (np.inf if end is None else end))).any():
        raise BayesBassError(
            f"{shock} covers no period of the data, so its effect cannot be learned. Check its dates. For an "
            "event that is yet to come, use drivers= with a plan."
        )
    if start <= 0:
        warn(f"{shock} begins with the data, so it looks like a change in p and q. State those if you can.")
    return max(start, 0.0), end
