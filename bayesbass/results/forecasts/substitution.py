"""How a generation takes over from the one before it, in Jiang and Jain's terms."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, whole_number
from bayesbass.limits import MAX_HORIZON
from bayesbass.model.processes.generations import Generations
from bayesbass.results.intervals import interval_table
from bayesbass.results.state import FitState, labels_at


def substitution(fits: Mapping[str, FitState], horizon: int, prob: float) -> pd.DataFrame:
    horizon, tables = whole_number("horizon", horizon, 0, MAX_HORIZON), {}
    for (_, older), (name, newer) in pairwise(fits.items()):
        if not isinstance(process := older.spec.model.process, Generations):
            break
        times = np.arange(newer.spec.observed.start[0], max(process.ends) + horizon + 1)
        values = {
            **older.spec.history(older.posterior.flat(2000)).values,
            "generation": np.array(process.index),
        }
        reached, kept = process.chain(np, values, times)
        # By the trapezium rule, under which the two flows add up to all that the older one loses.
        columns = {
            "displaced": 1 - kept[:, 1:],
            "switching": -np.diff(kept) * (reached[:, 1:] + reached[:, :-1]) / 2,
            "leapfrogging": np.diff(reached) * (1 - (kept[:, 1:] + kept[:, :-1]) / 2),
        }
        parts = [
            interval_table(draws, labels_at(newer.spec, times[1:]), prob).set_axis(
                [key, f"{key}_lower", f"{key}_upper"], axis=1
            )
            for key, draws in columns.items()
        ]
        tables[name] = pd.concat(parts, axis=1)
    if not tables:
        raise BayesBassError("substitution is between generations. Fit the series with fit_generations.")
    return pd.concat(tables, names=["series", "period"])
