"""The gamma/shifted Gompertz curve of Bemmaor and Lee."""

from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Namespace, Tensor, is_tensor
from bayesbass.curves.base import Curve, Family, PQCurve, namespace_for, require, require_numbers
from bayesbass.curves.form import Form
from bayesbass.errors import BayesBassError, floats

_UNBOUNDED = 1e20  # the alpha that stands in for the limit
_FEW_STEPS = 3  # of Newton's method, each of which adds to a compiled graph


def _loss_per_unit(xp: Namespace, u: Tensor, alpha: Tensor) -> Tensor:
    """(1 - (1 + u)^-alpha) / u, which tends to alpha as u tends to 0."""
    u = u + 1e-100
    return -xp.expm1(-alpha * xp.log1p(u)) / u


def _terms(
    xp: Namespace, seeded: Tensor, b: Tensor, beta: Tensor, alpha: Tensor, steps: int | None = None
) -> tuple[Tensor, ...]:
    """b, beta, alpha, and the age at which the unseeded curve reaches the share `seeded`.

    The age has no closed form. Newton's method runs on logit F against v = log(exp(b t) - 1), which is a
    straight line where alpha is 1 and close to one elsewhere, so a few steps do and can be differentiated.
    """
    if seeded is None:
        return b, beta, alpha, 0.0
    seeded = seeded + 1e-300
    target = xp.log(seeded) - xp.log1p(-seeded)
    early = target + alpha * xp.log1p(beta)
    late = xp.log((1 + alpha * beta) / (alpha * xp.expm1(xp.minimum(-xp.log(seeded) / alpha, 500))))
    v = xp.minimum(early, xp.maximum(late, xp.maximum(target, 0)))
    for _ in range(steps or (12 if xp is np else _FEW_STEPS)):
        x = 1 / (1 + xp.exp(v))
        log_share = -xp.log1p(xp.exp(-v)) - alpha * xp.log1p(beta * x)
        left = -xp.expm1(log_share)
        slope = x * (1 + alpha * beta * (1 - x) / (1 + beta * x)) / left
        v = v - (log_share - xp.log(left) - target) / slope
    return b, beta, alpha, xp.log1p(xp.exp(v)) / b


def _numbers(name: str, given: Tensor, zero: bool = False) -> Tensor:
    """An argument of one of the other constructors, as an array of positive numbers."""
    if is_tensor(given):
        return given
    value = floats(given)
    if not np.all(np.isfinite(value) & ((value > 0) | (zero & (value == 0)))):
        raise BayesBassError(
            f"GSG: {name} must be a finite number {'from' if zero else 'above'} 0; got {given!r}."
        )
    return value


class _GSGForm(Form):
    shape: tuple[str, ...] = ("p", "q", "alpha")

    def gamma(self, *shape: Tensor) -> tuple[Tensor, ...]:
        """The paper's b, beta and alpha."""
        p, q, alpha = shape
        return p + q, q / p, alpha

    def log_share(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        b, beta, alpha, age = _terms(xp, seeded, *self.gamma(*shape))
        early, late = b * (start + age), beta * xp.exp(-b * (end + age))
        fall = -xp.expm1(-b * (end - start))
        lift = beta / (1 + late)
        imitation = -xp.expm1(-early) * lift * _loss_per_unit(xp, lift * xp.exp(-early) * fall, alpha)
        return xp.log(fall * (1 + imitation)) - early - alpha * xp.log1p(late)

    def log_left(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        b, beta, alpha, age = _terms(xp, seeded, *self.gamma(*shape))
        bt = b * (t + age)
        return -bt + xp.log1p(-xp.expm1(-bt) * beta * _loss_per_unit(xp, beta * xp.exp(-bt), alpha))

    def log_step(self, xp: Namespace, start: Tensor, end: Tensor, share: Tensor, *shape: Tensor) -> Tensor:
        """With as few steps in NumPy as in a graph, so that a forecast has the very model that was fitted."""
        b, beta, alpha = self.gamma(*shape)
        *_, age = _terms(xp, share, b, beta, alpha, _FEW_STEPS)
        return self.log_hazard(xp, age, age + (end - start), None, *shape)

    def density(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        b, beta, alpha, age = _terms(xp, seeded, *self.gamma(*shape))
        bt = b * (t + age)
        x = xp.exp(-bt)
        imitation = -alpha * beta * xp.expm1(-bt) / (1 + beta * x)
        return b * xp.exp(-bt - alpha * xp.log1p(beta * x)) * (1 + imitation)

    def peak(self, xp: Namespace, seeded: Tensor, *shape: Tensor) -> Tensor:
        b, beta, alpha, age = _terms(xp, seeded, *self.gamma(*shape))
        # With u = beta exp(-b t), the peak is the smaller root of a u^2 + k u + c = 0.
        a, c = (1 - alpha) ** 2, 1 + alpha * beta
        k = 2 * (1 - alpha) - alpha * c
        discriminant = k**2 - 4 * a * c
        growth = beta * (xp.sqrt(xp.maximum(discriminant, 1e-100)) - k) / (2 * c)
        time = xp.log(xp.maximum(growth, 1e-100)) / b
        return xp.where((discriminant >= 0) & (k < 0), time, 0.0) - age

    def age(self, seeded: Tensor, *shape: Tensor) -> Tensor:
        *_, age = _terms(np, seeded, *self.gamma(*shape))
        return age


@dataclass(frozen=True)
class GSG(Curve):
    """The gamma/shifted Gompertz curve, ``F(t) = (1 - exp(-b t)) / (1 + beta exp(-b t))**alpha``.

    With alpha below 1 the rate can fall from the launch before it rises; `peak_time` is then the later peak.
    Here ``b = p + q`` and ``beta = q / p``; `from_beta` takes those instead. As alpha tends to 0 the curve
    tends to the exponential with rate b. As it grows with ``alpha * beta`` fixed, to `shifted_gompertz`.

    Parameters
    ----------
    p, q : float or array
        As in `Bass`, which is this curve with ``alpha=1``.
    alpha : float or array
        How alike people are in their readiness to adopt. It skews the curve away from Bass's.
    m : float or array, default 1
        The market size.
    seeded : float or array, default 0
        The share of `m` who have adopted at time 0: the curve starts from where it reaches that share.

    Examples
    --------
    >>> import bayesbass as bb
    >>> print(f"{bb.GSG(p=0.0155, q=0.774, alpha=5).peak_time:.1f}")
    7.0
    """

    p: Tensor
    q: Tensor
    alpha: Tensor
    m: Tensor = 1.0
    seeded: Tensor = 0.0

    _form = _GSGForm()

    @classmethod
    def from_beta(cls, b: Tensor, beta: Tensor, alpha: Tensor, m: Tensor = 1.0) -> "GSG":
        """The curve with the rate `b` and the gamma distribution's scale `beta` and shape `alpha`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.GSG.from_beta(b=0.5, beta=4, alpha=2)
        GSG(p=0.1, q=0.4, alpha=2.0, m=1.0, seeded=0.0)
        """
        b, beta = _numbers("b", b), _numbers("beta", beta, zero=True)
        return cls(b / (1 + beta), b * beta / (1 + beta), alpha, m)

    @classmethod
    def from_peak(cls, peak_time: Tensor, beta: Tensor, alpha: Tensor, m: Tensor = 1.0) -> "GSG":
        """The curve with this `beta` and `alpha` whose b puts its peak at `peak_time`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> print(f"{bb.GSG.from_peak(7, beta=50, alpha=5).b:.3f}")
        0.789
        """
        unit = cls.from_beta(1.0, beta, alpha)  # b only scales time
        if namespace_for(unit) is np:
            require(
                unit, "beta", unit.peak_time > 0, "is too small for a peak at this alpha: the rate only falls"
            )
        return cls.from_beta(unit.peak_time / _numbers("peak_time", peak_time), beta, alpha, m)

    @classmethod
    def shifted_gompertz(cls, b: Tensor, eta: Tensor, m: Tensor = 1.0) -> "GSG":
        """The limit ``F(t) = (1 - exp(-b t)) exp(-eta exp(-b t))``, for which alpha = 1e20 stands in.

        Examples
        --------
        >>> import bayesbass as bb
        >>> print(f"{bb.GSG.shifted_gompertz(b=0.5, eta=20).cumulative(6):.4f}")
        0.3511
        """
        return cls.from_beta(b, _numbers("eta", eta, zero=True) / _UNBOUNDED, _UNBOUNDED, m)

    @property
    def b(self) -> Tensor:
        """p + q, the rate at which the last adopters come."""
        return self.p + self.q

    @property
    def beta(self) -> Tensor:
        """The gamma distribution's scale, q / p."""
        return self.q / self.p

    @property
    def skew(self) -> Tensor:
        """Against Bass with the same p and q, it is "right" for alpha below 1, "left" above, or "none"."""
        require_numbers(self)
        side = np.select(
            [np.equal(self.q, 0) | np.equal(self.alpha, 1), np.less(self.alpha, 1)], ["none", "right"], "left"
        )
        return side if side.ndim else str(side)

    def _check(self) -> None:
        require(self, "p", self.p > 0, "must be positive")
        require(self, "q", self.q >= 0, "cannot be negative")
        require(self, "alpha", self.alpha > 0, "must be positive")


class _LimitForm(_GSGForm):
    shape = ("p", "q")

    def gamma(self, *shape: Tensor) -> tuple[Tensor, ...]:
        p, q = shape
        return q, 1 / (p * _UNBOUNDED), _UNBOUNDED

    def final_hazard(self, xp: Namespace, *shape: Tensor) -> Tensor:
        return shape[1]


@dataclass(frozen=True)
class ShiftedGompertz(PQCurve):
    """G/SG's limit as alpha grows, ``F(t) = (1 - exp(-q t)) exp(-exp(-q t) / p)``.

    As for `Logistic`, q is its rate, and the smaller p is, the later it takes off.
    """

    _form = _LimitForm()

    @property
    def b(self) -> Tensor:
        """Bemmaor and Lee's scale, which is q."""
        return self.q

    @property
    def eta(self) -> Tensor:
        """Their propensity to buy, which is 1 / p."""
        return 1 / self.p


# With a p near Bass's, the first periods would have no sales at all.
LIMIT_FAMILY = Family(
    "shifted_gompertz",
    "Shifted Gompertz",
    ShiftedGompertz,
    rates=("q",),
    typical={"p": (0.2, 0.9), "q": (0.25, 0.5)},
    ridge=0.25,
)
FAMILY = Family("gsg", "G/SG", GSG, typical={"alpha": (1.0, 0.8)}, starts={"alpha": (0.3, 5.0)})
