"""The data behind a forecast, as its sentences, tables and plots speak of it."""

from dataclasses import dataclass
from enum import Enum

import pandas as pd

from bayesbass.periods.calendar import Calendar, Label, period_name, reader_text
from bayesbass.text import rounded


class Kind(Enum):
    """What figures measure, and their names: per period, and then with ``cumulative=True``."""

    SALES = "sales", ("adoptions", "cumulative"), ("adoptions per period", "running total")
    LEVEL = "a level", ("change", "level"), ("change per period", "level")
    TOTAL = "running totals", ("adoptions", "cumulative"), ("adoptions per period", "running total")
    FLOW = (
        "additions or losses",
        ("subscribers", "cumulative"),
        ("subscribers per period", "total from now on"),
    )
    MONEY = "money", ("revenue", "cumulative"), ("revenue per period", "revenue from now on")

    def __init__(self, noun: str, columns: tuple[str, str], titles: tuple[str, str]) -> None:
        self.noun, self.columns, self.titles = noun, columns, titles

    @property
    def level(self) -> bool:
        """Whether sentences, plots and targets are of the figures that ``cumulative=True`` gives."""
        return self in (Kind.LEVEL, Kind.TOTAL)


@dataclass(frozen=True)
class Past:
    """The data as a plot shows it."""

    # By period: `adoptions` and `cumulative`. A sum also has `bridged`, where part of it is a forecast.
    table: pd.DataFrame
    name: str | None
    unit: str | None
    calendar: Calendar
    end: float  # the position on it of the period before the forecast
    kind: Kind = Kind.SALES
    prior_only: bool = False  # the forecast starts at the launch, and has not seen this data
    estimated: str = "partly forecast"  # what its bridged figures are
    running: bool = False  # whether the data came as running totals
    whole: float | None = None  # for a share, the figure that means all: 100 or 1
    analogues: tuple[tuple[float, ...], ...] = ()  # before a launch: the sales of earlier ones, in its market

    @property
    def in_service(self) -> bool:
        """Whether it counts subscribers or units in use, who pay in every period."""
        return self.kind is Kind.LEVEL and not self.running

    @property
    def share(self) -> bool:
        return self.kind is Kind.LEVEL and self.whole is not None

    @property
    def percent(self) -> bool:
        return self.share and self.whole == 100

    def amount(self, value: float, digits: int = 3) -> str:
        """A figure for a sentence."""
        if not self.percent:
            return rounded(value, digits)
        return f"{rounded(value, 3 if abs(value) > 99 else 2)}%"

    @property
    def forecast_name(self) -> str:
        return "Prior forecast" if self.prior_only and len(self.table) else "Forecast"

    @property
    def period(self) -> str:
        return period_name(self.calendar)

    def text(self, label: Label) -> str:
        return reader_text(self.calendar, label)
