"""The fitted curve through the periods of the data: whole, by component, and by kind of adopter."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.curves.bass import Bass
from bayesbass.errors import MAX_HORIZON, BayesBassError, whole_number
from bayesbass.model import simulate
from bayesbass.model.parts import Component
from bayesbass.model.spec import Draws, Spec
from bayesbass.results.forecasts.projection import past_of, usual_horizon
from bayesbass.results.intervals import interval_table
from bayesbass.results.state import FitState, labels_at

_MOST_VALUES = 2_000_000  # draws times periods behind a plotted curve


def few_draws(state: FitState, horizon: int) -> dict[str, Floats]:
    return state.posterior.flat(max(200, int(_MOST_VALUES / max(state.spec.now + horizon, 1))))


def fitted(spec: Spec, draws: Draws, prob: float, cumulative: bool) -> pd.DataFrame:
    values, seen = spec.fitted(draws), spec.observed
    if cumulative and spec.stepped:
        return _table(spec, spec.every_period(draws).values["adopted_before"] + values, prob)
    # Medians do not add up to a total, and the forecast starts from the actual one.
    if cumulative and spec.follows_the_data and not spec.stock:
        values = values * (seen.total - seen.base) / (values.sum(1, keepdims=True) + 1e-300)
    return _shown(spec, values, prob, cumulative)


def smooth(spec: Spec, draws: Draws, horizon: int, prob: float, cumulative: bool) -> pd.DataFrame:
    """The diffusion curve itself from time 0 to `horizon` past the data, with no noise, level or seasons.

    A level lets most draws' curves stray far from the figures, so with one it is the closest draw's alone.
    """
    if not spec.has_smooth_curve:
        return fitted(spec, draws, prob, cumulative)
    plain = replace(spec, model=spec.model.without(lambda part: part.pattern), common=None)
    now = int(np.ceil(spec.now))
    near = 0 if spec.model.plan_keys else usual_horizon(spec)
    values = simulate.take(simulate.from_start(plain, draws, None), now + max(horizon, near))
    if spec.stepped:
        levels = spec.observed.base + values.cumsum(1)
        misses = [levels[:, np.ceil(spec.observed.end).astype(int) - 1] - spec.levels]
        if not spec.model.plan_keys:
            ahead = simulate.take(simulate.future(spec, draws, None, plain.model), max(horizon, near))
            misses.append(levels[:, now:] - np.median(spec.levels[-1] + ahead.cumsum(1), 0))
    elif spec.follows_the_data:
        seen = spec.observed
        figures = seen.adoptions / spec.model.seasons(spec.history(draws))
        misses = [(simulate.between(values, seen.start, seen.end) - figures)[:, spec.informative]]
        if near:
            ahead = simulate.take(simulate.future(spec, draws, None, plain.model), near)
            misses.append(values[:, now : now + near] - np.median(ahead, 0))
    if spec.follows_the_data:
        values = values[[np.nanargmin((np.hstack(misses) ** 2).sum(1))]]
    return _shown(spec, values[:, : now + horizon], prob, cumulative)


def _shown(spec: Spec, values: Floats, prob: float, cumulative: bool) -> pd.DataFrame:
    """From a model's own figures, which are levels for a stock and per period otherwise."""
    if spec.sees_levels:
        return _table(spec, values if cumulative else np.diff(values, prepend=np.nan), prob)
    return _table(spec, spec.observed.base + values.cumsum(axis=1) if cumulative else values, prob)


def with_residuals(spec: Spec, draws: Draws, prob: float, cumulative: bool) -> pd.DataFrame:
    spec.require_sales("a fitted curve")
    table = fitted(spec, draws, prob, cumulative)
    table = table[~table.index.duplicated()]
    actual = past_of(spec).table["cumulative" if cumulative else "adoptions"].reindex(table.index)
    table.insert(0, "actual", actual)
    return table.assign(residual=actual - table["median"]).rename_axis("period")


def components(spec: Spec, draws: Draws, prob: float) -> dict[str, pd.DataFrame]:
    """The trend, and what each component adds to those before it.

    In each draw they sum to the fitted curve.
    """
    spec.require_sales("plot_components")
    shown = sorted(
        (part for part in spec.model.components if part.title), key=lambda part: bool(part.pattern)
    )
    parts = spec.model.process.besides(spec.every_period(draws))
    means = [
        _mean(spec, draws, tuple(part for part in spec.model.components if part not in shown[count:]))
        for count in range(len(shown) + 1)
    ]
    parts = {"Trend": means[0] - sum(parts.values()), **parts}
    parts |= {part.title: added for part, added in zip(shown, np.diff(means, axis=0), strict=True)}
    there = {
        title: values for title, values in parts.items() if np.abs(values).max() > 1e-9 * means[-1].max()
    }
    level = spec.fitted(draws) / (means[-1] + 1e-300)  # it moves all the parts alike
    if spec.stepped:  # whose parts are of the curve's growth, but for the seasons, which are of the level
        step, level = spec.every_period(draws), np.ones(1)
        if "Seasons" in there:
            there["Seasons"] = step.values["adopted_before"] * (step.season(False) / step.season(True) - 1)
    return {title: _table(spec, values * level, prob) for title, values in there.items()}


def adopter_kinds(spec: Spec, draws: Draws, horizon: int, prob: float) -> dict[str, pd.DataFrame]:
    """Each period's adopters who act at the rate that needs no other adopters, and the rest."""
    spec.require_one_curve("plot_adopters")
    step = spec.every_period(draws, horizon)
    shape, everyone = step.shape, np.exp(replace(spec.model, components=()).log_mean(step))
    if spec.follows_the_data:
        ahead = [simulate.take(simulate.future(spec, draws, None), horizon)] if horizon else []
        everyone = np.hstack([spec.fitted(draws), *ahead])
    # Only Bass's curve has a meaning where p is negative.
    if spec.family.curve is Bass:
        own_accord = np.maximum(step.values["p"], 0)
    else:
        own_accord = spec.family.form.density(np, 0.0, None, *shape.parameters)
    # Simpson's rule for the time that those who are left spend waiting in each period.
    first, middle, last = (
        np.exp(shape.log_left(time) - shape.log_share(step.start, step.end))
        for time in (step.start, (step.start + step.end) / 2, step.end)
    )
    innovators = everyone * np.minimum(own_accord * (first + 4 * middle + last) / 6, 1)
    parts = {"Innovators": innovators, "Imitators": everyone - innovators}
    return {name: _table(spec, values, prob) for name, values in parts.items()}


def _mean(spec: Spec, draws: Draws, kept: tuple[Component, ...]) -> Floats:
    model = replace(spec.model, components=kept)
    return np.exp(model.log_mean(spec.every_period(draws, model=model)))


def _table(spec: Spec, values: Floats, prob: float) -> pd.DataFrame:
    """From draws by the periods since time 0. A later generation or rival begins at its own launch."""
    first = int(spec.observed.start[0]) if spec.shared else 0
    return interval_table(
        values[:, first:], labels_at(spec, np.arange(first + 1.0, values.shape[1] + 1)), prob
    )


def substitution(fits: Mapping[str, FitState], horizon: int, prob: float) -> pd.DataFrame:
    """How each generation takes over from the one before it."""
    horizon, tables = whole_number("horizon", horizon, 0, MAX_HORIZON), {}
    for (_, older), (name, newer) in pairwise(fits.items()):
        if newer.spec.model.axis.index != older.spec.model.axis.index + 1:
            continue
        start, history = newer.spec.observed.start[0], older.spec.history(older.posterior.flat(2000))
        if not (columns := older.spec.model.process.substitution(history, start, horizon)):
            continue
        labels = labels_at(newer.spec, start + np.arange(1, columns["displaced"].shape[1] + 1))
        parts = [
            interval_table(draws, labels, prob).set_axis([key, f"{key}_lower", f"{key}_upper"], axis=1)
            for key, draws in columns.items()
        ]
        tables[name] = pd.concat(parts, axis=1)
    if not tables:
        raise BayesBassError("substitution is between generations. Fit the series with fit_generations.")
    return pd.concat(tables, names=["series", "period"])
