"""`Prior`: what finished launches say about a new one."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from bayesbass.bayes.lessons import Lesson
from bayesbass.bayes.priors import belief_table
from bayesbass.curves.families import FAMILIES
from bayesbass.results import records, storage
from bayesbass.text import Report


class Prior(Report):
    """A prior for a new product, learned from earlier ones by `Fits.prior`.

    Pass it as ``priors=`` to `fit` or `prior_forecast`. Its rates are converted to the new data's frequency.

    Examples
    --------
    >>> import bayesbass as bb
    >>> names = ["color_tv", "clothes_dryers", "room_air_conditioners"]
    >>> earlier = {name: bb.load_dataset(name) for name in names}
    >>> prior = bb.fit_many(earlier, pool=False, random_seed=1).prior()
    >>> prior.table().index.tolist()
    ['p', 'q', 'sigma', 'rho']
    """

    def __init__(self, lesson: Lesson, taught_by: tuple[str, ...]) -> None:
        self._lesson, self._taught_by = lesson, taught_by

    def table(self, prob: float = 0.9) -> pd.DataFrame:
        """The ``median``, ``lower`` and ``upper`` of each parameter of a new product."""
        share = self._lesson.share
        beliefs = self._lesson.beliefs | ({"share_of_population": share} if share else {})
        return belief_table(beliefs, prob).drop(columns="origin")

    def save(self, path: str | os.PathLike) -> Path:
        """Write the prior to a file, which `load` opens."""
        return storage.write(path, "prior", self._packed(), {})

    def _packed(self) -> dict[str, Any]:
        return {"lesson": records.packed_lesson(self._lesson), "taught_by": self._taught_by}

    @classmethod
    def _unpacked(cls, record: dict[str, Any], arrays: dict[str, Any]) -> "Prior":
        return cls(records.unpacked_lesson(record["lesson"]), tuple(record["taught_by"]))

    def _report(self) -> list[str | pd.DataFrame]:
        lesson, names = self._lesson, self._taught_by
        listed = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
        frequency = f"Rates are per period, at {lesson.per_year:.3g} a year." if lesson.per_year else ""
        strong = [
            f"{first} and {second} {value:+.2f}"
            for first, second, value in lesson.correlations
            if abs(value) > 0.2
        ]
        parts: list[str | pd.DataFrame] = [
            f"Prior for the {FAMILIES[lesson.curve].title} curve, from {len(names)} launches: {listed}",
            self.table().rename_axis(columns="90%"),
        ]
        return parts + [
            line for line in (frequency, f"Correlations: {', '.join(strong)}." * bool(strong)) if line
        ]
