"""The default process: a curve whose total over the data is tied to the data's.

Errors that persist say little of a curve's level, so the likelihood alone lets it float away from the points.
Here the curve's size is no free parameter: it is the data's total over the curve's, times a ratio near 1. The
market m follows, as the total seen and those whom the curve has yet to reach. Where m has a prior of its own
it is the curve's size, and that same ratio is a weight.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.model.defaults import default_priors
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.step import Shape, Step, Values
from bayesbass.priors.distributions import Distribution

RATIO_SD = 0.05  # of the logarithm of the curve's total over the data's
_STEP = 0.1  # the width of a population's limit, in the logarithm of those still to come


@dataclass(frozen=True)
class AnchoredCurve(OneCurve):
    anchored: bool  # whether m follows from the ratio
    per_year: float | None
    # Whether no prior or other series says what its pace is. It only picks default priors, which a fit keeps.
    alone: bool = field(default=False, compare=False)

    derives = ("p", "q", "m")

    def adjusted(self, priors: dict[str, Distribution], seen: Observed) -> dict[str, Distribution]:
        # A free m goes with the curve's usual priors, and so does a parameter that is not Bass's.
        kept = {*self.family.typical} if self.anchored else {"p", "q"}
        tuned = default_priors(seen, self.per_year, self.alone and self.anchored)
        found = {
            name: tuned[name] for name in (tuned.keys() & priors.keys()) - kept if not priors[name].fixed
        }
        return found | {"m": Distribution(0.0, RATIO_SD, relative=True)} if self.anchored else found

    def constants(self, seen: Observed) -> dict[str, float]:
        rates, count = seen.rates, len(seen)
        cycle = int(self.per_year or 1) if self.per_year in (4, 12) and count > (self.per_year or 0) else 1
        cycles = np.convolve(rates, np.ones(cycle), "valid")
        thirds = np.interp(np.linspace(0, seen.end[-1], 4), [0, *seen.end], [seen.base, *seen.totals])
        _, middle, last = np.diff(thirds) + 0.01 * (seen.total - seen.base) + 1e-300
        growth = max(1.0, last / middle)
        # From 0 while sales are at their record to 1 once they are 20% below it.
        off_record = min(1.0, (1 - cycles[-1] / (cycles.max() or 1.0)) / 0.2) ** 2 * self.anchored
        return {
            "anchored": float(self.anchored),
            "observed_total": float(seen.adoptions.sum()) or 1.0,
            "shape_weight": 0.1 * count * min(count, 60),
            "off_record": off_record,
            "usual_to_come": 2.5 * growth**2,
            "levelled": off_record * (count >= 8) * min(max((1.6 - growth) / 0.2, 0.0), 1.0),
        }

    def shape(self, xp: Namespace, values: Values) -> Shape:
        if "curve_size" in values:
            return super().shape(xp, {**values, "m": values["curve_size"]})
        # While its size is unknown, an anchored curve is that of those who had not adopted at time 0.
        return super().shape(xp, {**values, "installed": values["installed"] * (1 - values["anchored"])})

    def log_mean(self, step: Step, room: Tensor | None) -> Tensor:
        return step.log_gain()

    def log_size(self, step: Step) -> Tensor:
        return (
            step.xp.log(step.values["curve_size"]) if "curve_size" in step.values else step.values["log_size"]
        )

    def sized(self, history: Step, log_shares: Callable[[], Tensor]) -> dict[str, Tensor]:
        if "curve_size" in history.values:
            return {}
        xp, rows, values, anchored = history.xp, history.rows, history.values, history.values["anchored"]
        matching = xp.log(values["observed_total"] / rows.total(xp.exp(log_shares())))
        left = history.shape.log_left(rows.last(history.end))
        if not isinstance(
            history.age, int | float
        ):  # those who adopted before the data are not in its total either
            left = xp.log(xp.exp(left) + xp.exp(history.shape.log_share_by(history.age + 1e-12)))
        log_size = (
            xp.log(values["m"]) + anchored * matching
        )  # where it is anchored, `m` holds the ratio so far
        return {"log_size": log_size, "log_ratio": log_size - matching, "log_to_come": log_size + left}

    def settled(self, history: Step) -> dict[str, Tensor]:
        xp, values = history.xp, history.values
        anchored, size = values["anchored"], xp.exp(values["log_size"])
        whole = size + anchored * values["installed"]
        m = xp.where(
            anchored,
            xp.minimum(values["total"] + xp.exp(values["log_to_come"]), values["ceiling"]),
            values["m"],
        )
        # Those who remain after a seed s follow a Bass curve with p + q s and q (1 - s). This undoes that.
        q = values["q"] * (whole / size)
        return {"m": m, "curve_size": whole, "p": values["p"] - (q - values["q"]), "q": q}

    def log_weight(self, history: Step) -> Tensor:
        """A population truncates a derived m, by a logistic step, since a cliff would stop the sampler."""
        xp, values = history.xp, history.values
        excess = (values["log_to_come"] - xp.log(values["ceiling"] - values["total"] + 1e-300)) / _STEP
        return history.rows.each(-values["anchored"] * xp.logaddexp(0.0, excess))

    def misfit(self, history: Step, log_trend: Tensor, adoptions: Floats) -> Tensor:
        xp, rows, values = history.xp, history.rows, history.values
        root = xp.exp(log_trend / 2)
        # The Bhattacharyya coefficient of the curve and the data, each as shares of its total.
        overlap = rows.total(xp.sqrt(adoptions) * root) / xp.sqrt(
            values["observed_total"] * rows.total(root * root)
        )
        # Once sales are off their record, a market many times the total so far is not believable. Once they
        # have also stopped growing, nor is twice that total.
        to_come = 1 / xp.expm1(1e-12 - history.shape.log_left(rows.last(history.end)))
        return rows.each(
            values["shape_weight"] * (1 - overlap)
            + 2 * values["off_record"] * xp.log1p(to_come / values["usual_to_come"]) ** 2
            + 10 * values["levelled"] * xp.log1p(to_come) ** 4
            + (1 - values["anchored"]) * (values["log_ratio"] / RATIO_SD) ** 2 / 2
        )
