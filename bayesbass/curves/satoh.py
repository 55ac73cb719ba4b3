"""Between Satoh's discrete coefficients and those of the continuous curve through the same points."""

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.bass_form import BassForm


def discrete_ratio(xp: Namespace, b: Tensor, step: Tensor = 1.0) -> Tensor:
    """p_s / p, which is also q_s / q, for a continuous curve with p + q = b."""
    size = xp.abs(b) * step + 1e-100
    return xp.tanh(size) / size


class SatohForm(BassForm):
    shape = ("p", "q", "step")

    def as_bass(self, xp: Namespace, *shape: Tensor) -> tuple[Tensor, ...]:
        p, q, step = shape
        size = xp.abs(p + q) * step + 1e-100
        ratio = xp.arctanh(size) / size
        return p * ratio, q * ratio
