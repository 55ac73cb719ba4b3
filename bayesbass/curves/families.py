"""The table of what `curve=` can name."""

from dataclasses import dataclass, field

from bayesbass.curves.base import Curve, form_of
from bayesbass.curves.bass import Bass
from bayesbass.curves.form import Form
from bayesbass.curves.gompertz import Gompertz
from bayesbass.curves.gsg import GSG
from bayesbass.curves.guseo_guidolin import GuseoGuidolin
from bayesbass.curves.logistic import Logistic
from bayesbass.curves.weibull import Weibull


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    curve: type[Curve]
    stepwise: bool = False  # each period starts from the running total observed, not from the curve's own
    rates: tuple[str, ...] = ("p", "q")  # the parameters that are per period, and so change with its length
    # The median and the sd of the logarithm of any default prior that differs from Bass's.
    typical: dict[str, tuple[float, float]] = field(default_factory=dict, compare=False)
    ridge: float = 1.0  # how far log p falls, for the same early sales, as log m rises by 1

    @property
    def form(self) -> Form:
        return form_of(self.curve)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that results use, in the order in which they are shown."""
        return (*self.form.shape[:2], "m", *self.form.shape[2:])


FAMILIES = {
    family.name: family
    for family in (
        Family("bass", "Bass", Bass),
        # One exact step of Satoh's equation is the Bass curve restarted from the total so far.
        Family("satoh", "Satoh", Bass, stepwise=True),
        Family("gsg", "G/SG", GSG),
        Family("gompertz", "Gompertz", Gompertz, rates=("q",), typical={"q": (0.22, 0.5)}),
        Family("logistic", "Logistic", Logistic, rates=("q",)),
        Family(
            "weibull",
            "Weibull",
            Weibull,
            rates=("p",),
            typical={"p": (0.08, 1.5), "q": (2.0, 0.5)},
            ridge=0.5,
        ),
        Family(
            "guseo_guidolin",
            "Guseo-Guidolin",
            GuseoGuidolin,
            rates=("p", "q", "pc", "qc"),
            typical={"p": (0.01, 1.0)},
        ),
    )
}
