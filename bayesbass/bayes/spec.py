"""Everything that defines a posterior, as plain numbers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.bayes.drivers import Drivers
from bayesbass.bayes.noise import NOISES, Noise
from bayesbass.bayes.priors import Priors
from bayesbass.curves.bass import Bass
from bayesbass.curves.families import FAMILIES, Family
from bayesbass.data.adoption import Adoption
from bayesbass.data.calendar import label_text
from bayesbass.data.observed import Observed


class Structure(NamedTuple):
    """What changes the model's graph. Fits that share a structure share one compiled model."""

    curve: str
    noise_name: str
    names: tuple[str, ...]  # of the parameters, in the order of `Priors`
    seasons: int
    seeded: bool
    peak_known: bool
    effects: tuple[str, ...]  # those of `names` that belong to drivers

    @property
    def family(self) -> Family:
        return FAMILIES[self.curve]

    @property
    def noise(self) -> Noise:
        return NOISES[self.noise_name]


@dataclass(frozen=True)
class Spec:
    data: Adoption
    observed: Observed
    family: Family
    noise: Noise
    priors: Priors
    seasons: int = 0  # periods in a seasonal cycle, or 0
    peak: tuple[float, float] | None = None  # the times between which the peak is known to lie
    choices: tuple[str, ...] = ()  # what was decided for the user, in words
    drivers: Drivers | None = None
    cautions: tuple[str, ...] = ()  # about the set-up; a `Fit` keeps them among its warnings

    @property
    def structure(self) -> Structure:
        # A seed costs the Bass curve almost nothing, so one model serves with and without it.
        seeded = self.observed.base > 0 or self.family.curve is Bass
        names, effects = tuple(self.priors.beliefs), tuple(self.drivers.effects if self.drivers else ())
        return Structure(
            self.family.name, self.noise.name, names, self.seasons, seeded, self.peak is not None, effects
        )

    @property
    def parameters(self) -> list[str]:
        """The parameters in the order in which they are shown."""
        first = self.family.parameters
        return [*first, *(name for name in self.priors.beliefs if name not in first)]

    @property
    def now(self) -> float:
        """The time at which the data ends."""
        return float(self.observed.end[-1])

    def season_of(self, end: Floats) -> np.ndarray:
        """The place in the seasonal cycle of the periods that end at these times; the first row's is 0."""
        return np.round(end + self.observed.origin).astype(np.int64) % max(self.seasons, 1)

    @property
    def coords(self) -> dict[str, Any]:
        """The labels of the dimensions of the model's variables."""
        periods = self.data.periods[self.observed.rows]
        # ArviZ and netCDF take numbers and text, but not pandas' periods.
        plain = (
            periods.to_numpy() if periods.dtype.kind in "iuf" else [label_text(label) for label in periods]
        )
        coords = {"period": plain, "parameter": self.priors.others}
        return coords | {"season_of": self.season_names} if self.seasons else coords

    @property
    def season_names(self) -> list[str]:
        labels = self.data._calendar.labels(range(self.seasons))
        if hasattr(labels, "quarter") and self.seasons == self.data._calendar.per_year:
            if self.seasons == 4:
                return [f"Q{quarter}" for quarter in labels.quarter]
            if self.seasons == 12 and labels.month.is_unique:
                return list(labels.strftime("%b"))
        return [str(index + 1) for index in range(self.seasons)]
