"""The forecasts of many series: their sum, their shares, and all in one long table."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.past import Kind
from bayesbass.errors import BayesBassError, probability
from bayesbass.model.panel import periods_behind
from bayesbass.model.spec import Spec
from bayesbass.results.forecasts import projection
from bayesbass.results.forecasts.paths import Paths, added, by_longer_period
from bayesbass.results.intervals import interval_table
from bayesbass.results.state import FitState

States = Mapping[str, FitState]
NEXT = "next"  # the name of a generation that a plan launches


def latest_of(fits: States) -> Spec:
    gaps = periods_behind({name: fit.spec for name, fit in fits.items()})
    return fits[min(gaps, key=lambda name: (gaps[name], -fits[name].spec.now))].spec


def require_a_sum(fits: States) -> None:
    """Shares of different markets have none, nor have series on different calendars or of two kinds."""
    specs = {name: fit.spec for name, fit in fits.items()}
    if len(specs) > 1 and any(spec.whole and not spec.shared for spec in specs.values()):
        raise BayesBassError(
            "these series are shares, which do not add up without weights. Use forecast_table(cumulative="
            "True), or add each one's fits[name].forecast(...).units(total)."
        )
    if len({spec.sees_levels for spec in specs.values()}) > 1:
        raise BayesBassError(
            "some of these series are subscribers and some are sales, so they have no sum. Fit them apart."
        )
    periods_behind(specs)


def have_a_sum(fits: States) -> bool:
    with suppress(BayesBassError):
        require_a_sum(fits)
        return True
    return False


def members(
    fits: States,
    horizons: Mapping[str, int],
    plans: Mapping[str, Any],
    argument: str = "plan",
    count: int | None = None,
) -> dict[str, Paths]:
    """Each series' forecast, from `count` of its draws or all, and that of any which the plan launches."""
    found = {}
    for name, fit in fits.items():
        draws = {key: values[:count] for key, values in fit.posterior.flat(count).items()}
        found[name] = projection.forecast(fit, horizons[name], plans.get(name), argument, draws)
    if fit.spec.shared and (
        planned := projection.newly_launched(fit, horizons[name], plans.get(name), draws)
    ):
        found[NEXT if NEXT not in found else f"after {name}"] = planned
    return found


def side_by_side(
    fits: States, horizon: int, plans: Mapping[str, Any], argument: str = "plan"
) -> dict[str, Paths]:
    """Forecasts that all end `horizon` periods after the latest series."""
    require_a_sum(fits)
    gaps = periods_behind({name: fit.spec for name, fit in fits.items()})
    count = min(fit.posterior.draws["m"].size for fit in fits.values())  # a sum needs as many of each
    horizon = projection.checked_horizon(horizon, count)
    found = members(fits, {name: gap + horizon for name, gap in gaps.items()}, plans, argument, count)
    if len({paths.level for paths in found.values()}) > 1:  # running totals, of which some fell
        found = {
            name: replace(paths, past=replace(paths.past, kind=Kind.LEVEL)) for name, paths in found.items()
        }
    projection.warn_if_far(latest_of(fits), horizon)
    return found


def summed(fits: States, found: Mapping[str, Paths], horizon: int, left_out: int) -> Paths:
    """Of forecasts that lie side by side."""
    latest = latest_of(fits)
    length = max(int(np.ceil(fit.spec.now)) + len(found[name].steps) - horizon for name, fit in fits.items())
    parts = {name: _from(paths, horizon, latest, length) for name, paths in found.items()}
    name = f"{len(fits)} of {len(fits) + left_out} series" if left_out else "all series"
    plans = {name: paths.assumes for name, paths in found.items() if name in fits}
    assumes = "; ".join(f"for {name}, {words}" for name, words in plans.items() if words)
    assumes = next(iter(plans.values())) if len(set(plans.values())) == 1 else assumes
    return replace(added(list(parts.values()), name), members=parts, assumes=assumes)


def _from(paths: Paths, horizon: int, latest: Spec, length: int) -> Paths:
    """Its last `horizon` periods, on the latest calendar. Earlier ones join its past, path by path."""
    gap, past, steps = len(paths.steps) - horizon, paths.past, np.arange(1.0 - length, 1)
    bridge, own = np.median(paths.values[0, :, :gap], axis=0), paths.labels(steps[: length - gap] + gap)
    table = past.table[~past.table.index.duplicated()]
    known = table[["adoptions", "cumulative"]].reindex(own).to_numpy(copy=True)
    if not table["cumulative"].iloc[0] > table["adoptions"].iloc[0]:  # it begins with its launch
        known[np.cumsum(own.isin(table.index)) == 0] = 0.0
    rows = np.vstack([known, np.column_stack([bridge, table["cumulative"].iloc[-1] + bridge.cumsum()])])
    end = latest.observed.origin + latest.now
    table = pd.DataFrame(rows, latest.calendar.labels(end + steps), ["adoptions", "cumulative"])
    table = table.assign(bridged=(steps > -gap) | bool(past.table.get("bridged", pd.Series(False)).any()))
    if paths.level:
        table["adoptions"] = table["cumulative"].diff()
    across = paths.values[..., :gap] - bridge
    across = np.stack([across, across.cumsum(-1)], 2)
    earlier = np.broadcast_to(paths.deviations, (*across.shape[:3], paths.deviations.shape[-1]))
    return replace(
        paths,
        values=paths.values[..., gap:],
        start=paths.start + paths.values[..., :gap].sum(-1, keepdims=True),
        past=replace(past, table=table, calendar=latest.calendar, end=end),
        deviations=np.concatenate([earlier, across], -1)[..., -length:],
        flows={name: _from(flow, horizon, latest, length) for name, flow in paths.flows.items()},
        price=None if paths.price is None else paths.price[gap:],
    )


def shares(total: Paths, prob: float, cumulative: bool, every: str | None) -> pd.DataFrame:
    """Each path's shares of that path's sum."""
    whole, facts = by_longer_period(total, every, cumulative)
    # Where a path has no sales at all, nobody has more of them than another.
    tables, whole = {}, whole + 1e-200 * len(total.members)
    for name, member in total.members.items():
        own = by_longer_period(member, every, cumulative)[0] + 1e-200
        tables[name] = interval_table(own / whole, facts.index, prob)
    return pd.concat(tables, names=["series", "period"])


def long_table(
    forecasts: Mapping[str, Paths],
    probs: float | Sequence[float],
    cumulative: bool,
    every: str | None,
    reconcile: bool,
) -> pd.DataFrame:
    levels = sorted(probability("prob", prob) for prob in np.ravel(probs).tolist())
    found = {name: by_longer_period(paths, every, cumulative) for name, paths in forecasts.items()}
    draws = [values for values, _ in found.values()]
    middles, tables = _reconciled(draws) if reconcile else [np.median(values, axis=0) for values in draws], []
    for (name, (values, facts)), middle in zip(found.items(), middles, strict=True):
        bands = {f"{100 * prob:g}": interval_table(values, facts.index, prob) for prob in levels}
        labels = facts.index
        dates = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
        columns = {"unique_id": name, "ds": dates, "bayesbass": middle}
        columns |= {
            f"bayesbass-lo-{level}": band["lower"].to_numpy() for level, band in reversed(bands.items())
        }
        columns |= {f"bayesbass-hi-{level}": band["upper"].to_numpy() for level, band in bands.items()}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _reconciled(draws: list[Floats]) -> list[Floats]:
    """In each period, the same quantile of every series: the one at which they add up to their sum's median.

    So each moves by as little of its own uncertainty as can be. The series all end together.
    """
    found = [np.empty(values.shape[1]) for values in draws]
    for back in range(1, max(map(len, found)) + 1):
        present = [index for index, values in enumerate(found) if len(values) >= back]
        columns = np.array([draws[index][:, -back] for index in present])
        ordered = np.sort(columns)
        for index, values in zip(present, ordered, strict=True):
            found[index][-back] = np.interp(np.median(columns.sum(0)), ordered.sum(0), values)
    return found
