"""Park and Choi's valuation of adopters, on arrays of draws and as tables."""

import numbers

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Tensor
from bayesbass.curves.base import PQCurve, against_time, arguments_of, share_left, size_of
from bayesbass.curves.bass_form import BASS
from bayesbass.curves.regions import require_rising
from bayesbass.errors import MAX_CELLS, MAX_HORIZON, BayesBassError, choose, whole_number

_EXTRA_TERMS = 128


def values(
    curve: PQCurve, periods: int, discount_rate: float = 0, discount_at: str = "adoption"
) -> dict[str, Floats]:
    """The columns of `Bass.valuation`. Each has the axes of the curve's parameters, then one of periods."""
    periods = whole_number("periods", periods, high=MAX_HORIZON)
    rate, delay = _discounting(discount_rate, discount_at)
    require_rising(curve, "purchases to value")
    stalls = np.asarray(curve.p + curve.q <= 0)
    if stalls.any() and not delay:
        which = f", as in {stalls.mean():.1%} of these draws" if stalls.ndim else ""
        raise BayesBassError(
            f"valuation: where p + q <= 0{which}, an adopter deters others for ever, so the influence value "
            "is infinite. Pass a positive discount_rate with discount_at='purchases'."
        )
    curve, t = against_time(curve), np.arange(1.0, periods + 1)
    adoptions, hazard = curve.adoptions(t), curve.hazard(t)
    influence, discount = BASS.influence(t, *arguments_of(curve)), np.exp(-rate * t)
    # An adopter of period t raises the hazard of all who are left in each later period.
    reach = influence * _remaining(curve, periods, delay) * np.exp(-(rate - delay) * t - delay)
    purchase = curve.m * hazard[..., :1] * share_left(curve, t - 1) * discount
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        own = np.where(discount > 0, hazard[..., :1] / hazard * discount, 0.0)
    return {
        "adoptions": adoptions,
        "influence": influence,
        "purchase_value": purchase,
        "influence_value": adoptions * reach,
        "category_value": purchase + adoptions * reach,
        "unit_value": own + reach,
    }


def table(curve: PQCurve, periods: int, discount_rate: float, discount_at: str) -> pd.DataFrame:
    _require_one(curve)
    columns = values(curve, periods, discount_rate, discount_at)
    return pd.DataFrame(columns, index=pd.RangeIndex(1, periods + 1, name="period"))


def matrix(curve: PQCurve, periods: int, discount_rate: float, discount_at: str) -> pd.DataFrame:
    _require_one(curve)
    t = np.arange(1.0, whole_number("periods", periods, high=int(MAX_CELLS**0.5)) + 1)
    rate, delay = _discounting(discount_rate, discount_at)
    left, source = share_left(curve, t - 1), BASS.influence(t, *arguments_of(curve)) * curve.adoptions(t)
    cells = np.triu(np.outer(source * np.exp(-(rate - delay) * t), left * np.exp(-delay * t)), 1)
    cells += np.diag(curve.m * curve.hazard(1) * left * np.exp(-rate * t))
    labels = pd.RangeIndex(1, periods + 1)
    return pd.DataFrame(cells, index=labels.rename("source"), columns=labels.rename("period"))


def _require_one(curve: PQCurve) -> None:
    require_rising(curve, "purchases to value")
    if size_of(curve):
        raise BayesBassError(
            f"a valuation table describes one curve, and these parameters have the shape {size_of(curve)}. "
            "Pass single numbers, or use fit.valuation() for a posterior."
        )


def _discounting(discount_rate: object, discount_at: str) -> tuple[float, float]:
    """The rate, and the rate that applies between an adoption and the purchases that it causes."""
    if not isinstance(discount_rate, numbers.Real) or not 0 <= float(discount_rate) < np.inf:
        raise BayesBassError(
            f"discount_rate must be 0 or more a period, such as 0.05 for 5%; got {discount_rate!r}."
        )
    rate = float(discount_rate)
    return rate, choose("discount_at", discount_at, {"adoption": 0.0, "purchases": rate})


def _remaining(curve: PQCurve, periods: int, rate: float) -> Floats:
    """For t = 1 to `periods`, the sum of (1 - F(k)) exp(-rate k) over every k from t to infinity.

    A slow curve would need millions of terms. So after some are added, the rest is an integral with two
    Euler-Maclaurin corrections: whatever is still left by then changes slowly enough for that.
    """
    k = np.arange(1.0, periods + _EXTRA_TERMS + 3)
    terms = share_left(curve, k) * np.exp(-rate * k)
    edge, near = k[-2] - 0.5, terms[..., -4:]
    wait = _lifetime(BASS.force(np, edge, *arguments_of(curve)), curve.p + curve.q, rate)
    integral = wait * share_left(curve, edge) * np.exp(-rate * edge)
    rest = integral + np.diff(near[..., 1:3]) / 24 - 17 * np.diff(near, 3) / 5760
    return np.cumsum(terms[..., -3::-1], axis=-1)[..., ::-1][..., :periods] + rest


def _lifetime(force: Tensor, b: Tensor, rate: float) -> Tensor:
    """The discounted time that someone who now adopts at the rate `force` can expect to wait."""
    with np.errstate(all="ignore"):
        ratio = force / b
        wait = np.where(b > 0, np.where(ratio == 1, 1, np.log(ratio) / (ratio - 1)) / b, np.inf)
        if not rate:
            return wait
        from scipy.integrate import quad_vec

        scale, speed = 1 / (rate + 1 / wait), np.where(b == 0, 1e-100, b)

        def waiting(x: float) -> Tensor:
            return np.exp(-rate * scale * x) / (1 + force * np.expm1(speed * scale * x) / speed)

        return scale * quad_vec(waiting, 0, np.inf, epsabs=1e-13, epsrel=1e-11, norm="max")[0]
