"""What every curve offers, built from the few formulas that each one supplies."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bayesbass.arrays import Namespace, Tensor, is_tensor, namespace_of
from bayesbass.curves.form import Form
from bayesbass.errors import BayesBassError, floats

_Curve = TypeVar("_Curve", bound="Diffusion")


class Diffusion(ABC):
    """A frozen diffusion curve. Parameters may be arrays, such as draws, and broadcast against time.

    Parameters and times may also be PyTensor values, for a PyMC model of your own. Results are then too.

    A subclass is a frozen dataclass whose fields are numbers, among them `m` and `seeded`.
    """

    m: Tensor
    seeded: Tensor

    @abstractmethod
    def _share(self, start: Tensor, end: Tensor) -> Tensor:
        """F(end) - F(start)."""

    @abstractmethod
    def _density(self, t: Tensor) -> Tensor:
        """dF/dt."""

    @property
    @abstractmethod
    def peak_time(self) -> Tensor:
        """When adoption is fastest, in periods from time 0. It is 0 if the rate only falls."""

    def cumulative(self, t: ArrayLike) -> Tensor:
        """Adopters by time `t`, the seed included."""
        return self.m * (self.seeded + self._share(0.0, self._time(t)))

    def adoptions(self, t: ArrayLike) -> Tensor:
        """Adoptions in the period that ends at `t`."""
        end = self._time(t)
        return self.m * self._share(namespace_of(end).maximum(end - 1, 0), end)

    def rate(self, t: ArrayLike) -> Tensor:
        """Adoptions per period at the instant `t`."""
        return self.m * self._density(self._time(t))

    def hazard(self, t: ArrayLike) -> Tensor:
        """The chance of adopting in the period that ends at `t`, for someone who had not before it.

        Examples
        --------
        >>> import bayesbass as bb
        >>> print(f"{bb.Bass(p=0.00944, q=0.37478).hazard(1):.5f}")
        0.01138
        """
        end = self._time(t)
        with np.errstate(all="ignore"):
            return self._hazard(namespace_of(end).maximum(end - 1, 0), end)

    def _hazard(self, start: Tensor, end: Tensor) -> Tensor:
        return self._share(start, end) / (1 - self.seeded - self._share(0.0, start))

    @staticmethod
    def _time(t: ArrayLike) -> Tensor:
        if is_tensor(t):
            return t
        try:
            time = np.asarray(t, float)
        except (TypeError, ValueError):
            raise BayesBassError(f"t must be a number of periods since the launch; got {t!r}.") from None
        if np.any(time < 0):
            raise BayesBassError(
                f"t counts periods since the launch and cannot be negative; got {time.min():g}."
            )
        return np.minimum(time, 1e100)  # infinity is a fair question, but infinity minus itself is not

    def __post_init__(self) -> None:
        for name, given in fields_of(self).items():
            if is_tensor(given):
                continue
            value = floats(given)
            if not np.isfinite(value).all():
                raise BayesBassError(f"{type(self).__name__}: {name} must be a finite number; got {given!r}.")
            object.__setattr__(self, name, value if value.ndim else float(value))
        if namespace_for(self) is not np:  # only its values can be wrong, and it has none yet
            return
        try:
            size_of(self)
        except ValueError:
            shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in fields_of(self).items())
            raise BayesBassError(
                f"{type(self).__name__}: the parameters' shapes must broadcast together; got {shapes}."
            ) from None
        require(self, "m", self.m > 0, "must be positive")
        require(self, "seeded", (self.seeded >= 0) & (self.seeded < 1), "is a share of m, from 0 to below 1")
        self._check()

    @abstractmethod
    def _check(self) -> None:
        """Refuse shape parameters that give no diffusion."""


class Curve(Diffusion):
    """A curve in closed form, whose fields are its form's `shape`, then `m` and `seeded`."""

    _form: ClassVar[Form]

    @property
    def peak_time(self) -> Tensor:
        """When adoption is fastest, in periods from time 0. It is 0 if the rate only falls."""
        xp = namespace_for(self)
        return xp.maximum(self._form.peak(xp, *arguments_of(self)), 0)

    def _check(self) -> None:
        for name in self._form.shape:
            require(self, name, getattr(self, name) > 0, "must be positive")

    def _share(self, start: Tensor, end: Tensor) -> Tensor:
        return self._form.share(namespace_for(self, start, end), start, end, *arguments_of(self))

    def _hazard(self, start: Tensor, end: Tensor) -> Tensor:
        return self._form.hazard(namespace_for(self, start, end), start, end, *arguments_of(self))

    def _density(self, t: Tensor) -> Tensor:
        return self._form.density(namespace_for(self, t), t, *arguments_of(self))


@dataclass(frozen=True)
class PQCurve(Curve):
    """A curve whose first parameters are p, q, m and seeded."""

    p: Tensor
    q: Tensor
    m: Tensor = 1.0
    seeded: Tensor = 0.0


@dataclass(frozen=True)
class Family:
    """A curve as `curve=` names it, with all that fitting it needs."""

    name: str
    title: str
    curve: type[Curve]
    stepwise: bool = False  # each period starts from the running total observed, not from the curve's own
    rates: tuple[str, ...] = ("p", "q")  # the parameters that are per period, and so change with its length
    # The median and the log sd of each default prior that is not Bass's. A parameter of its own needs one.
    typical: dict[str, tuple[float, float]] = field(default_factory=dict, compare=False)
    starts: dict[str, tuple[float, float]] = field(
        default_factory=dict, compare=False
    )  # limits for chains' starts
    remedies: dict[str, str] = field(
        default_factory=dict, compare=False
    )  # if the data leaves one to its prior
    ridge: float = 1.0  # how far log p falls, for the same early sales, as log m rises by 1

    @property
    def form(self) -> Form:
        return self.curve._form

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that results use, in the order in which they are shown."""
        return (*self.form.shape[:2], "m", *self.form.shape[2:])

    def share(self, start: Tensor, end: Tensor, seeded: Tensor, params: Mapping[str, Tensor]) -> Tensor:
        """F(end) - F(start) in NumPy, at parameters that nothing has checked."""
        return np.exp(
            self.form.log_share(np, start, end, seeded, *(params[name] for name in self.form.shape))
        )

    @property
    def like_bass(self) -> bool:
        return {"p", "q"} <= set(self.form.shape) - self.typical.keys()


def require(curve: Diffusion, name: str, holds: Any, rule: str) -> None:
    if not np.all(holds):
        value, holds = np.broadcast_arrays(getattr(curve, name), holds)
        raise BayesBassError(f"{type(curve).__name__}: {name} {rule}; got {value[~holds][0]:g}.")


def namespace_for(curve: Diffusion, *times: Tensor) -> Namespace:
    return namespace_of(*fields_of(curve).values(), *times)


def require_numbers(curve: Diffusion) -> None:
    if namespace_for(curve) is not np:
        raise BayesBassError(
            f"{type(curve).__name__}: this needs numbers, and the parameters are PyTensor values. Sample "
            "first, and make the curve from the draws."
        )


def arguments_of(curve: Curve) -> list[Tensor]:
    """The seed and the shape parameters, as the formulas of the curve's form take them."""
    seeded = curve.seeded if is_tensor(curve.seeded) or np.any(curve.seeded) else None
    return [seeded, *(getattr(curve, name) for name in curve._form.shape)]


def fields_of(curve: Diffusion) -> dict[str, Tensor]:
    return {field.name: getattr(curve, field.name) for field in fields(curve)}  # type: ignore[arg-type]


def size_of(curve: Diffusion) -> tuple[int, ...]:
    """The shape to which the parameters broadcast."""
    require_numbers(curve)
    return np.broadcast_shapes(*map(np.shape, fields_of(curve).values()))


def against_time(curve: _Curve) -> _Curve:
    """The same curves, each parameter with the full shape and then an axis for time."""
    curves = copy(curve)
    for name, value in fields_of(curve).items():
        object.__setattr__(curves, name, np.broadcast_to(value, size_of(curve))[..., None])
    return curves


def share_left(curve: Curve, t: Tensor) -> Tensor:
    """1 - F(t)."""
    return np.exp(curve._form.log_left(np, t, *arguments_of(curve)))
