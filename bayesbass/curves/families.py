"""The table of what `curve=` can name."""

from dataclasses import dataclass

from bayesbass.curves.base import Curve
from bayesbass.curves.bass import Bass
from bayesbass.curves.gsg import GSG


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    curve: type[Curve]
    stepwise: bool = False  # each period starts from the running total observed, not from the curve's own

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that results use, in the order in which they are shown."""
        return (*self.curve._shape[:2], "m", *self.curve._shape[2:])


FAMILIES = {
    family.name: family
    for family in (
        Family("bass", "Bass", Bass),
        # One exact step of Satoh's equation is the Bass curve restarted from the total so far.
        Family("satoh", "Satoh", Bass, stepwise=True),
        Family("gsg", "G/SG", GSG),
    )
}
