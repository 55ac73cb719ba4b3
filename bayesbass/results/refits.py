"""The same model on other data: on its earlier parts, for a backtest, and on later figures, for an update."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bayesbass.data.adoption import Adoption, column_of
from bayesbass.data.aligning import is_labelled, is_series
from bayesbass.errors import BayesBassError, Topic, collected, ignoring, is_number, warn
from bayesbass.inference.sampling import BRIEF, SamplerSettings
from bayesbass.io.series.meaning import as_stated
from bayesbass.io.sources import column_from
from bayesbass.model.options import Options
from bayesbass.model.shared import specify_all
from bayesbass.model.spec import Spec
from bayesbass.model.specification import FEWEST_PERIODS, check_keywords, reading_for, specify
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import POOLED
from bayesbass.results.forecasts import projection
from bayesbass.results.forecasts.paths import Paths
from bayesbass.results.posteriors import fit_specs
from bayesbass.results.state import FitState
from bayesbass.text import figure

_ORIGINS = 4
# A fit never changes, so its refits serve every report and plot of it, under whatever name.
_REFITS: WeakKeyDictionary[FitState, list[list[FitState]]] = WeakKeyDictionary()


def refitted(
    series: Mapping[str, Adoption],
    options: Mapping[str, Options],
    rows: Mapping[str, int],
    settings: SamplerSettings,
    seed: int,
) -> dict[str, FitState]:
    """The fits of each series' first `rows`."""
    return fit_specs(specify_all(series, options, rows), settings, seed, diagnose=False).states


def hindcast(state: FitState, horizon: int) -> Paths:
    """The forecast of such a fit. Its drivers take the values that they really had."""
    return projection.as_planned(state, horizon, state.spec.model, state.draws)


def earlier_forecasts(states: Mapping[str, FitState], beyond: int = 0) -> Iterator[dict[str, Paths]]:
    """From up to four origins, each series' forecast to `beyond` periods past its data.

    `states` holds one series, or all those that share a model.
    """
    first = next(iter(states.values()))
    if len(states) < first.spec.model.axis.count:
        return
    if first not in _REFITS:
        found = (_as_of(states, time, first.seed) for time in _origins(states))
        _REFITS[first] = [[one[name] for name in states] for one in found if one]
    for refits in _REFITS[first]:
        fits = dict(zip(states, refits, strict=True))
        ahead = {
            name: int(np.ceil(_end(states[name].spec) - _end(one.spec))) + beyond
            for name, one in fits.items()
        }
        yield {name: hindcast(one, ahead[name]) for name, one in fits.items() if ahead[name]}


def _end(spec: Spec) -> float:
    return spec.observed.origin + spec.now


def _origins(states: Mapping[str, FitState]) -> list[float]:
    """In the latest 60% of the newest series, so that a shared model keeps all its series."""
    ends = max((one.spec.observed for one in states.values()), key=lambda seen: seen.start[0]).end
    first = max(FEWEST_PERIODS, round(0.4 * len(ends)))
    counts = np.unique(np.linspace(first, len(ends), _ORIGINS, endpoint=False).astype(int))
    return [float(ends[count - 1]) for count in counts if FEWEST_PERIODS <= count < len(ends)]


def _as_of(states: Mapping[str, FitState], time: float, seed: int) -> dict[str, FitState]:
    """None at a time when the model could not have been fitted."""
    specs = {name: one.spec for name, one in states.items()}
    rows = {name: int(one.observed.rows[one.observed.end <= time][-1]) + 1 for name, one in specs.items()}
    series, options = (
        {name: getattr(one, part) for name, one in specs.items()} for part in ("data", "options")
    )
    with suppress(BayesBassError), collected():
        return refitted(series, options, rows, BRIEF, seed)
    return {}


def updated(spec: Spec, data: Any, cumulative: bool | None, changes: Mapping[str, Any]) -> Spec:
    """The same model of the old figures, with these in their place or after them."""
    check_keywords("update", changes)
    if spec.shared:
        raise BayesBassError(
            "this series shares its model with others, so it cannot be updated alone. Fit the new table "
            "again."
        )
    with reading_for(spec.options):
        merged, notes = _merged(spec.data, data, cumulative)
    options = spec.options
    if pooled := {name: one for name, one in spec.priors.items() if one.origin == POOLED and name != "m"}:
        own = options.priors if isinstance(options.priors, Mapping) else {}
        options = replace(options, priors={**own, **pooled})
        notes.append("It keeps the priors that its pool gave it.")
    labelled = {
        name: _extended(options[name], changes.get(name), spec.data.periods, merged.periods)
        for name in _BY_PERIOD
    }
    for name in changes.keys() & {"sold_out", "exclude"}:
        labelled[name] = _named_periods(options[name], spec.data.periods) + _named_periods(
            changes[name], merged.periods
        )
    for name in {"sold_out", "exclude"} - changes.keys():
        labelled[name] = _named_periods(options[name], spec.data.periods) or None
    found = specify(merged, options.updated({**changes, **labelled}))
    return replace(found, notes=(*notes, *found.notes))


_BY_PERIOD = ("drivers", "market_drivers", "sales_drivers", "population", "owners", "additions")


def _extended(old: Any, new: Any, before: pd.Index, after: pd.Index) -> Any:
    """An option's figures by period, with any new ones. Those without labels end with the new data."""
    either = old if new is None else new
    if isinstance(either, pd.DataFrame) or (
        isinstance(either, Mapping) and any(map(is_series, either.values()))
    ):
        old, new = ({} if one is None else dict(one.items()) for one in (old, new))
        return {name: _extended(old.get(name), new.get(name), before, after) for name in {**old, **new}}
    if not is_series(either) or isinstance(either, Adoption):
        return either
    figures: dict[str, Any] = {}
    for given, labels in ((old, before), (new, after)):
        if is_series(given) and not isinstance(given, Adoption):
            if not is_labelled(given) and len(given) > len(labels):
                return either
            pairs = (
                given.items()
                if is_labelled(given)
                else zip(labels[len(labels) - len(given) :], given, strict=True)
            )
            figures |= {label_text(label): value for label, value in pairs}
    return figures


def _named_periods(given: Any, periods: pd.Index) -> list[Any]:
    labels = [] if given is None else list(given) if pd.api.types.is_list_like(given) else [given]
    if labels and all(isinstance(one, bool | np.bool_) for one in labels):
        return list(
            (given.index if is_labelled(given) else periods[len(periods) - len(labels) :])[np.array(labels)]
        )
    return labels


def _merged(old: Adoption, data: Any, cumulative: bool | None) -> tuple[Adoption, list[str]]:
    """The whole series, and what to say of it."""
    before, data = column_of(old), [data] if is_number(data) else data
    level = bool(before.cumulative or before.stock)
    with ignoring(Topic.KIND, Topic.LAUNCH):
        new = (
            column_of(data)
            if isinstance(data, Adoption)
            else as_stated(column_from(data, cumulative), cumulative)
        )
    if new.cumulative is not None and bool(new.cumulative or new.stock) != level:
        kinds = ("adoptions per period", "running totals")
        raise BayesBassError(
            f"the fit is of {kinds[level]}, and the new figures were read as {kinds[not level]}. Pass "
            f"cumulative={level} if they are of the same kind, or convert them."
        )
    known = pd.Series(before.values, before.labels)
    given = pd.Series(new.values, _labels(old, new.values, new.periods)).dropna()
    if not given.index.is_unique or not len(given):
        raise BayesBassError(
            f"{new.where}: {'a period is repeated' if len(given) else 'there are no values'}. Give each "
            "period one figure."
        )
    again = given.index.intersection(known.dropna().index)
    changed = [label for label in again if not np.isclose(given[label], known[label], rtol=1e-9, atol=0)]
    fresh = given.index.difference(known.index, sort=False)
    notes = [f"Updated with {len(fresh)} new period{'s' if len(fresh) != 1 else ''}."]
    if changed:
        listed = "; ".join(
            f"{label_text(one)} from {figure(known[one], 7)} to {figure(given[one], 7)}"
            for one in changed[:8]
        )
        notes.append(
            f"Past figures changed: {listed}{f'; and {len(changed) - 8} more' if len(changed) > 8 else ''}."
        )
        warn(f"{notes[-1]} The new ones were used. Check them if that is a surprise.")
    whole = given.combine_first(known).reindex(known.index.append(fresh))
    periods = None if before.periods is None and new.periods is None else whole.index
    column = replace(
        before, values=whole.to_numpy(), periods=periods, rows=None, cumulative=level, stock=False, step=None
    )
    with ignoring(Topic.LAUNCH):
        return Adoption(column, cumulative=level, name=old.name, unit=old.unit, source=old.source), notes


def _labels(old: Adoption, values: np.ndarray, labels: pd.Index | None) -> pd.Index:
    """Of the new figures, written like the old ones'."""
    column, calendar = column_of(old), column_of(old).calendar
    if labels is None:
        # They are the whole series if they begin much as it did, and otherwise the periods that follow.
        close = (
            len(values) >= len(old) and np.mean(np.isclose(values[: len(old)], column.values, rtol=0.1)) > 0.5
        )
        later = calendar.positions[-1] + np.arange(1, len(values) - len(old) * close + 1)
        return calendar.labels(np.append(calendar.positions if close else [], later))
    if labels.dtype == column.labels.dtype:
        return labels
    spans = [
        [calendar.position(label, "each new period", last) for last in (False, True)] for label in labels
    ]
    if any(first != last or first % 1 for first, last in spans):
        raise BayesBassError(
            f"the new periods, such as {label_text(labels[0])}, are not the fit's, such as "
            f"{label_text(old.periods[0])}. Label them alike, or pass every= to read."
        )
    return calendar.labels([first for first, _ in spans])
