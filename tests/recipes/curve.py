"""A new curve with parameters of its own. Its one line is `FAMILY`, in the table of curves/families.py."""

from dataclasses import dataclass

from bayesbass.curves.base import Curve, Family
from bayesbass.curves.form import Form


def _odds(t, pace, steepness):
    return (pace * t + 1e-30) ** steepness  # never quite 0, where a power has no slope


class _LogLogisticForm(Form):
    """A seed takes its share of the market, and leaves the shape of the rest as it is."""

    shape = ("pace", "steepness")

    def log_share(self, xp, start, end, seeded, pace, steepness):
        late = _odds(end, pace, steepness)
        gained = -late * xp.expm1(-steepness * xp.log1p(pace * (end - start) / (pace * start + 1e-30)))
        return xp.log(gained / (1 + late) + 1e-300) + self.log_left(xp, start, seeded, pace, steepness)

    def log_left(self, xp, t, seeded, *shape):
        return (0 if seeded is None else xp.log1p(-seeded)) - xp.log1p(_odds(t, *shape))

    def density(self, xp, t, seeded, pace, steepness):
        odds = _odds(t, pace, steepness)
        hazard = steepness * pace / (pace * t + 1e-30) * odds / (1 + odds)
        return hazard * xp.exp(self.log_left(xp, t, seeded, pace, steepness))

    def peak(self, xp, seeded, pace, steepness):
        return (xp.maximum(steepness - 1, 1e-100) / (steepness + 1)) ** (1 / steepness) / pace

    def age(self, seeded, *shape):
        return 0.0

    def final_hazard(self, xp, pace, steepness):
        return pace * steepness


@dataclass(frozen=True)
class LogLogistic(Curve):
    """The odds of having adopted are ``(pace t) ** steepness``."""

    pace: float
    steepness: float
    m: float = 1.0
    seeded: float = 0.0

    _form = _LogLogisticForm()


FAMILY = Family(
    "log_logistic",
    "Log-logistic",
    LogLogistic,
    rates=("pace",),
    typical={"pace": (0.1, 1.0), "steepness": (3.0, 0.5)},
)
