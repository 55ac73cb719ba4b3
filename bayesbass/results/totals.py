"""The forecast of the sum of many series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import warn
from bayesbass.model.common_shocks import periods_behind
from bayesbass.model.spec import Spec
from bayesbass.plots.series import Past
from bayesbass.results import projection
from bayesbass.results.forecast import Forecast, paths_of
from bayesbass.results.state import FitState


def total_forecast(
    fits: Mapping[str, FitState], horizon: int, plans: Mapping[str, Any], left_out: int
) -> Forecast:
    gaps = periods_behind({name: fit.spec for name, fit in fits.items()})
    latest = fits[min(gaps, key=lambda name: (gaps[name], -fits[name].spec.now))].spec
    count = min(fit.posterior.draws["m"].size for fit in fits.values())
    horizon = projection.checked_horizon(horizon, count)
    noisy, expected, totals = np.zeros((count, horizon)), np.zeros((count, horizon)), np.zeros((2, count, 1))
    bridges = {}  # each series' median forecast, from its own end to the latest
    for name, fit in fits.items():
        draws = {key: values[:count] for key, values in fit.posterior.flat(count).items()}
        one, gap = (
            projection.forecast(fit.spec, draws, gaps[name] + horizon, fit.seed, plans.get(name)),
            gaps[name],
        )
        bridges[name] = np.median(paths_of(one)[:, :gap], axis=0)
        for index, (into, paths) in enumerate(
            ((noisy, paths_of(one)), (expected, paths_of(one, expected=True)))
        ):
            into += paths[:, gap:]
            totals[index] += fit.spec.observed.total + paths[:, :gap].sum(1, keepdims=True)
    projection.warn_if_far(latest, horizon)
    units = {fit.spec.data.unit for fit in fits.values()}
    if len(known := sorted(filter(None, units))) > 1:
        warn(f"the sum adds up different units: {'; '.join(known)}. Check that it should.")
    which = f"{len(fits)} of {len(fits) + left_out} series" if left_out else "all series"
    past = Past(_summed(fits, bridges, latest), which, units.pop() if len(units) == 1 else None)
    return Forecast(projection.future_labels(latest, horizon), noisy, expected, totals, past)


def _summed(fits: Mapping[str, FitState], bridges: Mapping[str, Floats], latest: Spec) -> pd.DataFrame:
    """The data's sum, in the periods for which every launched series has a figure or a bridge."""
    first = min(1 - int(np.ceil(fit.spec.now)) - len(bridges[name]) for name, fit in fits.items())
    steps, summed = np.arange(first, 1), 0.0
    for name, fit in fits.items():
        seen, bridge = fit.spec.observed, bridges[name]
        table = pd.DataFrame(
            {
                "adoptions": np.append(seen.rates, bridge),
                "cumulative": np.append(seen.totals, seen.total + bridge.cumsum()),
            },
            np.append(np.round(seen.end - seen.end[-1]), 1 + np.arange(len(bridge))).astype(int)
            - len(bridge),
        )
        before_launch = steps < table.index[0]
        table = table[~table.index.duplicated()].reindex(steps)
        table[before_launch] = np.nan if seen.base else 0.0
        summed = summed + table
    labels = latest.calendar.labels(latest.observed.origin + latest.now + steps.astype(float))
    return pd.DataFrame(summed).assign(bridged=steps > -max(map(len, bridges.values()))).set_axis(labels)
