"""What every curve offers, built from the few formulas that each one supplies."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayesbass.arrays import Namespace, Tensor
from bayesbass.errors import BayesBassError


class Curve(ABC):
    """A frozen diffusion curve. Parameters may be arrays, such as draws, and broadcast against time.

    A subclass is a frozen dataclass with the fields in `_shape`, then `m` and `seeded`. Its static
    formulas take `xp`, so that they serve NumPy and PyTensor; `seeded=None` there means no seed, and
    keeps the seed's terms out of a compiled graph.
    """

    _shape: ClassVar[tuple[str, ...]]
    m: Tensor
    seeded: Tensor

    @staticmethod
    @abstractmethod
    def _log_share(xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        """log(F(end) - F(start)), without cancellation."""

    @staticmethod
    @abstractmethod
    def _log_left(xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        """log(1 - F(t))."""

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

    def _share(self, start: Tensor, end: Tensor) -> Tensor:
        with np.errstate(divide="ignore"):  # an empty interval holds a share of exp(-inf)
            return np.exp(self._log_share(np, start, end, self._seed, *self._shape_values))

    @property
    def _shape_values(self) -> list[Tensor]:
        return [getattr(self, name) for name in self._shape]

    @property
    def _seed(self) -> Tensor:
        return self.seeded if np.any(self.seeded) else None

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
        return time

    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            given = getattr(self, field.name)
            try:
                value = np.asarray(given, float)
            except (TypeError, ValueError):
                value = np.array(np.nan)
            if not np.isfinite(value).all():
                raise BayesBassError(
                    f"{type(self).__name__}: {field.name} must be a finite number; got {given!r}."
                )
            object.__setattr__(self, field.name, value if value.ndim else float(value))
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
