"""The logistic curve."""

from dataclasses import dataclass

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.base import Family, PQCurve
from bayesbass.curves.bass_form import BassForm


class _LogisticForm(BassForm):
    def as_bass(self, xp: Namespace, *shape: Tensor) -> tuple[Tensor, ...]:
        p, q = shape
        return q * p / (1 + p), q / (1 + p)

    def final_hazard(self, xp: Namespace, *shape: Tensor) -> Tensor:
        return shape[1]


@dataclass(frozen=True)
class Logistic(PQCurve):
    """The logistic curve, ``1 / (1 + exp(-q t) / p)``, which is symmetric about its peak.

    The textbook curve has no beginning. This one counts the adoptions after time 0, which add up to `m`.
    That makes it a Bass curve in other parameters: those who came before act as Bass's innovation does.

    Parameters
    ----------
    p : float or array
        The odds of having adopted at time 0 on the textbook curve.
    q : float or array
        The rate at which those odds grow.
    m, seeded : float or array
        As in `Bass`.

    Examples
    --------
    >>> import bayesbass as bb
    >>> print(f"{bb.Logistic(p=0.01, q=0.5).peak_time:.2f}")
    9.21
    """

    _form = _LogisticForm()


FAMILY = Family("logistic", "Logistic", Logistic, rates=("q",))
