"""What a report says of one series, or of a sum, whatever its format."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from bayesbass.data.past import Past

Bands = dict[float, pd.DataFrame]


class Section(NamedTuple):
    lines: list[str]
    table: pd.DataFrame
    note: str = ""  # under the table


class TrackRecord(NamedTuple):
    """How the same model's earlier forecasts did."""

    verdict: str
    table: pd.DataFrame  # by origin
    forecasts: list[tuple[Past, pd.DataFrame]]
    fault: str  # what it found wrong, if anything


@dataclass(frozen=True)
class Chapter:
    name: str
    basis: str  # the data and the plan behind it, and the unit
    past: Past
    prob: float
    lead: Section  # this year and next, beside past years
    bands: tuple[Bands, Bands]  # per period, and then cumulative
    by_year: pd.DataFrame | None
    sections: dict[str, Section]  # by heading: money, targets, scenarios and what changed, where asked for
    trust: list[str]
    overview: pd.DataFrame | None = None  # of the series that follow
    market: list[str] = field(default_factory=list)
    fitted: pd.DataFrame | None = None
    curve: pd.DataFrame | None = None  # the smooth one, through the data and the forecast
    record: TrackRecord | None = None
    drawn: bool = True
    doubted: bool = False
    # For the analyst, in the appendix.
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    parameters: pd.DataFrame | None = None

    @property
    def level(self) -> bool:
        return self.past.kind.level

    @property
    def by_period(self) -> pd.DataFrame:
        table, other = (self.bands[flag][self.prob] for flag in (self.level, not self.level))
        return table.join(other.add_prefix("change " if self.level else "total "))
