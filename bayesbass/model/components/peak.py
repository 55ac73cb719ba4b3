"""A peak that is known to lie between two times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from bayesbass.arrays import Tensor
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.components.market import peak_time
from bayesbass.model.parts import Component, Setting
from bayesbass.model.step import Step


@dataclass(frozen=True)
class KnownPeak(Component):
    earliest: float
    latest: float

    name, keywords = "peak", ("peak",)

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        if (peak := setting.options.peak) is None:
            return None
        if not setting.family.form.exact_peak:
            raise BayesBassError(
                "this curve's peak has no formula, so it cannot take peak=. Use curve='bass'."
            )
        if not isinstance(peak, tuple | list) or len(peak) != 2:
            raise BayesBassError(
                f"peak must be the earliest and latest period, such as (2028, 2031); got {peak!r}."
            )
        earliest, latest = setting.time(peak[0], "peak", last=False), setting.time(peak[1], "peak")
        if latest <= earliest:
            raise BayesBassError(f"peak must give the earlier period first; got {tuple(peak)!r}.")
        return cls(float(earliest), float(latest))

    def derived(self, history: Step) -> dict[str, Tensor]:
        """The time that it holds between the two, on the data's clock."""
        return {"known_peak": history.data_time(peak_time(history))}

    @classmethod
    def aligned(cls, members: Sequence[Self | None]) -> list[Self]:
        return [member or cls(-1e200, 1e200) for member in members]

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"earliest_peak": self.earliest, "latest_peak": self.latest}

    def log_weight(self, history: Step) -> Tensor:
        """Flat inside the range. Its walls are steep but smooth, since a cliff would stop the sampler."""
        xp, early, late = history.xp, history.values["earliest_peak"], history.values["latest_peak"]
        time, inset = history.values["known_peak"], 0.05 * (late - early)
        outside = xp.maximum(xp.maximum(early + inset - time, time - late + inset), 0) / inset
        return history.rows.each(-2 * (xp.sqrt(1 + outside * outside) - 1))
