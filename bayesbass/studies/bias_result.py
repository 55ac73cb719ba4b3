"""`BiasStudy`: the fits of a simulated study, as tables and plots."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, choose, got, probability
from bayesbass.plots.studies import MEASURES, plot_bias, plot_errors
from bayesbass.plots.style import Axes
from bayesbass.studies import tables
from bayesbass.studies.design import CUTS, STEPS
from bayesbass.text import Report

By: TypeAlias = str | Sequence[str] | None

_USUAL = ("skew", "periods")  # as a default, it follows a design that has other factors in their place
_CELL = ("truth", "noise", "sigma", "rho")
_CASE = ("cell", "replicate", *CUTS, "missed")
# Each factor's column. The estimates have the columns m, alpha and peak_time for themselves.
_GROUPS = {name: name for name in (*_CELL, *CUTS, "missed", "skew", "ratio", "speed")}
_GROUPS |= {f"true_{name}": f"true_{name}" for name in ("alpha", "m", "peak_time")}
_GROUPS |= {"alpha": "true_alpha", "m": "true_m", "peak_time": "design_peak_time"}
_SCORES = {
    "bias": ("error", tables.mean),
    "median_bias": ("error", tables.median),
    "rmse": ("error", tables.root_mean_square),
    "coverage": ("covered", tables.mean),
    "width": ("width", tables.median),
}
_MISSES = {"mad": ("absolute", tables.mean), "mse": ("square", tables.mean)}
_MOST_TRUTHS = 6  # that a printout lists, and that get a row of panels each


class BiasStudy(Report):
    """Estimates of simulated series, beside the truth. `bias_study` makes one.

    To keep a study, write its `estimates` to a CSV or Parquet file. ``BiasStudy(estimates, prob)`` opens
    that table again, or any of its rows.

    Failed fits are left out of every analysis. In Bemmaor and Lee's design, or a part of it, so are those
    that they dropped: an estimate that is not positive, or a peak outside periods 3 to 18. That flatters an
    estimator, and ``filtered=False`` puts them back. No other design is filtered.

    With ``common=True`` a series counts only where every estimator's fit of it, on every curve, is kept. All
    are then scored on the same series, as in the paper, and none gains by failing on the hard ones.

    Each table has the ``failed_share`` of the fits, and the ``filtered_share`` that it left out besides. A
    column that ends in ``_se`` is a Monte Carlo standard error, which takes two replicates or more.

    Attributes
    ----------
    estimates : DataFrame
        A row for each fit, with its factors and true values, and the columns of `CensoringStudy.estimates`.
        ``periods`` and ``peak_time`` count from the true launch. ``skew`` is ``right``, ``none`` or ``left``
        for a true alpha below, at or above 1, and ``other`` for a curve that has none. ``error_1`` to
        ``error_3`` are the next periods' adoptions less their forecasts.

    Examples
    --------
    >>> import bayesbass as bb
    >>> study = bb.bias_study(replicates=1, random_seed=1)
    >>> len(study.estimates), len(bb.BiasStudy(study.estimates.query("periods == 8")).estimates)
    (552, 138)
    """

    def __init__(self, estimates: pd.DataFrame, prob: float = 0.9, notes: Sequence[str] = ()) -> None:
        needed = ("estimator", "curve", *_CELL, *CUTS, "missed", "replicate", "m", "failed", "filtered")
        if absent := [name for name in needed if name not in getattr(estimates, "columns", ())]:
            raise BayesBassError(
                f"estimates must be the table of a bias study, and {got(estimates)} has no column "
                f"{absent[0]!r}. Write it whole, as with study.estimates.to_csv(path)."
            )
        if estimates.empty:
            raise BayesBassError("estimates has no rows. Keep at least one fit.")
        self.estimates, self._prob, self._notes = estimates, probability("prob", prob), notes

    def counts(self, by: By = None) -> pd.DataFrame:
        """Each estimator's and curve's ``fits``, and how many ``failed``, are ``filtered`` or are ``kept``.

        ``common`` counts those that are kept for all of them.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.bias_study(replicates=1, random_seed=1).counts("periods")["fits"].tolist()
        [138, 138, 138, 138]
        """
        rows, keys = self._rows(True, False), self._keys(by)
        rows = rows.assign(common=self._rows(True, True)["kept"])
        how = {name: (name, "sum") for name in ("failed", "filtered", "kept", "common")}
        how |= {f"{name}_share": (name, "mean") for name in ("failed", "filtered")}
        table = tables.summarised(rows, ["estimator", "curve", *keys], fits=("kept", "size"), **how)
        return table.rename_axis(index=keys)

    def table(self, by: By = _USUAL, *, filtered: bool = True, common: bool = False) -> pd.DataFrame:
        """Each parameter's errors, as shares of its true value, and its intervals' coverage.

        m is scored for every curve. p and q are scored where the fitted curve is of the true one's family;
        Bass, Satoh and G/SG count as one. Otherwise they have no true value, and their rows are empty.

        Parameters
        ----------
        by : str, list of str or None
            Any factors of the design, and ``skew``. The default follows the design: it takes ``truth``,
            ``reached`` or ``of_peak`` in place of these two if the design does, and any ``missed``.
        filtered : bool, default True
        common : bool, default False

        Returns
        -------
        DataFrame
            By estimator, curve, parameter and `by`: the mean ``bias``, the ``median_bias``, the ``rmse``,
            the intervals' ``coverage`` and median ``width``, and the number of ``fits`` behind them. Each of
            the five has its Monte Carlo error, such as ``bias_se``.

        Examples
        --------
        >>> import bayesbass as bb
        >>> study = bb.bias_study(design={"alpha": 1, "sigma": 0.06}, replicates=20, random_seed=1)
        >>> bool(abs(study.table(by=None).loc[("nls", "bass", "m"), "median_bias"]) < 0.02)
        True
        """
        keys = self._keys(by)
        errors = _errors(self._rows(filtered, common), list(keys))
        table = tables.described(errors, ["estimator", "curve", "parameter", *keys], _scored)
        return table.rename_axis(index=keys)

    def difference(
        self,
        first: str | tuple[str, str],
        second: str | tuple[str, str],
        by: By = _USUAL,
        *,
        filtered: bool = True,
    ) -> pd.DataFrame:
        """The figures of `table` for the `first` estimator less those for the `second`, on the same series.

        A series counts where both of its fits are kept. The two share their luck, so a difference is often
        far surer than the errors in `table` suggest.

        Parameters
        ----------
        first, second : str or (str, str)
            An estimator's label, with its curve if it fitted several.
        by, filtered
            As in `table`.

        Returns
        -------
        DataFrame
            By parameter and `by`, with the columns of `table`. A pair has failed if either fit has.

        Examples
        --------
        >>> import bayesbass as bb
        >>> design = {"truth": bb.Bass(0.01, 0.4, 1000), "sigma": 0.1, "periods": 15}
        >>> study = bb.bias_study(["ols", "nls"], design=design, random_seed=1)
        >>> gap = study.difference("ols", "nls", by=None)
        >>> bool(gap.loc["p", "bias"] > 2 * gap.loc["p", "bias_se"])
        True
        """
        rows, keys = self._rows(filtered, False), self._keys(by)
        columns = list(dict.fromkeys([*_CASE, *keys]))
        errors, other = (_errors(_of_estimator(rows, name), columns) for name in (first, second))
        pairs = errors.merge(other, on=["parameter", *columns], suffixes=("", "_other"))
        if pairs.empty:
            raise BayesBassError(f"{first} and {second} fitted no series in common. Run them in one study.")
        pairs["failed"] |= pairs["failed_other"]
        pairs["kept"] &= pairs["kept_other"]
        for name in ("error", "covered", "width"):
            both = [name, f"{name}_other"]
            pairs.loc[pairs[both].isna().any(axis=1), both] = np.nan
        table = tables.described(pairs, ["parameter", *keys], _scored).rename_axis(index=keys)
        return table if keys else table.set_axis(table.index.get_level_values(0))

    def elasticities(
        self, by: str | None = "skew", *, filtered: bool = True, common: bool = False
    ) -> pd.DataFrame:
        """By what percentage each estimate changes when the data is 1% longer.

        It is Bemmaor and Lee's equation 8: in each group, the slope of the log estimate on log periods, with
        dummies for the design's factors. m has the elasticity of their c. ``std_error`` is that of least
        squares, as in the paper. ``slope_se`` allows for the data that the fits of one series share.

        Returns
        -------
        DataFrame
            The columns ``estimator``, ``curve``, ``parameter``, `by`, ``slope``, ``std_error``, ``fits``,
            ``failed_share``, ``filtered_share`` and ``slope_se``.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.bias_study(replicates=1, random_seed=1).elasticities()["skew"].unique().tolist()
        ['right', 'none', 'left']
        """
        column = by and choose(
            "by", by, {name: columns for name, columns in _GROUPS.items() if name not in CUTS}
        )
        rows = self._rows(filtered, common)
        table = tables.elasticities(
            rows, rows["kept"], [_GROUPS[name] for name in self._factors(rows)], column
        )
        return table.rename(columns={column: by})

    def regression(self, *, filtered: bool = True, common: bool = False) -> pd.DataFrame:
        """Every term of that regression, with its R squared, as in Bemmaor and Lee's Table 1.

        As there, an alpha below 1 has a regression of its own, and in the other each skew has its slope. The
        base is the lowest speed and each other factor's highest level. Their c is m over 10,000, which only
        moves the intercept.

        Returns
        -------
        DataFrame
            By estimator, curve, parameter, sample and term: the ``coefficient`` and its ``std_error``, and
            the regression's ``r2``, ``fits``, ``failed_share`` and ``filtered_share``.

        Examples
        --------
        >>> import bayesbass as bb
        >>> table = bb.bias_study(replicates=2, random_seed=1).regression().reset_index()
        >>> table.query("parameter == 'm' and sample == 'alpha >= 1'")["term"].tolist()[-3:]
        ['sigma = 0.24', 'log periods, none', 'log periods, left']
        """
        rows = self._rows(filtered, common)
        sides = np.where(rows["true_alpha"] < 1, "alpha < 1", "alpha >= 1")
        samples = pd.Series("all" if self._truths_given else sides, rows.index)
        bases = {_GROUPS[name]: min if name in ("speed", "missed") else max for name in self._factors(rows)}
        table = tables.regressions(rows, rows["kept"], samples, bases, rows["skew"])
        return table.rename(lambda term: term.removeprefix("true_").removeprefix("design_"), level="term")

    def forecast_errors(self, by: By = None, *, filtered: bool = True, common: bool = False) -> pd.DataFrame:
        """The ``mad`` and ``mse`` of forecasts of the next three periods' adoptions, as in their Table 3.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.bias_study(replicates=1, random_seed=1).forecast_errors().loc["nls", "bass"].index.tolist()
        [1, 2, 3]
        """
        rows, keys, parts = self._rows(filtered, common), self._keys(by), []
        shared = rows[["estimator", "curve", "cell", "replicate", "failed", "kept", *keys]]
        for step in range(1, STEPS + 1):
            error = rows[f"error_{step}"].where(rows["kept"])
            parts.append(shared.assign(step=step, absolute=error.abs(), square=error**2))
        groups = ["estimator", "curve", *keys, "step"]
        return tables.described(pd.concat(parts), groups, lambda part: _scored(part, _MISSES)).rename_axis(
            index=keys
        )

    def plot(
        self,
        measure: str = "median_bias",
        by: By = _USUAL,
        *,
        filtered: bool = True,
        common: bool = False,
        ax: "Sequence[Axes] | None" = None,
    ) -> list[Axes]:
        """A column of `table` against where the data ends, for p, q and m, with 95% Monte Carlo intervals.

        There is a row of panels for each level of `by`, which by default is as in `table`; None gives one
        row. `measure` may also be ``mad`` or ``mse``, for one panel of `forecast_errors`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> len(bb.bias_study(replicates=1, random_seed=1).plot("coverage"))
        9
        """
        choose("measure", measure, MEASURES)
        if measure in _MISSES:
            return plot_errors(self.forecast_errors(filtered=filtered, common=common), measure, ax)
        groups = [name for name in self._keys(by).values() if name not in CUTS]
        if by is _USUAL and self.estimates["truth"].nunique() > _MOST_TRUTHS:
            groups = ["skew" if name == "truth" else name for name in groups]
        table = self.table([*groups, self._cut], filtered=filtered, common=common)
        return plot_bias(table, measure, self._prob, ax)

    @property
    def _truths_given(self) -> bool:
        return bool(self.estimates["speed"].isna().any())

    @property
    def _cut(self) -> str:
        """The factor that says where the data ends."""
        return next(name for name in CUTS if self.estimates[name].notna().all())

    def _factors(self, rows: pd.DataFrame) -> list[str]:
        """That of the curves, and the others that vary."""
        first, *shapes = ("truth",) if self._truths_given else ("alpha", "ratio", "speed", "peak_time", "m")
        others = (*shapes, *_CELL[1:], "missed")
        return [first, *(name for name in others if rows[_GROUPS[name]].nunique() > 1)]

    def _keys(self, by: By) -> dict[str, str]:
        """The names that were asked for, by their columns."""
        if by is _USUAL:
            by = ["truth" if self._truths_given else "skew", self._cut]
            by += ["missed"] * (self.estimates["missed"].nunique() > 1)
        names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
        return {choose("by", name, _GROUPS): str(name) for name in names}

    def _rows(self, filtered: bool, common: bool) -> pd.DataFrame:
        """The estimates, with the number of each one's ``cell`` and whether it is ``kept``."""
        rows = self.estimates.reset_index(drop=True)
        rows = rows.assign(
            cell=rows.groupby(list(_CELL), dropna=False).ngroup(),
            kept=tables.kept(rows, filtered),
            design_peak_time=(rows["true_peak_time"] * rows["speed"].fillna(1)).map(
                lambda t: float(f"{t:.5g}")
            ),
        )
        return rows.assign(kept=tables.common(rows, rows["kept"], _CASE)) if common else rows

    def _report(self) -> list[str | pd.DataFrame]:
        parts: list[str | pd.DataFrame] = [f"Bias study of {len(self.estimates):,} fits"]
        peaks = self.estimates.groupby("truth", sort=False)["true_peak_time"].first()
        if len(peaks) <= _MOST_TRUTHS:
            parts += [
                f"The truth: {'; '.join(f'{label}, peak at {time:.1f}' for label, time in peaks.items())}."
            ]
        parts.append(self.counts().iloc[:, :5])
        if (slopes := self.elasticities())["slope"].notna().any():
            errors = "slope_se" if slopes["slope_se"].notna().any() else "std_error"
            parts.append("Elasticities to the number of periods (standard errors), from the fits kept:")
            parts.append(tables.slopes_side_by_side(slopes, errors))
        of_m = self.table("skew" if len(peaks) > _MOST_TRUTHS else self._cut).xs("m", level="parameter")
        shown = {
            name: [
                "" if np.isnan(value) else f"{value:.3f}" + ("" if np.isnan(error) else f" ({error:.3f})")
                for value, error in zip(of_m[name], of_m[f"{name}_se"], strict=True)
            ]
            for name in ("bias", "median_bias", "rmse", "coverage")
        }
        shown |= {
            name: of_m[f"{name}_share"].map("{:.0%}".format).tolist() for name in ("failed", "filtered")
        }
        return [
            *parts,
            f"Errors in the market size m as shares of the truth, and how often its {100 * self._prob:g}% "
            "intervals held it (Monte Carlo standard errors):",
            pd.DataFrame(shown, of_m.index),
            *self._notes,
        ]


def _errors(rows: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """A row for each fit and parameter. Its figures are NaN if the fit is not kept, or there is no truth."""
    parts = []
    for head, own in tables.by_parameter(rows):
        name = head["parameter"]
        truth = own.get(f"true_{name}", pd.Series(np.nan, own.index))
        truth = truth.where(own["kept"] & (truth != 0))
        error, lower, upper = ((own[name + end] - truth) / truth.abs() for end in ("", "_lower", "_upper"))
        covered = ((lower <= 0) & (upper >= 0)).astype(float).where(lower.notna())
        shared = own[list(dict.fromkeys(["cell", "replicate", "failed", "kept", *columns]))]
        parts.append(shared.assign(**head, error=error, covered=covered, width=upper - lower))
    return pd.concat(parts)


def _scored(rows: pd.DataFrame, scores: dict[str, Any] = _SCORES) -> dict[str, Any]:
    """One row of a table. Given the figures of an ``_other`` estimator, it has the differences."""
    values, errors = {}, {}
    with np.errstate(all="ignore"):  # an interval may have no end
        for name, (column, measure) in scores.items():
            found = measure(rows[column].to_numpy(float))
            if f"{column}_other" in rows:
                found -= measure(rows[f"{column}_other"].to_numpy(float))
            binomial = name == "coverage" and f"{column}_other" not in rows
            values[name] = found.value
            errors[f"{name}_se"] = tables.standard_error(found.influence, rows, binomial)
    fits = rows[next(iter(scores.values()))[0]].count()
    return values | {"fits": fits} | tables.left_out(rows, rows["kept"]) | errors


def _of_estimator(rows: pd.DataFrame, name: object) -> pd.DataFrame:
    label, curve = name if isinstance(name, tuple | list) and len(name) == 2 else (name, None)
    choose("an estimator", label, dict.fromkeys(rows["estimator"].unique()))
    rows = rows[rows["estimator"] == label]
    curves = list(rows["curve"].unique())
    if curve is not None:
        choose(f"the curve of {label}", curve, dict.fromkeys(curves))
        return rows[rows["curve"] == curve]
    if len(curves) > 1:
        raise BayesBassError(f"{label} fitted {len(curves)} curves. Name one, as in {(label, curves[0])}.")
    return rows
