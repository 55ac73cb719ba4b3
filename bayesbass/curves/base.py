"""What every curve offers, built from the few formulas that each one supplies."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesbass.arrays import Namespace, Tensor
from bayesbass.errors import BayesBassError


class Diffusion(ABC):
    """A frozen diffusion curve. Parameters may be arrays, such as draws, and broadcast against time.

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
        return self.m * self._share(np.maximum(end - 1, 0), end)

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
            return self._hazard(np.maximum(end - 1, 0), end)

    def _hazard(self, start: Tensor, end: Tensor) -> Tensor:
        return self._share(start, end) / (1 - self.seeded - self._share(0.0, start))

    @property
    def _fields(self) -> dict[str, Tensor]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    @property
    def _size(self) -> tuple[int, ...]:
        """The shape to which the parameters broadcast."""
        return np.broadcast_shapes(*map(np.shape, self._fields.values()))

    def _against_time(self) -> Self:
        """The same curves, each parameter with the full shape and then an axis for time."""
        curves = copy(self)
        for name, value in self._fields.items():
            object.__setattr__(curves, name, np.broadcast_to(value, self._size)[..., None])
        return curves

    @staticmethod
    def _time(t: ArrayLike) -> Tensor:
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
        for name, given in self._fields.items():
            try:
                value = np.array(given, float)
            except (TypeError, ValueError):
                value = np.array(np.nan)
            if not np.isfinite(value).all():
                raise BayesBassError(f"{type(self).__name__}: {name} must be a finite number; got {given!r}.")
            object.__setattr__(self, name, value if value.ndim else float(value))
        try:
            _ = self._size
        except ValueError:
            shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in self._fields.items())
            raise BayesBassError(
                f"{type(self).__name__}: the parameters' shapes must broadcast together; got {shapes}."
            ) from None
        self._require("m", self.m > 0, "must be positive")
        self._require("seeded", (self.seeded >= 0) & (self.seeded < 1), "is a share of m, from 0 to below 1")
        self._check()

    @abstractmethod
    def _check(self) -> None:
        """Refuse shape parameters that give no diffusion."""

    def _require(self, name: str, holds: Any, rule: str) -> None:
        if not np.all(holds):
            value, holds = np.broadcast_arrays(getattr(self, name), holds)
            raise BayesBassError(f"{type(self).__name__}: {name} {rule}; got {value[~holds][0]:g}.")


class Curve(Diffusion):
    """A curve in closed form, whose fields are those in `_shape`, then `m` and `seeded`.

    Its static formulas take `xp`, so that they serve NumPy and PyTensor; `seeded=None` there means no seed,
    and keeps the seed's terms out of a compiled graph.
    """

    _shape: ClassVar[tuple[str, ...]]

    @staticmethod
    @abstractmethod
    def _log_share(xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        """log(F(end) - F(start)), without cancellation."""

    @staticmethod
    @abstractmethod
    def _log_left(xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        """log(1 - F(t))."""

    @classmethod
    def _log_hazard(cls, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        """The log share of those left at `start` who adopt by `end`."""
        return cls._log_share(xp, start, end, seeded, *shape) - cls._log_left(xp, start, seeded, *shape)

    @staticmethod
    @abstractmethod
    def _peak(xp: Namespace, seeded: Tensor, *shape: Tensor) -> Tensor:
        """When adoption is fastest; 0 or less if the rate only falls from time 0 on."""

    @property
    def peak_time(self) -> Tensor:
        """When adoption is fastest, in periods from time 0. It is 0 if the rate only falls."""
        return np.maximum(self._peak(np, self._seed, *self._shape_values), 0)

    @property
    def _peak_height(self) -> Tensor:
        return self.rate(self.peak_time)

    def _check(self) -> None:
        for name in self._shape:
            self._require(name, getattr(self, name) > 0, "must be positive")

    def _hazard(self, start: Tensor, end: Tensor) -> Tensor:
        return np.exp(self._log_hazard(np, start, end, self._seed, *self._shape_values))

    def _left(self, t: Tensor) -> Tensor:
        return np.exp(self._log_left(np, t, self._seed, *self._shape_values))

    def _share(self, start: Tensor, end: Tensor) -> Tensor:
        with np.errstate(divide="ignore"):  # an empty interval holds a share of exp(-inf)
            return np.exp(self._log_share(np, start, end, self._seed, *self._shape_values))

    @property
    def _shape_values(self) -> list[Tensor]:
        return [getattr(self, name) for name in self._shape]

    @property
    def _seed(self) -> Tensor:
        return self.seeded if np.any(self.seeded) else None
