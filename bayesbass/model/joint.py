"""From a table of generations or of rivals to one `Spec` for each, which all share their parameters."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bayesbass.data.adoption import Adoption, as_stock, column_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose
from bayesbass.model.by_name import by_name
from bayesbass.model.parts import Request
from bayesbass.model.processes import competition, generations
from bayesbass.model.processes.competition import Competition
from bayesbass.model.processes.generations import Generations
from bayesbass.model.processes.open import OpenProcess
from bayesbass.model.spec import Spec, renamed
from bayesbass.model.specification import FEWEST_PERIODS, completed, observation_for, spec_of
from bayesbass.periods.calendar import label_text
from bayesbass.priors.learned import knowledge

OBSERVED = {"in_use": True, "sales": False}
_MOST_GENERATIONS = 12
Series = Mapping[str, Adoption]


def specify_generations(
    series: Series, observed: str, noise: str, m: Any, options: Mapping[str, Any]
) -> dict[str, Spec]:
    in_use = choose("observed", observed, OBSERVED)
    if not 2 <= len(series) <= _MOST_GENERATIONS:
        raise BayesBassError(
            f"fit_generations needs 2 to {_MOST_GENERATIONS} series, one for each generation; got "
            f"{len(series)}. For one product, use fit."
        )
    series = {name: as_stock(data) if in_use else _per_period(data) for name, data in series.items()}
    seen = on_one_clock(series)
    names = _in_order(series, seen)
    series, seen = ({name: found[name] for name in names} for found in (series, seen))  # type: ignore[assignment]
    process = Generations(
        in_use,
        tuple(float(one.start[0]) for one in seen.values()),
        tuple(bool(one.start[0] == 0 and _well_under_way(one)) for one in seen.values()),
        tuple(float(one.adoptions.max() if in_use else one.total) for one in seen.values()),
        tuple(float(one.end[-1]) for one in seen.values()),
    )
    statements = {
        process.named(key, names.index(name)) if key in generations.OWN else key: given
        for name, priors in _statements(m, options.get("priors"), names).items()
        for key, given in priors.items()
    }
    listed = ", ".join(f"{index + 1} is {name}" for index, name in enumerate(names))
    notes = [
        f"m is the market that a generation adds. A parameter that ends in a number is another "
        f"generation's: {listed}."
    ]
    if older := [name for name, flag in zip(names, process.older, strict=True) if flag]:
        notes.append(
            f"The data finds {', '.join(older)} well under way, so the age at its start is estimated."
        )
    return _specs(series, seen, process, noise, options, statements, notes)


def specify_competition(series: Series, noise: str, m: Any, options: Mapping[str, Any]) -> dict[str, Spec]:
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
    process = Competition(
        tuple((tuple(seen[name].end.tolist()), tuple(seen[name].adoptions.tolist())) for name in names)
    )
    statements = {} if m is None else {"m": m}
    for name, priors in _statements(None, options.get("priors"), names).items():
        prefix = "rival_" * names.index(name)
        statements |= {prefix * (key in competition.OWN) + key: given for key, given in priors.items()}
    note = "m is the market of both rivals. cross is the word of mouth from the rival's adopters."
    series = {name: series[name] for name in names}
    return _specs(series, seen, process, noise, options, statements, [note])


def _statements(m: Any, priors: Any, names: list[str]) -> dict[str, dict[str, Any]]:
    """What was said of each series, for all at once or by name."""
    markets, found = by_name("m", m, names, names), by_name("priors", priors, names, names)
    if not all(isinstance(one, Mapping | None) for one in found.values()):
        raise BayesBassError(
            "priors must be a dict such as {'q': (0.2, 0.6)}, or one for each series by name."
        )
    return {name: knowledge(found.get(name), markets.get(name))[1] for name in names}


def _specs(
    series: Series,
    seen: Mapping[str, Observed],
    process: OpenProcess,
    noise: str,
    options: Mapping[str, Any],
    statements: Mapping[str, Any],
    notes: list[str],
) -> dict[str, Spec]:
    name = next(iter(series))
    if max(map(len, seen.values())) < FEWEST_PERIODS:
        raise BayesBassError(
            f"one of the series needs at least {FEWEST_PERIODS} periods. Wait for more data."
        )
    request = Request(
        series[name],
        seen[name],
        process.family,
        {**options, "priors": None},
        statements=statements,
        choices=tuple(notes),
        process=process,
        sized=any(name.partition("_")[0] == "m" for name in statements),
    )
    observation = observation_for(noise, [request])
    first, specs = spec_of(completed(request, noise, observation)), {}
    for index, (name, data) in enumerate(series.items()):
        observation.check(data, seen[name])
        own, names = process.seen_by(index)
        model = replace(first.model, process=own)
        pairs = tuple((names.get(a, a), names.get(b, b), value) for a, b, value in first.correlations)
        priors = renamed(first.priors, names)
        specs[name] = replace(
            first, data=data, observed=seen[name], model=model, priors=priors, correlations=pairs
        )
    return specs


def _per_period(data: Adoption) -> Adoption:
    column = column_of(data)
    if column.cumulative and (np.diff(column.values) < 0).any():
        raise BayesBassError(
            f"{column.place(np.append(False, np.diff(column.values) < 0))}: the figures were read as running "
            "totals, and this one falls. Pass cumulative=False for sales per period; generations that are "
            "counted while in use take observed='in_use'."
        )
    if column.cumulative and not column.observed().single_periods:
        raise BayesBassError(
            f"{data.name}: some running totals are missing. Give each period's sales instead."
        )
    return data


def on_one_clock(series: Series) -> dict[str, Observed]:
    """With time 0 at the start of the earliest period that has sales."""
    own = {name: column_of(data).observed() for name, data in series.items()}
    longest = max(series, key=lambda name: len(series[name]))
    calendar, starts = column_of(series[longest]).calendar, {}
    for name, data in series.items():
        if len(data) > 2 and column_of(data).calendar.per_year != calendar.per_year:
            raise BayesBassError(f"{name} and {longest} have periods of different lengths. Label them alike.")
        starts[name] = round(
            calendar.position(data.periods[own[name].rows[0]], f"the first period of {name}")
        )
    return {name: seen.delayed(starts[name] - min(starts.values())) for name, seen in own.items()}


def _in_order(series: Series, seen: Mapping[str, Observed]) -> list[str]:
    """The names as they were given, which must be the order of the launches."""
    names = list(series)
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
    return names


def _well_under_way(seen: Observed) -> bool:
    """Whether the first figure is too large for a launch."""
    return len(seen) > 2 and bool(seen.adoptions[0] > 0.7 * seen.adoptions[1:3].max())
