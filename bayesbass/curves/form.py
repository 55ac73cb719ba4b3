"""A curve's formulas, apart from any values of its parameters."""

from abc import ABC, abstractmethod

import numpy as np

from bayesbass.arrays import Namespace, Tensor


class Form(ABC):
    """The formulas of one kind of curve F(t). Those that take `xp` serve NumPy and PyTensor.

    `seeded` is F(0). None means no seed, and keeps the seed's terms out of a compiled graph.
    """

    shape: tuple[str, ...] = ("p", "q")  # the names of the parameters that follow `seeded`
    exact_peak = True  # whether `peak` is a formula, and so serves in a graph

    @abstractmethod
    def log_share(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        """log(F(end) - F(start)), without cancellation."""

    @abstractmethod
    def log_left(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        """log(1 - F(t))."""

    @abstractmethod
    def peak(self, xp: Namespace, seeded: Tensor, *shape: Tensor) -> Tensor:
        """When adoption is fastest: negative if that is past, and at most ``-age`` if it only ever fell."""

    @abstractmethod
    def density(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        """dF/dt, from the time ``-age`` on."""

    @abstractmethod
    def age(self, seeded: Tensor, *shape: Tensor) -> Tensor:
        """How long the curve took to rise from 0 to its seed. Infinite if it could not have."""

    def log_hazard(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        """The log share of those left at `start` who adopt by `end`."""
        return self.log_share(xp, start, end, seeded, *shape) - self.log_left(xp, start, seeded, *shape)

    def log_step(self, xp: Namespace, start: Tensor, end: Tensor, share: Tensor, *shape: Tensor) -> Tensor:
        """`log_hazard` of the curve restarted at `start`, from where it reaches `share`."""
        return self.log_hazard(xp, 0.0, end - start, share, *shape)

    def exposure(self, xp: Namespace, t: Tensor, *shape: Tensor) -> Tensor:
        """The cumulative hazard over its slope in the end: it hardly grows before the take-off, then as t."""
        return -self.log_left(xp, t, None, *shape) / self.final_hazard(xp, *shape)

    def final_hazard(self, xp: Namespace, *shape: Tensor) -> Tensor:
        return shape[0] + xp.maximum(shape[1], 0)

    def share(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        with np.errstate(divide="ignore"):  # an empty interval holds a share of exp(-inf)
            # There a logarithm has no gradient, which a model that starts at time 0 would need.
            end = end if xp is np else xp.maximum(end, start + 1e-60)
            return xp.exp(self.log_share(xp, start, end, seeded, *shape))

    def hazard(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        return xp.exp(self.log_hazard(xp, start, end, seeded, *shape))

    def mode(self, seeded: Tensor, *shape: Tensor) -> tuple[Tensor, Tensor]:
        """The time and the density of the fastest adoption since the launch, which a seed puts before 0."""
        time = np.maximum(self.peak(np, seeded, *shape), 0.0 if seeded is None else -self.age(seeded, *shape))
        return time, self.density(np, time, seeded, *shape)
