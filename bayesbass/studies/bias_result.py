"""`BiasStudy`: the fits of a simulated study, as tables and plots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import choose
from bayesbass.plots.studies import MEASURES, plot_bias, plot_errors
from bayesbass.plots.style import Axes
from bayesbass.studies import tables
from bayesbass.text import Report

STEPS = 3  # of the forecasts
_FACTORS = ("true_alpha", "ratio", "speed", "sigma", "noise", "true_m")
_FAILED = {"failed_share": ("failed", "mean")}
_GROUPS = dict.fromkeys(("skew", "periods", *_FACTORS, "true_peak_time"))


class BiasStudy(Report):
    """Estimates of simulated series, beside the truth. `bias_study` makes one.

    Failed fits are left out of every analysis, and each table gives their share of all the fits as
    ``failed_share``. With ``filtered=True``, the default, those that Bemmaor and Lee dropped are left out
    too: an estimate that is not positive, or a peak outside periods 3 to 18. That range scales with the
    design's ``peak_time``. The filter flatters an estimator by hiding its wildest results.

    With ``common=True`` a series counts only where every estimator's fit of it, on every curve, is kept. All
    are then scored on the same series, as in the paper, and none gains by failing on the hard ones.

    Attributes
    ----------
    estimates : DataFrame
        A row for each fit, with its cell's factors and true values, and the columns of
        `CensoringStudy.estimates`. ``skew`` is ``right``, ``none`` or ``left`` for a true alpha below, at or
        above 1. ``error_1`` to ``error_3`` are the next periods' adoptions less their forecasts.

    Examples
    --------
    >>> import bayesbass as bb
    >>> len(bb.bias_study(replicates=1, random_seed=1).estimates)
    552
    """

    def __init__(self, estimates: pd.DataFrame, prob: float, dropped: Sequence[str]) -> None:
        self.estimates, self._prob, self._dropped = estimates, prob, dropped

    def counts(self, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Each estimator's and curve's ``fits``, and how many ``failed``, are ``filtered`` or are ``kept``.

        ``common`` counts those that are kept for all of them.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.bias_study(replicates=1, random_seed=1).counts("periods")["fits"].tolist()
        [138, 138, 138, 138]
        """
        rows = self.estimates.assign(kept=self._kept(True, False), common=self._kept(True, True))
        sums = {name: (name, "sum") for name in ("failed", "filtered", "kept", "common")} | _FAILED
        return tables.summarised(rows, ["estimator", "curve", *_keys(by)], fits=("kept", "size"), **sums)

    def table(
        self,
        by: str | Sequence[str] | None = ("skew", "periods"),
        *,
        filtered: bool = True,
        common: bool = False,
    ) -> pd.DataFrame:
        """Each parameter's errors, as shares of its true value, and its intervals' coverage.

        Where the fitted curve is not the true one, p and q are compared with the true G/SG curve's.

        Parameters
        ----------
        by : str, list of str or None
            Any of ``skew``, ``periods``, ``true_alpha``, ``ratio``, ``speed``, ``sigma``, ``noise``,
            ``true_m`` and ``true_peak_time``.
        filtered : bool, default True
        common : bool, default False

        Returns
        -------
        DataFrame
            By estimator, curve, parameter and `by`: the mean ``bias``, the ``median_bias``, the ``rmse``,
            the intervals' ``coverage`` and median ``width``, the number of ``fits`` behind them, and the
            ``failed_share``.

        Examples
        --------
        >>> import bayesbass as bb
        >>> study = bb.bias_study(design={"alpha": 1, "sigma": 0.06}, replicates=20, random_seed=1)
        >>> bool(abs(study.table(by=None).loc[("nls", "bass", "m"), "median_bias"]) < 0.02)
        True
        """
        keys, parts = _keys(by), []
        for head, rows in tables.by_parameter(self.estimates):
            name = head["parameter"]
            truth = rows.get(f"true_{name}", np.nan)
            used = self._kept(filtered, common)[rows.index]
            value, lower, upper = (rows[name + end].where(used) / truth for end in ("", "_lower", "_upper"))
            covered = ((lower <= 1) & (upper >= 1)).astype(float).where(lower.notna())
            error = value - 1
            parts.append(
                rows[[*keys, "failed"]].assign(
                    **head, error=error, square=error**2, covered=covered, width=upper - lower
                )
            )
        table = tables.summarised(
            pd.concat(parts),
            ["estimator", "curve", "parameter", *keys],
            bias=("error", "mean"),
            median_bias=("error", "median"),
            rmse=("square", "mean"),
            coverage=("covered", "mean"),
            width=("width", "median"),
            fits=("error", "count"),
            **_FAILED,
        )
        return table.assign(rmse=np.sqrt(table["rmse"]))

    def elasticities(
        self, by: str | None = "skew", *, filtered: bool = True, common: bool = False
    ) -> pd.DataFrame:
        """By what percentage each estimate changes when the data is 1% longer.

        It is Bemmaor and Lee's equation 8: in each group, the slope of the log estimate on log periods, with
        dummies for the design's factors. m has the elasticity of their c. The standard errors are those of
        least squares, as in the paper, though fits of one series share most of their data.

        Returns
        -------
        DataFrame
            The columns ``estimator``, ``curve``, ``parameter``, `by`, ``slope``, ``std_error``, ``fits``
            and ``failed_share``.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.bias_study(replicates=1, random_seed=1).elasticities()["skew"].unique().tolist()
        ['right', 'none', 'left']
        """
        if by is not None:
            choose("by", by, {name: None for name in _GROUPS if name != "periods"})
        rows = self.estimates
        # The design's own peak time, before the speed stretches it.
        rows = rows.assign(peak=(rows["true_peak_time"] * rows["speed"]).round(9))
        others = [name for name in (*_FACTORS[1:], "peak") if rows[name].nunique() > 1]
        return tables.elasticities(rows, self._kept(filtered, common)[rows.index], [_FACTORS[0], *others], by)

    def forecast_errors(
        self, by: str | Sequence[str] | None = None, *, filtered: bool = True, common: bool = False
    ) -> pd.DataFrame:
        """The ``mad`` and ``mse`` of forecasts of the next three periods' adoptions, as in their Table 3.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.bias_study(replicates=1, random_seed=1).forecast_errors().loc["nls", "bass"].index.tolist()
        [1, 2, 3]
        """
        rows, keys = self.estimates, ["estimator", "curve", *_keys(by)]
        errors = (
            rows[f"error_{step}"].where(self._kept(filtered, common)[rows.index])
            for step in range(1, STEPS + 1)
        )
        parts = [
            rows[[*keys, "failed"]].assign(step=k, mad=e.abs(), mse=e**2) for k, e in enumerate(errors, 1)
        ]
        how = {"mad": ("mad", "mean"), "mse": ("mse", "mean"), "fits": ("mad", "count")} | _FAILED
        return tables.summarised(pd.concat(parts), [*keys, "step"], **how)

    def plot(
        self, measure: str = "median_bias", *, filtered: bool = True, common: bool = False, ax: Any = None
    ) -> list[Axes]:
        """A column of `table` against the number of periods: a row of panels for each skew, for p, q and m.

        `measure` may also be ``mad`` or ``mse``, for one panel of `forecast_errors`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> len(bb.bias_study(replicates=1, random_seed=1).plot("coverage"))
        9
        """
        choose("measure", measure, MEASURES)
        if measure in ("mad", "mse"):
            return plot_errors(self.forecast_errors(filtered=filtered, common=common), measure, ax)
        return plot_bias(self.table(filtered=filtered, common=common), measure, self._prob, ax)

    def _kept(self, filtered: bool, common: bool) -> pd.Series:
        kept = tables.kept(self.estimates, filtered)
        case = [*_FACTORS, "true_peak_time", "replicate", "periods"]
        return tables.common(self.estimates, kept, case) if common else kept

    def _report(self) -> list[str | pd.DataFrame]:
        of_m = self.table(by="skew").xs("m", level="parameter")
        return [
            f"Bias study of {len(self.estimates):,} fits",
            self.counts().round(3),
            "Elasticities to the number of periods (standard errors), from the fits kept:",
            tables.slopes_side_by_side(self.elasticities()),
            f"Errors in the market size m as shares of the truth, and its {100 * self._prob:g}% intervals:",
            pd.DataFrame(of_m).round(3),
            *self._dropped,
        ]


def _keys(by: str | Sequence[str] | None) -> list[str]:
    keys = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    for key in keys:
        choose("by", key, _GROUPS)
    return list(dict.fromkeys(map(str, keys)))
