"""A fit in words and tables, as it prints."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesbass.data.calendar import label_text
from bayesbass.results.intervals import COLUMNS

if TYPE_CHECKING:
    from bayesbass.results.fit import Fit


def describe(fit: "Fit", prob: float = 0.9) -> list[str | pd.DataFrame]:
    spec, summary = fit._spec, fit.summary(prob)
    # The mean and sd are left to `summary`: a long tail in m makes them a poor first impression.
    table = summary[COLUMNS].astype(object)
    table["ess"] = ["" if np.isnan(ess) else f"{ess:,.0f}" for ess in summary["ess"]]
    table["r_hat"] = ["" if np.isnan(r_hat) else f"{r_hat:.3f}" for r_hat in summary["r_hat"]]
    if "peak_date" in table.index:
        table.loc["peak_date", COLUMNS] = [label_text(label) for label in fit.peak_date(prob)]
    chains, draws = fit._posterior.draws["m"].shape
    verdict = "converged" if fit.converged else "did NOT converge"
    return [
        f"{spec.family.title} fit, with {spec.noise.title}",
        spec.data._describe(),
        *spec.choices,
        table.rename_axis(columns=f"posterior, {100 * prob:g}%"),
        fit.priors.rename_axis(columns="prior, 90%"),
        f"{chains} chains of {draws:,} draws {verdict}.",
        *(f"Warning: {warning}" for warning in fit.warnings),
    ]
