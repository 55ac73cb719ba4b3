"""The same model on later or revised figures."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.data.adoption import Adoption
from bayesbass.data.aligning import is_labelled, is_series, placed, read_new, span_of
from bayesbass.errors import BayesBassError, Topic, ignoring, is_number, noted, warn
from bayesbass.model.components.seasons import Seasons
from bayesbass.model.options import Options, in_pandas
from bayesbass.model.spec import Spec
from bayesbass.model.specification import check_keywords, reading_for, specify
from bayesbass.periods.calendar import Calendar, Label, label_text
from bayesbass.periods.words import stated_stock
from bayesbass.priors.distributions import POOLED
from bayesbass.priors.learned import user_priors
from bayesbass.text import figure

_BY_PERIOD = ("drivers", "market_drivers", "sales_drivers", "population", "owners", "additions")
_MARKS = ("sold_out", "exclude")


class Update(NamedTuple):
    data: Adoption  # the whole series
    options: Options
    notes: list[str]


class _Labels(NamedTuple):
    calendar: Calendar  # of the whole series
    before: pd.Index
    given: pd.Index  # those that the update has figures for
    launched: bool  # otherwise `before` is only the period of the launch

    def key(self, label: Label, argument: str) -> Any:
        """One for each period, however it is written."""
        first, last = span_of(self.calendar, label, f"each period of {argument}")
        return label_text(self.calendar.labels([first])[0] if first == last and not first % 1 else label)

    def beside(self, count: int, argument: str) -> pd.Index:
        """Those of so many new figures that have no labels."""
        whole = self.calendar.source
        for labels in (
            self.given,
            whole[whole.get_loc(self.before[-1]) + 1 if self.launched else 0 :],
            whole,
        ):
            if count == len(labels):
                return labels
        if count > len(whole):
            return self.onward(whole, count)
        raise BayesBassError(
            f"{argument} has {count} value{'s' if count != 1 else ''} and no labels, beside figures for "
            f"{len(self.given)} periods. Give one for each of those, or label them by period."
        )

    def onward(self, labels: pd.Index, count: int) -> pd.Index:
        last = span_of(self.calendar, labels[-1], "the data")[0]
        return labels.append(self.calendar.labels(last + np.arange(1.0, count - len(labels) + 1)))


def updated(spec: Spec, data: object, cumulative: bool | None, changes: Mapping[str, Any]) -> Spec:
    """The same model of the old figures, with these in their place or after them."""
    if spec.shared:
        raise BayesBassError(
            "this series shares its model with others, so it cannot be updated alone. Fit the new table "
            "again."
        )
    whole, options, notes = update_of(spec, data, cumulative, changes)
    pooled = {name: prior for name, prior in spec.priors.items() if prior.origin == POOLED and name != "m"}
    if pooled and "priors" not in changes:
        learned, own = user_priors(options.priors, None)
        options = replace(options, priors=[learned, own | pooled] if learned else own | pooled)
        notes.append("It keeps the priors that its pool gave it.")
    found = specify(whole, options)
    market = spec.priors["m"]
    if market.origin == POOLED and spec.stepped and not changes.keys() & {"priors", "m", "population"}:
        found = replace(found, priors=found.priors | {"m": market})
    return _with_the_pools_seasons(replace(found, notes=(*notes, *found.notes)), spec)


def _with_the_pools_seasons(spec: Spec, old: Spec) -> Spec:
    """They are counted from the first season of the pool's eldest series."""
    then, now = (
        next((part for part in version.model.components if isinstance(part, Seasons)), None)
        for version in (old, spec)
    )
    if not (old.vector_priors and then and now and len(then.labels) == len(now.labels)):
        return spec
    first = span_of(spec.calendar, old.data.periods[0], "the data")[0]
    seasons = replace(then, origin=now.origin - first + then.origin - old.observed.origin)
    components = tuple(seasons if part is now else part for part in spec.model.components)
    return replace(spec, model=replace(spec.model, components=components), vector_priors=old.vector_priors)


def update_of(spec: Spec, data: object, cumulative: bool | None, changes: Mapping[str, Any]) -> Update:
    """The whole series, and the fit's options with these `changes`."""
    check_keywords("update", changes)
    with reading_for(spec.options):
        whole, given, notes = _merged(spec, data, cumulative)
    periods = _Labels(whole._column.calendar, spec.data.periods, given, spec.launched)
    changes = in_pandas(dict(changes))
    own = {name: _extended(name, spec.options[name], changes.get(name), periods) for name in _BY_PERIOD}
    for name in _MARKS:
        own[name] = _marked(name, spec.options[name], changes.get(name), periods) or None
        if name in changes and own[name] and not np.size(changes[name] if changes[name] is not None else []):
            notes.append(f"{name}= still names {', '.join(own[name])}. Pass {name}=False to clear it.")
    return Update(whole, spec.options.updated(changes | own), notes)


def _extended(argument: str, old: Any, new: Any, periods: _Labels) -> Any:
    """An option's figures by period, with any new ones."""
    either = old if new is None else new
    if isinstance(either, pd.DataFrame) or (
        isinstance(either, Mapping) and (argument.endswith("drivers") or any(map(is_series, either.values())))
    ):
        old, new = ({} if figures is None else dict(figures.items()) for figures in (old, new))
        return {
            name: _extended(f"{argument}: {name}", old.get(name), new.get(name), periods)
            for name in {**old, **new}
        }
    if is_number(old) and is_series(new) and "drivers: " in argument:  # a plan's steady driver
        old = [old] * len(periods.before)
    if not is_series(either) or isinstance(either, Adoption):
        return either
    figures: dict[Any, Any] = {}
    for given, is_new in ((old, False), (new, True)):
        if is_series(given) and not isinstance(given, Adoption):
            figures |= _by_period(argument, given, periods, is_new)
    return figures


def _by_period(argument: str, given: Any, periods: _Labels, is_new: bool) -> dict[Any, Any]:
    if not is_labelled(given):
        count = len(given)
        labels = periods.beside(count, argument) if is_new else periods.onward(periods.before, count)
        return dict(zip(map(label_text, labels), given, strict=False))
    found = {periods.key(label, argument): value for label, value in given.items()}
    # Several in one period are left as they are, for the option itself to take or refuse.
    return (
        found if len(found) == len(given) else {label_text(label): figure for label, figure in given.items()}
    )


def _marked(argument: str, old: Any, new: Any, periods: _Labels) -> list[str]:
    """The labels that an option names. False clears them all, and a false flag clears its own period."""
    marks: dict[str, Any] = {}
    for given, is_new in () if new is False else ((old, False), (new, True)):
        named = [] if given is None else given if pd.api.types.is_list_like(given) else [given]
        flags = named.values() if isinstance(named, Mapping) else named
        if len(named) and all(isinstance(flag, bool | np.bool_) for flag in flags):
            marks |= _by_period(argument, named, periods, is_new)
        else:
            marks |= {periods.key(label, f"{argument}="): True for label in named}
    return [label for label, marked in marks.items() if marked]


def _merged(spec: Spec, data: object, cumulative: bool | None) -> tuple[Adoption, pd.Index, list[str]]:
    """The whole series, the periods that were given, and what to say of them."""
    old, before = spec.data, spec.data._column
    level = bool(before.cumulative or before.stock)
    in_use = bool(spec.shared and before.stock)  # which may fall, and are taken as they stand
    with ignoring(Topic.KIND, Topic.LAUNCH), noted() as doubts:
        new = read_new(data, old.name, before.calendar, cumulative=cumulative)
    level = level or bool(new.cumulative and not spec.launched)  # a plan takes its sales either way
    if not in_use and new.cumulative is not None and bool(new.cumulative or new.stock) != level:
        kinds = ("adoptions per period", "running totals")
        raise BayesBassError(
            f"{new.where}: the fit is of {kinds[level]}, and the new figures were read as "
            f"{kinds[not level]}. Pass cumulative={level} if they are of the same kind, or convert them."
        )
    known = pd.DataFrame({"value": before.values, "label": before.labels}, before.calendar.positions)
    known = known.iloc[: None if spec.launched else 0]
    given = placed(new, before.calendar, known["value"], level)
    again = known.dropna().join(given["value"].rename("now"), how="inner")
    changed = again[~np.isclose(again["now"], again["value"], rtol=1e-9, atol=0)]
    fresh = len(given.index.difference(known.index))
    notes = [f"Updated with {fresh} new period{'s' if fresh != 1 else ''}."]
    if count := len(changed):
        listed = "; ".join(
            f"{label_text(row.label)} from {figure(row.value, 7)} to {figure(row.now, 7)}"
            for row in changed.head(8).itertuples()
        )
        notes.append(f"Past figures changed: {listed}{f'; and {count - 8} more' if count > 8 else ''}.")
        warn(f"{notes[-1]} The new ones were used. Check them if that is a surprise.")
    whole = pd.concat(
        [known.drop(given.index, errors="ignore"), given] if len(known) else [given]
    ).sort_index()
    periods = None if before.periods is None and new.periods is None else pd.Index(whole["label"], name=None)
    level = level and not in_use
    column = replace(before, values=whole["value"].to_numpy(), periods=periods, rows=None, cumulative=level)
    column = replace(column, stock=before.stepped or stated_stock([old.name, old.unit]))
    with ignoring(Topic.LAUNCH):
        found = Adoption(
            replace(column, step=None, doubts=tuple(doubts)),
            cumulative=level,
            name=old.name if spec.launched else new.name,
            unit=old.unit if spec.launched else new.unit,
            source=old.source,
        )
    return found, pd.Index(given["label"]), notes
