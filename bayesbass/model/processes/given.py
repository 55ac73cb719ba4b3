"""A curve object whose parameters are known, for `simulate`. It need have no closed form."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.base import Diffusion
from bayesbass.model.parts import Process
from bayesbass.model.step import Step, Values


@dataclass(frozen=True)
class GivenCurve(Process):
    curve: Diffusion

    name = "given"

    def shape(self, xp: Namespace, values: Values) -> Any:
        return None

    def log_mean(self, step: Step, room: Tensor | None) -> Tensor:
        mean = self.curve.adoptions(step.end) if room is None else room * self.curve.hazard(step.end)
        return np.log(np.fmax(mean, 1e-300))
