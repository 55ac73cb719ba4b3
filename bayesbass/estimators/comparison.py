"""Tables across the estimators."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.curves.base import Diffusion
from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption, Data, as_adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose
from bayesbass.estimators.methods import METHODS, estimate
from bayesbass.estimators.regressions import REGRESSIONS
from bayesbass.estimators.request import Request

_SCORES = ("mad", "mse", "r2")


def estimator_table(
    adoption: Adoption,
    curve: str = "bass",
    *,
    bounds: Mapping[str, Any] | None = None,
    population: float | None = None,
    random_seed: int | None = None,
) -> pd.DataFrame:
    """One row for each point estimator of the curve. mle has one only given a population.

    ``mad``, ``mse`` and ``r2`` are of the quantity in ``matches``. ``curve_mse`` is the error of each fitted
    curve's adoptions, so it compares across all rows. A method that cannot use this series keeps its row,
    with the refusal as its note. A method that takes no bounds ignores them.
    """
    observed, family = Observed.of(adoption._column), choose("curve", curve, FAMILIES)
    options: dict[str, Any] = {"bounds": bounds, "population": population}
    rows = {}
    for name, method in METHODS.items():
        if (name == "mle" and population is None) or name == "cumulative_nls" or not method.fits(family):
            continue
        used = {option: value for option, value in options.items() if option in method.options}
        try:
            found = estimate(adoption, name, curve, random_seed=random_seed, **used)
        except BayesBassError as error:
            # What NLS refuses, or a population that mle does, is a fault in the call, not one method's limit.
            if name in ("nls", "mle"):
                raise
            note = str(error).removeprefix(f"{adoption.name or 'data'}: ")
            rows[name] = {"admissible": False, "note": note}
            continue
        rows[name] = {**found.params, **found.std_errors.add_suffix("_se"), "admissible": found.admissible}
        rows[name] |= {score: getattr(found, score) for score in _SCORES}
        rows[name]["note"] = " ".join([found.reason, *found.notes]).strip()
        with suppress(BayesBassError):
            rows[name]["curve_mse"] = curve_mse(found.curve, observed)
    errors = [f"{name}_se" for name in family.parameters]
    columns = [*family.parameters, *errors, *_SCORES, "matches", "curve_mse", "admissible", "note"]
    records = [row | {"matches": METHODS[name].matches} for name, row in rows.items()]
    return pd.DataFrame(records, pd.Index(list(rows), name="method"), columns)


def curve_mse(curve: Diffusion, observed: Observed) -> float:
    """The mean squared error of one curve's adoptions."""
    with np.errstate(over="ignore"):
        misses = curve.m * curve._share(observed.start, observed.end) - observed.adoptions
        return float(np.mean(misses**2))


def collinearity(data: Data, from_zero: bool = False, *, cumulative: bool | None = None) -> pd.DataFrame:
    """How nearly collinear the columns of each of the three regressions are, measured as Satoh (2001) does.

    Parameters
    ----------
    data : list, array, Series, DataFrame, path or Adoption
        Adoptions in evenly spaced periods.
    from_zero : bool, default False
        Whether the total of 0 at the launch counts as data.
    cumulative : bool, optional
        Whether `data` holds running totals.

    Returns
    -------
    DataFrame
        The rows are ``ols``, ``dols1`` and ``dols2``. ``condition_number`` and ``det_r`` describe the design
        matrix with its intercept, each column scaled to unit length: the ratio of its extreme singular
        values, and the determinant of its cross-product. ``vif`` is 1 / (1 - r^2) for the two regressors.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.collinearity(bb.load_dataset("color_tv"))["vif"].round(1).tolist()
    [15.5, 15.4, 1.8]
    """
    adoption, bass = as_adoption(data, cumulative), FAMILIES["bass"]
    observed = Observed.of(adoption._column)
    request = Request("collinearity", adoption.name or "data", observed, bass, bass.parameters, {})
    rows = {}
    for name in reversed(REGRESSIONS):  # the discrete ones need more periods, so they refuse first
        design = REGRESSIONS[name].design(request, bool(from_zero))[1]
        singular = np.linalg.svd(design / (np.linalg.norm(design, axis=0) + 1e-300), compute_uv=False)
        with np.errstate(divide="ignore", invalid="ignore"):
            # A constant regressor has no correlation, but repeats the intercept.
            shared = np.nan_to_num(np.asarray(np.corrcoef(design[:, 1:].T))[0, 1] ** 2, nan=1.0)
            rows[name] = singular[0] / singular[-1], np.prod(singular) ** 2, 1 / (1 - shared)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["condition_number", "det_r", "vif"])
    return table.loc[list(REGRESSIONS)].rename_axis("method")
