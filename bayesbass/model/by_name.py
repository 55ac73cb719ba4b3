"""An option that is given for all series at once, or for each by name."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, suggestion
from bayesbass.priors.learned import HoldsLearned

_OF_DICTS = ("priors", "drivers", "market_drivers", "plan")  # one series' value can itself be a dict


def by_name(option: str, given: Any, series: Collection[str], known: Collection[str]) -> dict[str, Any]:
    """The value for each of `series` that has one. `known` also names those that were left out."""
    if not isinstance(given, Mapping | pd.Series) or (option in _OF_DICTS and not _nested(given)):
        return dict.fromkeys(series, given)
    named = {
        str(name): value.item() if isinstance(value, np.generic) else value for name, value in given.items()
    }
    unknown = sorted(named.keys() - set(known))
    # A table of populations may list more places than were fitted, as long as none of those is missing.
    if unknown and (option != "population" or set(series) - named.keys()):
        raise BayesBassError(
            f"{option} names {unknown[0]!r}, which is not among the series.{suggestion(unknown[0], series)}"
        )
    return {name: named[name] for name in series if name in named}


def _nested(given: Any) -> bool:
    whole = Mapping | pd.DataFrame | HoldsLearned | str | None
    return all(isinstance(value, whole) for _, value in given.items())
