"""The forecasts of many series: their sum, their shares, and all in one long table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, probability, warn
from bayesbass.model.common_shocks import periods_behind
from bayesbass.model.spec import Spec
from bayesbass.results.forecasts import projection
from bayesbass.results.forecasts.forecast import Forecast, paths_of
from bayesbass.results.intervals import interval_table
from bayesbass.results.state import FitState

States = Mapping[str, FitState]
NEXT = "next"  # the name of a generation that a plan launches


def latest_of(fits: States) -> Spec:
    gaps = periods_behind({name: fit.spec for name, fit in fits.items()})
    return fits[min(gaps, key=lambda name: (gaps[name], -fits[name].spec.now))].spec


def members(fits: States, horizons: Mapping[str, int], plans: Mapping[str, Any]) -> dict[str, Forecast]:
    """Each series' forecast, with equally many draws, and that of any which the plan launches."""
    count, found = min(fit.posterior.draws["m"].size for fit in fits.values()), {}
    for name, fit in fits.items():
        draws = {key: values[:count] for key, values in fit.posterior.flat(count).items()}
        found[name] = projection.forecast(fit.spec, draws, horizons[name], fit.seed, plans.get(name))
    if planned := projection.successor(fit.spec, draws, horizons[name], fit.seed, plans.get(name)):
        found[NEXT if NEXT not in found else f"after {name}"] = planned
    return found


def side_by_side(fits: States, horizon: int, plans: Mapping[str, Any]) -> dict[str, Forecast]:
    """Forecasts that all end `horizon` periods after the latest series."""
    gaps = periods_behind({name: fit.spec for name, fit in fits.items()})
    horizon = projection.checked_horizon(horizon, min(fit.posterior.draws["m"].size for fit in fits.values()))
    found = members(fits, {name: gap + horizon for name, gap in gaps.items()}, plans)
    projection.warn_if_far(latest_of(fits), horizon)
    if len({fit.spec.stock for fit in fits.values()}) > 1:
        raise BayesBassError(
            "some of these series are subscribers and some are sales, so they have no sum. Fit them apart."
        )
    if len(known := sorted({fit.spec.data.unit or "" for fit in fits.values()} - {""})) > 1:
        warn(f"the sum adds up different units: {'; '.join(known)}. Check that it should.")
    return found


def total_forecast(fits: States, horizon: int, plans: Mapping[str, Any], left_out: int) -> Forecast:
    return summed(fits, side_by_side(fits, horizon, plans), horizon, left_out)


def summed(fits: States, found: Mapping[str, Forecast], horizon: int, left_out: int) -> Forecast:
    """Of forecasts that lie side by side."""
    latest = latest_of(fits)
    noisy, expected = (
        sum((paths_of(one, False, smooth)[:, -horizon:] for one in found.values()), np.zeros(1))
        for smooth in (False, True)
    )
    ends = [
        sum(paths_of(one, True, smooth)[:, [-horizon]] for one in found.values()) for smooth in (False, True)
    ]
    totals = np.array([end - paths[:, :1] for end, paths in zip(ends, (noisy, expected), strict=True)])
    units = {fit.spec.data.unit for fit in fits.values()}
    past = replace(
        projection.past_of(latest),
        table=_summed_data(fits, found, horizon, latest),
        name=f"{len(fits)} of {len(fits) + left_out} series" if left_out else "all series",
        unit=units.pop() if len(units) == 1 else None,
    )
    return Forecast(projection.future_labels(latest, horizon), noisy, expected, totals, past)


def shares(
    fits: States, horizon: int, plans: Mapping[str, Any], prob: float, cumulative: bool
) -> pd.DataFrame:
    """Each path's shares of that path's sum."""
    paths = {
        name: paths_of(one, cumulative)[:, -horizon:]
        for name, one in side_by_side(fits, horizon, plans).items()
    }
    total, labels = sum(paths.values()), projection.future_labels(latest_of(fits), horizon)
    # Where a path has no sales at all, nobody has more of them than another.
    tables = {
        name: interval_table((one + 1e-200) / (total + 1e-200 * len(paths)), labels, prob)
        for name, one in paths.items()
    }
    return pd.concat(tables, names=["series", "period"])


def long_table(
    forecasts: Mapping[str, Forecast], probs: float | Sequence[float], cumulative: bool
) -> pd.DataFrame:
    tables, levels = [], sorted(probability("prob", one) for one in np.ravel(probs).tolist())
    for name, forecast in forecasts.items():
        bands = {f"{100 * prob:g}": forecast.table(prob, cumulative) for prob in levels}
        labels = forecast.periods
        columns = {
            "unique_id": name,
            "ds": labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels,
        }
        columns["bayesbass"] = forecast.quantiles([0.5], cumulative).to_numpy()[:, 0]
        columns |= {
            f"bayesbass-lo-{level}": band["lower"].to_numpy() for level, band in reversed(bands.items())
        }
        tables.append(
            pd.DataFrame(
                columns | {f"bayesbass-hi-{level}": band["upper"].to_numpy() for level, band in bands.items()}
            )
        )
    return pd.concat(tables, ignore_index=True)


def _summed_data(fits: States, forecasts: Mapping[str, Forecast], horizon: int, latest: Spec) -> pd.DataFrame:
    """The data's sum. A series that ends before the latest is bridged by its median forecast."""
    gaps = {name: len(forecasts[name].periods) - horizon for name in fits}
    first = min(1 - int(np.ceil(fit.spec.now)) - gaps[name] for name, fit in fits.items())
    steps, sums = np.arange(first, 1), 0.0
    for name, fit in fits.items():
        spec, gap = fit.spec, gaps[name]
        bridge = np.median(paths_of(forecasts[name])[:, :gap], axis=0)
        table = pd.DataFrame(
            {
                "adoptions": np.append(spec.changes, bridge),
                "cumulative": np.append(spec.levels, spec.levels[-1] + bridge.cumsum()),
            },
            np.append(np.round(spec.observed.end - spec.now), 1 + np.arange(gap)).astype(int) - gap,
        )
        before_launch = steps < table.index[0]
        table = table[~table.index.duplicated()].reindex(steps)
        table[before_launch] = np.nan if spec.observed.base else 0.0
        sums = sums + table
    table = pd.DataFrame(sums).assign(bridged=steps > -max(gaps.values()))
    if latest.stock:
        table["adoptions"] = table["cumulative"].diff()
    return table.set_axis(latest.calendar.labels(latest.observed.origin + latest.now + steps.astype(float)))
