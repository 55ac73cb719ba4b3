"""Successive generations, each of which adds a market and takes over the earlier ones (Norton and Bass).

With F[g] the Bass curve from generation g's launch, V[g] = (m[g] + V[g-1]) F[g] would have it but for the
next. Of those, V[g] (1 - F[g+1]) use it. Jiang and Jain's sales are the change in V[g] times 1 - F[g+1].
Each generation has its own p and q, with priors that keep them close to the others'. Real
generations linger, so a share of `laggards` follows the same curve at a slower pace; the papers have none.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor, special
from bayesbass.curves.bass_form import BASS
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.defaults import usual_span
from bayesbass.model.options import Plan
from bayesbass.model.processes.open import OpenProcess, bass_parameters
from bayesbass.model.step import Axis, Step
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Distribution, Parameter, log_normal
from bayesbass.priors.independent import Correlations
from bayesbass.priors.statements import stated

_LAGGARDS_PACE = 0.3
_ALIKE = {"p": 0.6, "q": 0.75}  # the correlation of any two generations' default priors


@dataclass(frozen=True)
class Generations(OpenProcess):
    in_use: bool
    launches: tuple[float, ...]  # on a clock that starts with the first generation's data
    older: tuple[bool, ...]  # whether each was launched an unknown time before that
    sizes: tuple[float, ...]  # the scale of each one's figures
    ends: tuple[float, ...]  # of each one's data
    next_one: tuple[float, Distribution | None] | None = None  # a planned generation's launch and market

    name, takes = "generations", ("renewal", "seasons")
    title, market = "Norton-Bass", "the market that it adds to the earlier generations'"

    def axis(self, index: int) -> Axis:
        return Axis(index, len(self.launches), ("p", "q", "m"))

    @property
    def correlations(self) -> Correlations:
        pairs = list(combinations(range(len(self.launches)), 2))
        return tuple(
            (f"{name}_{first + 1}", f"{name}_{second + 1}", alike)
            for name, alike in _ALIKE.items()
            for first, second in pairs
        )

    def parameters(self, seen: Observed) -> list[Parameter]:
        rule = "It is a share, from 0 to below 1."
        life = np.median(np.diff(self.launches)) or usual_span(None)
        ages = [
            Parameter(f"age_{n + 1}", log_normal(life, 1.0), spread=None) for n in np.flatnonzero(self.older)
        ]
        return [
            replace(parameter, name=f"{parameter.name}_{index + 1}")
            for index, size in enumerate(np.maximum.accumulate(self.sizes))  # a young one's own says little
            for parameter in bass_parameters(log_normal(size / 2 or 1.0, 1.3), 1.6 * life)
        ] + [
            Parameter("laggards", Distribution(-2.0, 1.5, high=0.5), most=1.0, strict=False, rule=rule),
            *ages,
        ]

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"now": max(self.ends)} | {f"launch_{n + 1}": time for n, time in enumerate(self.launches)}

    def mean(self, step: Step) -> Tensor:
        reached, kept = self.chain(step, step.end)
        if self.in_use:
            return reached * kept
        reached_before, kept_before = self.chain(step, step.start)
        return step.xp.maximum(reached - reached_before, 0) * (kept + kept_before) / 2

    def chain(self, step: Step, time: Tensor) -> tuple[Tensor, Tensor]:
        """V[g] and 1 - F[g+1], for each interval's own generation g."""
        xp, values = step.xp, step.values
        starts = (
            values[f"launch_{n + 1}"] - values.get(f"age_{n + 1}", 0.0) for n in range(len(self.launches))
        )
        each = list(zip(starts, *map(step.across, step.axis.own), strict=True))
        if self.next_one:
            each.append((self.next_one[0], *self._next_parameters(*each[-1][1:])))
        reached, kept = 0.0, 1.0
        for index, (start, p, q, market) in enumerate(each):
            share = _share(xp, xp.maximum(time - start, 0), p, q, values["laggards"])
            reached = xp.where(values["series"] > index - 0.5, (market + reached) * share, reached)
            kept = kept - (xp.abs(values["series"] + 1 - index) < 0.5) * share
        return reached * self.growth(step, time), xp.maximum(kept, 0)

    def substitution(self, history: Step, start: float, horizon: int) -> dict[str, Floats]:
        """In Jiang and Jain's terms."""
        times = np.arange(start, max(self.ends) + horizon + 1)
        reached, kept = self.chain(history.knowing({"series": np.array(history.axis.index)}), times)
        # By the trapezium rule, under which the two flows add up to all that the older one loses.
        return {
            "displaced": 1 - kept[:, 1:],
            "switching": -np.diff(kept) * (reached[:, 1:] + reached[:, :-1]) / 2,
            "leapfrogging": np.diff(reached) * (1 - (kept[:, 1:] + kept[:, :-1]) / 2),
        }

    def quantities(self, history: Step) -> dict[str, Floats]:
        values, p, q = history.values, history.values["p"], history.values["q"]
        number = history.axis.index + 1
        since = values["end"][-1] - values[f"launch_{number}"] + values.get(f"age_{number}", 0.0)
        return {"share_reached": _share(np, since, p, q, values["laggards"])}

    def planned(self, plan: Plan) -> Self:
        launch = plan.take("launch")
        size = plan.take("m")
        labels = [label_text(label) for label in plan.periods]
        if launch is None and size is None:
            return self
        if label_text(launch) not in labels:
            raise BayesBassError(
                f"{plan.argument}: the next generation's launch must be a period of the forecast, "
                f"{labels[0]} to {labels[-1]}; got {launch!r}. Correct it, or lengthen the horizon."
            )
        market = Parameter("m", log_normal(1.0, 1.0), strict=False, rule="It cannot be negative.")
        plan.launches.append(float(plan.times[labels.index(label_text(launch))] - 1))
        return replace(self, next_one=(plan.launches[-1], None if size is None else stated(market, size)))

    def _next_parameters(self, p: Floats, q: Floats, m: Floats) -> tuple[Floats, Floats, Floats]:
        """Log-normal around the latest generation's, unless the plan says what the market is."""
        assert self.next_one is not None
        # Sequences that fill the unit cube evenly, so that every generation's forecast has the same draws.
        steps = np.array([0.8191725134, 0.6710436067, 0.5497004779])[:, None, None]
        z = special().ndtri((np.arange(len(m))[:, None] * steps + 0.5) % 1 * 0.999 + 0.0005)
        market = m * np.exp(0.7 * z[2]) if self.next_one[1] is None else self.next_one[1].value(np, z[2])
        return p * np.exp(0.7 * z[0]), q * np.exp(0.3 * z[1]), market


def _share(xp: Namespace, age: Tensor, p: Tensor, q: Tensor, laggards: Tensor) -> Tensor:
    most, slow = (BASS.cumulative(xp, pace * age, p, q) for pace in (1.0, _LAGGARDS_PACE))
    return most + laggards * (slow - most)
