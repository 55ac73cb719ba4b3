"""Format 2's default process: a curve whose total over the data is tied to the data's.

Errors that persist say little of a curve's level, so the likelihood alone lets it float away from the points.
Here the curve's size is no free parameter: it is the data's total over the curve's, times a ratio near 1. The
market m follows, as the total seen and those whom the curve has yet to reach. Where m has a prior of its own
it is the curve's size, and that same ratio is a weight.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.bass import Bass
from bayesbass.data.observed import Observed
from bayesbass.model.components.peak import KnownPeak
from bayesbass.model.components.renewal import Renewal
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.step import Shape, Step, Values

RATIO_SD = 0.05  # of the logarithm of the curve's total over the data's
_STEP = 0.1  # the width of a population's limit, in the logarithm of those still to come
_PLATEAU = 0.9  # renewal, as a share of p + q, from which the peak is where sales have all but levelled off


@dataclass(frozen=True)
class AnchoredCurve(OneCurve):
    anchored: bool = False  # whether m follows from the ratio
    per_year: float | None = None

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

    def remaining(self, step: Step, before: Tensor) -> Tensor:
        grows = (step.values["renewal"] > 1e-100) & (step.values["anchored"] > 0)
        return step.xp.where(
            grows, step.ceiling - step.values.get("unseen", 0.0) - before, super().remaining(step, before)
        )

    def share_reached(self, history: Step) -> Floats:
        left = super().remaining(history, history.values["total"])  # of the market, which renewal passes
        return 1 - np.maximum(left[..., -1:], 0) / history.values["m"]

    def log_mean(self, step: Step, at_risk: Tensor | None) -> Tensor:
        return step.log_gain()

    def log_size(self, step: Step) -> Tensor:
        return (
            step.xp.log(step.values["curve_size"]) if "curve_size" in step.values else step.values["log_size"]
        )

    def with_sizes(self, history: Step, log_shares: Callable[[], Tensor]) -> dict[str, Tensor]:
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

    def parameters_of(self, history: Step) -> dict[str, Tensor]:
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

    def population_weight(self, history: Step) -> Tensor:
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


@dataclass(frozen=True)
class RenewedSales(Renewal):
    """Each period adds `renewal` times the first-time adopters so far to the curve's sales."""

    title = "Renewal"

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        xp, first_time = step.xp, step.xp.exp(log_mean)
        so_far = xp.exp(step.log_reached()) - first_time / 2  # in the middle of the step
        return xp.log(first_time + step.values["renewal"] * so_far * (step.end - step.start) + 1e-200)

    def peak(self, history: Step) -> Tensor:
        xp, rate, time = history.xp, history.values["renewal"], history.shape.peak()
        if history.shape.family.curve is Bass:
            speed = xp.abs(sum(history.shape.parameters)) + 1e-100
            return time + 2 * xp.arctanh(xp.minimum(rate / speed, _PLATEAU)) / speed
        return self._searched(history, time) if xp is np and np.any(rate > 1e-100) else time

    def rate(self, history: Step, time: Floats, rate: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return rate + history.values["renewal"] * np.exp(history.shape.log_share_by(np.maximum(time, 0)))

    def _searched(self, history: Step, time: Floats) -> Floats:
        """By bisection: the last time at which sales rise, and over 5% of the curve is still to come."""
        shape, first = history.shape, np.maximum(time, 0)
        low, high = np.zeros_like(time), np.full_like(time, 14.0)  # as log(1 + delay)
        for _ in range(20):
            middle = (low + high) / 2
            now, later = (
                self.rate(history, at, shape.density(at))
                for at in (first + np.expm1(middle + step) for step in (0, 1e-5))
            )
            rising = (later > now) & (shape.log_left(first + np.expm1(middle)) > np.log((1 - _PLATEAU) / 2))
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return np.where(low > 0, first + np.expm1(low), time)


@dataclass(frozen=True)
class RenewedPeak(KnownPeak):
    def derived(self, history: Step) -> dict[str, Tensor]:
        time = RenewedSales(True).peak(history) if "renewal" in history.values else history.shape.peak()
        return {"known_peak": history.data_time(time)}
