"""A new component: a cap on each period's sales. Its one line is `Capacity`, in components/__init__.py."""

from dataclasses import dataclass

import numpy as np

from bayesbass.errors import positive
from bayesbass.model.parts import Component


@dataclass(frozen=True)
class Capacity(Component):
    """Expected sales bend away from the curve as they near what can be made. The rest wait in the market."""

    most: float

    name, keywords, title = "capacity", ("capacity",), "Capacity"

    @classmethod
    def requested(cls, setting):
        if (given := setting.options["capacity"]) is None:
            return None
        return cls(positive("capacity", given, "the most that can be made in a period"))

    def columns(self, when):
        return {"log_capacity": np.log(self.most * (when.end - when.start))}

    def log_mean(self, step, log_mean):
        return log_mean - step.xp.logaddexp(0.0, 8 * (log_mean - step.values["log_capacity"])) / 8
