"""A fit in tables and words."""

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.adoption import describe
from bayesbass.inference.diagnostics import ess_and_r_hat
from bayesbass.model.spec import Spec
from bayesbass.periods.calendar import label_text
from bayesbass.results.intervals import COLUMNS, levels, moments
from bayesbass.results.state import FitState, labels_at


def quantities(state: FitState) -> dict[str, Floats]:
    """The rows of a summary, with a value for each draw."""
    spec, history = state.spec, state.history()
    model, values = spec.model, history.values
    rows = {name: values[name] for name in spec.family.parameters}
    own = model.process.quantities(history)
    rows |= {name: own[name] for name in own if name.partition("_")[0] in rows}  # such as Satoh's p_s
    peak, height = state.outlook.peak_time[:, None], state.outlook.peak_height[:, None]
    rows["peak_time"] = peak + history.age - (0 if spec.single_curve else spec.observed.start[0])
    if (date := _as_number(spec, peak)) is not None:
        rows["peak_date"] = date
    rows["peak_height"] = height
    rows |= own
    if (lasting := state.lasting_level(rows.get("lasting_level"))) is not None:
        rows["lasting_level"] = lasting
    for component in model.components:
        rows |= component.quantities(history)
    return {name: row[:, 0] for name, row in (rows | {name: values[name] for name in spec.priors}).items()}


def summary(state: FitState, prob: float) -> pd.DataFrame:
    """A row for each quantity, with its interval and its diagnostics."""
    table = {
        name: [
            *moments(values),
            *np.quantile(values, levels(prob)),
            *ess_and_r_hat(values.reshape(state.posterior.draws["m"].shape)),
        ]
        for name, values in quantities(state).items()
    }
    return pd.DataFrame.from_dict(table, orient="index", columns=["mean", "sd", *COLUMNS, "ess", "r_hat"])


def peak_date(state: FitState, prob: float) -> pd.Series:
    times = np.quantile(state.peak_times(), levels(prob))
    return pd.Series(labels_at(state.spec, times).tolist(), COLUMNS, name="peak_date")


def report(state: FitState, prob: float, answer: list[str]) -> list[str | pd.DataFrame]:
    full = summary(state, prob)
    # The mean and sd are left to `summary`: a long tail makes them a poor first impression.
    table = full[COLUMNS].astype(object)
    table["ess"] = ["" if np.isnan(ess) else f"{ess:,.0f}" for ess in full["ess"]]
    table["r_hat"] = ["" if np.isnan(r_hat) else f"{r_hat:.3f}" for r_hat in full["r_hat"]]
    table = table if state.spec.launched else table[COLUMNS].drop("share_reached", errors="ignore")
    if "peak_date" in table.index:
        table.loc["peak_date", COLUMNS] = [label_text(label) for label in peak_date(state, prob)]
    return [
        *answer,
        table.rename_axis(columns=f"{'posterior' if state.spec.launched else 'plan'}, {100 * prob:g}%"),
        *assumptions(state),
        state.prior_table().rename_axis(columns="prior, 90%"),
        *(f"Warning: {warning.text}" for warning in state.warnings),
    ]


def assumptions(state: FitState) -> list[str]:
    spec, (chains, draws) = state.spec, state.posterior.draws["m"].shape
    verdict = "did NOT converge" if state.posterior.faults else "converged"
    return [
        f"{spec.title} fit, with {spec.model.likelihood.title}. "
        f"{chains} chain{'s' * (chains > 1)} of {draws:,} draws {verdict}."
        if spec.launched
        else f"{spec.title} model, with {spec.model.likelihood.title}. Its draws are the prior's.",
        describe(spec.data),
        *(f"Reading warned: {doubt}" for doubt in spec.data._column.doubts),
        *spec.notes,
        *["The prior of m is flat in its logarithm, so it has no median or interval."]
        * spec.priors["m"].flat,
    ]


def _as_number(spec: Spec, times: Floats) -> Floats | None:
    """Times as decimal years, or on the scale of the user's counters. Text labels have no such scale."""
    calendar = spec.calendar
    labels = calendar.labels([0, 1])
    if labels.dtype.kind in "iuf":
        first, step = float(labels[0]), float(labels[1] - labels[0])
    elif isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex) and calendar.per_year:
        date, step = labels[0], 1 / calendar.per_year
        closes = isinstance(date, pd.Timestamp) and date.is_month_end and step > 0.08
        date = date.start_time if isinstance(date, pd.Period) else date
        first = date.year + (date.day_of_year - 1 + closes) / (365 + date.is_leap_year) - step * closes
    else:
        return None
    return first + step * (times + spec.observed.origin + 1)
