"""From a table of generations or of rivals to one `Spec` for each, which all share their parameters."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bayesbass.data.adoption import Adoption, as_stock
from bayesbass.data.aligning import span_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.options import Options
from bayesbass.model.parts import Process, Setting
from bayesbass.model.processes.competition import Competition
from bayesbass.model.processes.generations import Generations
from bayesbass.model.spec import Spec
from bayesbass.model.specification import FEWEST_PERIODS, likelihood_for, spec_of, specify
from bayesbass.model.step import Axis
from bayesbass.periods.calendar import label_text
from bayesbass.priors.learned import user_priors

OBSERVED = {"in_use": True, "sales": False}
_MOST_GENERATIONS = 12
Series = Mapping[str, Adoption]


def specify_all(
    series: Series, options: Mapping[str, Options], rows: Mapping[str, int] | None = None
) -> dict[str, Spec]:
    """The models of series that are fitted apart, or of those that share one. `rows` is as in `specify`."""
    shared = next(iter(options.values())).shared
    if not shared:
        return {name: specify(data, options[name], rows and rows[name]) for name, data in series.items()}  # type: ignore[arg-type]
    series = {name: series[name].head(count) for name, count in rows.items()} if rows else series
    if shared == "competition":
        return _rivals(series, options)
    return _generations(series, options, OBSERVED[shared])


def _generations(series: Series, options: Mapping[str, Options], in_use: bool) -> dict[str, Spec]:
    if not 2 <= len(series) <= _MOST_GENERATIONS:
        raise BayesBassError(
            f"fit_generations needs 2 to {_MOST_GENERATIONS} series, one for each generation; got "
            f"{len(series)}. For one product, use fit."
        )
    series = {name: as_stock(data) if in_use else _per_period(data) for name, data in series.items()}
    seen = on_one_clock(series)
    _check_order(seen)
    process = Generations(
        in_use,
        tuple(float(observed.start[0]) for observed in seen.values()),
        tuple(bool(observed.start[0] == 0 and _well_under_way(observed)) for observed in seen.values()),
        tuple(float(observed.adoptions.max() if in_use else observed.total) for observed in seen.values()),
        tuple(float(observed.end[-1]) for observed in seen.values()),
    )
    listed = ", ".join(f"{index + 1} is {name}" for index, name in enumerate(series))
    notes = [
        f"m is the market that a generation adds. A parameter that ends in a number is another "
        f"generation's: {listed}."
    ]
    if older := [name for name, flag in zip(series, process.older, strict=True) if flag]:
        notes.append(
            f"The data finds {', '.join(older)} well under way, so the age at its start is estimated."
        )
    return _specs(series, seen, options, process, process.axis(0), notes)


def _rivals(series: Series, options: Mapping[str, Options]) -> dict[str, Spec]:
    if len(series) != 2:
        raise BayesBassError(
            f"fit_competition needs two rivals; got {len(series)}: {', '.join(series)}. Keep the two that "
            "matter, or add the smaller ones up into one. For products that do not compete, use fit_many."
        )
    series = {name: _per_period(data) for name, data in series.items()}
    seen = on_one_clock(series)
    names = sorted(series, key=lambda name: seen[name].start[0])
    if seen[names[0]].end[-1] != seen[names[1]].end[-1]:
        ends = " and ".join(f"{name} in {label_text(series[name].periods[-1])}" for name in names)
        raise BayesBassError(
            f"the rivals' figures must end together, and they end: {ends}. Cut the longer, or write 0 for "
            "periods without sales."
        )
    sales = tuple((tuple(seen[name].end.tolist()), tuple(seen[name].adoptions.tolist())) for name in names)
    process = Competition(
        sum(observed.total for observed in seen.values()), series[names[0]]._column.calendar.per_year
    )
    note = "m is the market of both rivals. cross is the word of mouth from the rival's adopters."
    return _specs(
        {name: series[name] for name in names}, seen, options, process, process.axis(0, sales), [note]
    )


def _specs(
    series: Series,
    seen: Mapping[str, Observed],
    options: Mapping[str, Options],
    process: Process,
    axis: Axis,
    notes: list[str],
) -> dict[str, Spec]:
    if max(map(len, seen.values())) < FEWEST_PERIODS:
        raise BayesBassError(
            f"one of the series needs at least {FEWEST_PERIODS} periods. Wait for more data."
        )
    statements: dict[str, Any] = {}
    for index, name in enumerate(series):
        if not isinstance(options[name].priors, Mapping | None):
            raise BayesBassError(
                "priors must be a dict such as {'q': (0.2, 0.6)}, or one for each series by name."
            )
        said = user_priors(options[name].priors, options[name].m)[1]
        statements |= {
            axis.named(key, index) if key in axis.own else key: statement for key, statement in said.items()
        }
    name, data = next(iter(series.items()))
    own = replace(options[name], priors=statements, m=None)
    likelihood = likelihood_for(own, list(seen.values()))
    first = spec_of(Setting(data, seen[name], own, process.family, likelihood, data, notes), process, axis)
    specs = {}
    for index, (name, data) in enumerate(series.items()):
        likelihood.check(data, seen[name])
        model = replace(first.model, axis=replace(axis, index=index))
        names = model.axis.names(axis)
        specs[name] = replace(
            first,
            data=data,
            observed=seen[name],
            model=model,
            priors=axis.seen_from(index, first.priors),
            correlations=tuple(
                (names.get(a, a), names.get(b, b), value) for a, b, value in first.correlations
            ),
            options=options[name],
        )
    return specs


def _per_period(data: Adoption) -> Adoption:
    column = data._column
    if column.cumulative and (np.diff(column.values) < 0).any():
        raise BayesBassError(
            f"{column.place(np.append(False, np.diff(column.values) < 0))}: the figures were read as running "
            "totals, and this one falls. Pass cumulative=False for sales per period; generations that are "
            "counted while in use take observed='in_use'."
        )
    if column.cumulative and not Observed.of(column).single_periods:
        raise BayesBassError(
            f"{data.name}: some running totals are missing. Give each period's sales instead."
        )
    return data


def on_one_clock(series: Series) -> dict[str, Observed]:
    """With time 0 at the start of the earliest period that has sales."""
    own = {name: Observed.of(data._column) for name, data in series.items()}
    longest = max(series, key=lambda name: len(series[name]))
    calendar, starts = series[longest]._column.calendar, {}
    for name, data in series.items():
        if len(data) > 2 and data._column.calendar.per_year != calendar.per_year:
            raise BayesBassError(f"{name} and {longest} have periods of different lengths. Label them alike.")
        starts[name] = round(
            span_of(calendar, data.periods[own[name].rows[0]], f"the first period of {name}")[0]
        )
    return {name: seen.delayed(starts[name] - min(starts.values())) for name, seen in own.items()}


def _check_order(seen: Mapping[str, Observed]) -> None:
    """The series must be given in the order of their launches."""
    names = list(seen)
    for earlier, later in pairwise(names):
        first, second = seen[earlier], seen[later]
        if second.start[0] < first.start[0]:
            order = sorted(names, key=lambda name: seen[name].start[0])
            raise BayesBassError(
                f"the generations are out of order: {later} comes after {earlier}, and its figures begin "
                f"earlier. Give them oldest first, as {', '.join(order)}, with blanks before each launch."
            )
        if second.start[0] == first.start[0] and not (first.start[0] == 0 and _well_under_way(first)):
            raise BayesBassError(
                f"{earlier} and {later} begin in the same period, so neither succeeds the other. Label each "
                "figure with its period, or leave blanks before a launch. For rivals, use fit_competition."
            )


def _well_under_way(seen: Observed) -> bool:
    """Whether the first figure is too large for a launch."""
    return len(seen) > 2 and bool(seen.adoptions[0] > 0.7 * seen.adoptions[1:3].max())
