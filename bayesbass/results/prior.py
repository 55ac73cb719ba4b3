"""`Prior`: what finished launches say about a new one."""

import os
from pathlib import Path

import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.priors.independent import prior_table
from bayesbass.priors.learned import HoldsLearned, Learned
from bayesbass.results.storage import file, records
from bayesbass.text import Report


class Prior(HoldsLearned, Report):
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

    def __init__(self, learned: Learned, taught_by: tuple[str, ...]) -> None:
        self._learned, self._taught_by = learned, taught_by

    def table(self, prob: float = 0.9) -> pd.DataFrame:
        """The ``median``, ``lower`` and ``upper`` of each parameter of a new product."""
        share = self._learned.share
        priors = self._learned.distributions | ({"share_of_population": share} if share else {})
        return prior_table(priors, prob).drop(columns="origin")

    def save(self, path: str | os.PathLike) -> Path:
        """Write the prior to a file, which `load` opens."""
        return file.write(
            path, "prior", {"learned": records.of_learned(self._learned), "taught_by": self._taught_by}, {}
        )

    def _report(self) -> list[str | pd.DataFrame]:
        learned, names = self._learned, self._taught_by
        listed = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
        frequency = f"Rates are per period, at {learned.per_year:.3g} a year." if learned.per_year else ""
        strong = [
            f"{first} and {second} {value:+.2f}"
            for first, second, value in learned.correlations
            if abs(value) > 0.2
        ]
        parts: list[str | pd.DataFrame] = [
            f"Prior for the {FAMILIES[learned.curve].title} curve, from {len(names)} launches: {listed}",
            self.table().rename_axis(columns="90%"),
        ]
        return parts + [
            line for line in (frequency, f"Correlations: {', '.join(strong)}." * bool(strong)) if line
        ]
