"""Satoh's discrete Bass model. One exact step of it is the Bass curve restarted from the total so far."""

from dataclasses import dataclass, replace

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.curves.satoh import discrete_ratio
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.step import Step


@dataclass(frozen=True)
class SatohStep(OneCurve):
    restarts = True

    def log_mean(self, step: Step, room: Tensor | None) -> Tensor:
        if room is None:
            return super().log_mean(step, room)
        restarted = replace(step.shape, seeded=1 - room / step.values["m"])
        return step.xp.log(room) + restarted.log_hazard(0.0, step.end - step.start)

    def quantities(self, history: Step) -> dict[str, Floats]:
        p, q = history.shape.parameters
        ratio = discrete_ratio(np, p + q)
        return {"p_s": p * ratio, "q_s": q * ratio}
