"""Periods that pandas has no type for, held as text that can be counted: 2019H1, 2018/19, Jan, Q3."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Names:
    """One way to name periods, each of which has an ordinal."""

    per_year: int
    pattern: str
    read: Callable[[re.Match[str]], int]
    write: Callable[[int], str]

    def ordinal(self, label: object) -> int | None:
        match = re.fullmatch(self.pattern, str(label))
        return self.read(match) if match else None

    def labels(self, ordinals: Iterable[int]) -> pd.Index:
        return pd.Index([self.write(int(ordinal)) for ordinal in ordinals])


def _cycle(spaced: str) -> Names:
    """Names that come round each year; the second January is ``Jan (2)``."""
    names = spaced.split()
    count = len(names)
    return Names(
        count,
        rf"({'|'.join(names)})(?: \((-?\d+)\))?",
        lambda match: names.index(match[1]) + count * (int(match[2] or 1) - 1),
        lambda n: names[n % count] + (f" ({n // count + 1})" if n // count else ""),
    )


HALVES = Names(
    2, r"(\d{4,})H([12])", lambda m: 2 * int(m[1]) + int(m[2]) - 1, lambda n: f"{n // 2}H{n % 2 + 1}"
)
SEASONS = Names(1, r"(\d{4,})/\d\d", lambda match: int(match[1]), lambda n: f"{n}/{(n + 1) % 100:02}")
YEARLESS = {
    "month": _cycle("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"),
    "quarter": _cycle("Q1 Q2 Q3 Q4"),
    "half": _cycle("H1 H2"),
}


def counted(labels: pd.Index) -> tuple[Names, pd.Index] | None:
    """The naming that all these text labels follow, and their ordinals."""
    for names in (HALVES, SEASONS, *YEARLESS.values()):
        if all(names.ordinal(label) is not None for label in labels):
            return names, pd.Index([names.ordinal(label) for label in labels])
    return None
