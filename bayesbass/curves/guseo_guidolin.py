"""Guseo and Guidolin's curve, whose market grows as word of the product spreads."""

from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.base import Curve, Family
from bayesbass.curves.bass_form import BASS
from bayesbass.curves.form import Form


class _GuseoGuidolinForm(Form):
    """A seed takes its share of the market, and leaves the shape of the rest as it is."""

    shape, exact_peak = ("p", "q", "pc", "qc"), False

    def log_share(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        adopting, aware = shape[:2], shape[2:]
        first, last = (xp.sqrt(BASS.cumulative(xp, time, *aware) + 1e-200) for time in (start, end))
        adopted, told = (xp.exp(BASS.log_share(xp, start, end, None, *rates)) for rates in (adopting, aware))
        share = last * adopted + BASS.cumulative(xp, start, *adopting) * told / (first + last)
        return xp.log(share + 1e-300) + (0 if seeded is None else xp.log1p(-seeded))

    def log_left(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        waiting, unaware = (xp.exp(BASS.log_left(xp, t, None, *rates)) for rates in (shape[:2], shape[2:]))
        root = xp.sqrt(BASS.cumulative(xp, t, *shape[2:]) + 1e-200)
        left = waiting + (1 - waiting) * unaware / (1 + root)
        return xp.log(left + 1e-300) + (0 if seeded is None else xp.log1p(-seeded))

    def log_step(self, xp: Namespace, start: Tensor, end: Tensor, share: Tensor, *shape: Tensor) -> Tensor:
        """Awareness spreads with time, whatever the share."""
        return self.log_hazard(xp, start, end, None, *shape)

    def final_hazard(self, xp: Namespace, *shape: Tensor) -> Tensor:
        return xp.minimum(sum(shape[:2]), sum(shape[2:]))

    def density(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        root = xp.sqrt(BASS.cumulative(xp, t, *shape[2:]) + 1e-200)
        adopting, telling = (BASS.density(xp, t, None, *rates) for rates in (shape[:2], shape[2:]))
        density = root * adopting + BASS.cumulative(xp, t, *shape[:2]) * telling / root / 2
        return density if seeded is None else (1 - seeded) * density

    def peak(self, xp: Namespace, seeded: Tensor, *shape: Tensor) -> Tensor:
        """There is no closed form, and there may be two humps. In a graph, the later Bass peak stands in."""
        pairs = shape[:2], shape[2:]
        late = xp.maximum(*(xp.maximum(BASS.peak(xp, None, *rates), 0) + 3 / sum(rates) for rates in pairs))
        if xp is not np:
            return late
        low, high = np.zeros_like(late), late
        for count in (60, 12, 12, 12, 12, 12, 12, 12):
            times = np.linspace(low, high, count)
            best = np.take_along_axis(times, self.density(np, times, None, *shape).argmax(0)[None], 0)[0]
            low, high = np.maximum(best - (times[1] - times[0]), 0), best + (times[1] - times[0])
        return best

    def age(self, seeded: Tensor, *shape: Tensor) -> Tensor:
        return 0.0


@dataclass(frozen=True)
class GuseoGuidolin(Curve):
    """``m sqrt(F(t; pc, qc)) F(t; p, q)``, with F the Bass curve: awareness, and adoption among the aware."""

    p: Tensor
    q: Tensor
    pc: Tensor
    qc: Tensor
    m: Tensor = 1.0
    seeded: Tensor = 0.0

    _form = _GuseoGuidolinForm()


FAMILY = Family(
    "guseo_guidolin",
    "Guseo-Guidolin",
    GuseoGuidolin,
    rates=("p", "q", "pc", "qc"),
    typical={"p": (0.01, 1.0), "pc": (0.015, 1.2), "qc": (0.5, 0.5)},
    remedies=dict.fromkeys(
        ("pc", "qc"), "Sales hardly tell awareness from adoption. State it in priors=, or use curve='bass'."
    ),
)
