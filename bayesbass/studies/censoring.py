"""`censoring_study`: how the estimates of real series drift as periods are added."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, probability
from bayesbass.parallel import Cluster, task_seed
from bayesbass.plots.studies import plot_paths
from bayesbass.plots.style import Axes
from bayesbass.studies import tables
from bayesbass.studies.fitters import Estimators, Fitter, fitters_of
from bayesbass.studies.running import Runner, check_few_failed, check_some_worked
from bayesbass.studies.series import Cuts, Many, cut_series, labels_of, subject
from bayesbass.text import Report

_MOST_SERIES_IN_A_PLOT = 8


def censoring_study(
    data: Many,
    estimators: Estimators = ("ols", "dols1", "nls", "bayes"),
    curves: str | Sequence[str] = "bass",
    *,
    cutoffs: Cuts = None,
    cumulative: bool | None = None,
    prob: float = 0.9,
    random_seed: int | None = None,
    workers: int | None = None,
    client: Cluster = None,
    folder: str | os.PathLike | None = None,
    progressbar: bool = True,
    **options: Any,
) -> "CensoringStudy":
    """Refit a series as it stood at each cut-off, to see how the estimates drift as periods are added.

    Parameters
    ----------
    data : one series as for `fit`, or a dict of them
    estimators, curves
        As in `backtest`.
    cutoffs : int or list of int, optional
        How many periods each fit sees, counted from the first adoption. The default is up to 20 lengths,
        from 5 periods (or a quarter of a long series) to all of them.
    prob : float, default 0.9
        The probability in each estimate's interval.
    cumulative, random_seed, workers, client, folder, progressbar, **options
        As in `backtest`.

    Returns
    -------
    CensoringStudy

    Examples
    --------
    >>> import bayesbass as bb
    >>> study = bb.censoring_study(bb.load_dataset("room_air_conditioners"), "nls", cutoffs=[9, 11, 13])
    >>> study.estimates["m"].round(-2).tolist()
    [11800.0, 16500.0, 18700.0]
    """
    fitters, prob = fitters_of(estimators, curves, options), probability("prob", prob)
    found, skipped = cut_series(data, cumulative, "cutoffs", cutoffs, spare=0)
    runner = Runner("Censoring study", workers, client, folder, progressbar)
    seed, names = runner.seed(random_seed), tables.estimate_names(fitters)
    tasks = []
    for name, (series, lengths) in found.items():
        seen = Observed.of(series._column)
        for fitter in fitters:
            together = fitter.compiled and seen.regular and float(seen.adoptions.min()) >= 0
            for part in [lengths] if together else [[length] for length in lengths]:
                tasks.append(_Cutoffs(name, series, part, fitter, together, names, prob, seed))
    table = runner.table(tasks)
    table.insert(4, "period", labels_of(table, table["periods"], found))
    check_some_worked(table, table["m"].isna())
    check_few_failed(table)
    return CensoringStudy(table, {name: series for name, (series, _) in found.items()}, prob, skipped)


@dataclass(frozen=True)
class _Cutoffs:
    name: str
    series: Adoption
    lengths: list[int]
    fitter: Fitter
    together: bool  # in one call of the batch kernel
    columns: tuple[str, ...]
    prob: float
    seed: int

    def rows(self) -> list[dict[str, Any]]:
        seen, fitter = Observed.of(self.series._column), self.fitter
        if self.together:
            outcomes = fitter.many(seen.adoptions, self.lengths, self.prob)
        else:
            (length,) = self.lengths
            seed = task_seed(self.seed, self.name, length, fitter.curve)
            outcomes = [fitter(self.series, seed, self.prob, length=length)]
        highest = int(np.argmax(seen.adoptions / (seen.end - seen.start)))
        return [
            {"series": self.name, "estimator": fitter.label, "curve": fitter.curve, "periods": length}
            | tables.estimate_cells(outcome, self.columns, seen.end[length - 1])
            | {"filtered": not outcome.fault and length <= highest}
            for length, outcome in zip(self.lengths, outcomes, strict=True)
        ]


class CensoringStudy(Report):
    """The estimates of real series at each cut-off. `censoring_study` makes one.

    Attributes
    ----------
    estimates : DataFrame
        A row for each fit. ``periods`` is how many it saw, and ``period`` the label of the last. Each
        parameter has an interval, ``_lower`` to ``_upper``; a Bayesian estimate is the posterior's median.
        A fit has ``failed`` if it raised an error, is not admissible or did not converge, and ``note`` says
        why. A sound one is ``filtered`` if it ends before the series' highest period.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.censoring_study(bb.load_dataset("color_tv"), "nls").estimates["period"].tolist()
    [1967, 1968, 1969, 1970]
    """

    def __init__(
        self, estimates: pd.DataFrame, series: Mapping[str, Adoption], prob: float, skipped: Sequence[str]
    ) -> None:
        self.estimates, self._series, self._prob, self._skipped = estimates, series, prob, skipped

    def elasticities(
        self, by: str | None = None, *, filtered: bool = True, common: bool = False
    ) -> pd.DataFrame:
        """By what percentage each estimate changes when the data is 1% longer.

        It is the slope of the log estimate on log periods, with an intercept for each series: Bemmaor and
        Lee's equation 11. Failed fits are left out. The standard errors are those of least squares, as in the
        paper, though fits of one series share most of their data.

        Parameters
        ----------
        by : {None, "skew", "series"}
            ``skew`` is their equation 10, with each side regressed alone. A series is ``right`` if G/SG's
            alpha on all its periods is below 1, and ``left`` otherwise.
        filtered : bool, default True
            Whether to keep, as they did, only the cut-offs that include the series' highest period.
        common : bool, default False
            Whether to keep only the cut-offs at which every estimator's fit, on every curve, is kept.

        Returns
        -------
        DataFrame
            The columns ``estimator``, ``curve``, ``parameter``, `by`, ``slope``, ``std_error``, ``fits``,
            ``failed_share`` and ``filtered_share``. The slope is NaN where fewer than two cut-offs are left.

        Examples
        --------
        >>> import bayesbass as bb
        >>> study = bb.censoring_study(bb.load_dataset("room_air_conditioners"), "nls")
        >>> (study.elasticities().set_index("parameter")["slope"] > 0).to_dict()
        {'p': True, 'q': False, 'm': True}
        """
        rows = self.estimates
        if by is not None:
            choose("by", by, dict.fromkeys(("skew", "series")))
        if by == "skew":
            rows = rows.assign(skew=rows["series"].map({k: _skew(v) for k, v in self._series.items()}))
        return tables.elasticities(rows, self._kept(filtered, common), ["series"], by)

    def regression(
        self, by: str | Mapping[str, str] | None = None, *, filtered: bool = True, common: bool = False
    ) -> pd.DataFrame:
        """Every term of that regression, with its R squared, as in Bemmaor and Lee's Table 4.

        Parameters
        ----------
        by : None, "skew", or a dict that gives each series its group
            Each group has its own slope, in one regression of all the series: their equation 10.
        filtered, common
            As in `elasticities`.

        Returns
        -------
        DataFrame
            By estimator, curve, parameter and term: the ``coefficient`` and its ``std_error``, and the
            regression's ``r2``, ``fits``, ``failed_share`` and ``filtered_share``. The first series is the
            base.

        Examples
        --------
        >>> import bayesbass as bb
        >>> series = {name: bb.load_dataset(name) for name in ("ultrasound", "clothes_dryers")}
        >>> bb.censoring_study(series, "nls").regression("skew").index.unique("term").tolist()
        ['intercept', 'series = clothes_dryers', 'log periods, right', 'log periods, left']
        """
        rows = self.estimates
        if isinstance(by, Mapping):
            groups = {str(name): str(group) for name, group in by.items()}
            if absent := [name for name in self._series if name not in groups]:
                raise BayesBassError(f"by gives no group for {absent[0]!r}. Name every series in it.")
        else:
            group = (lambda _: "") if by is None else choose("by", by, {"skew": _skew})
            groups = {name: group(series) for name, series in self._series.items()}
        kept, whole = self._kept(filtered, common), pd.Series("all", rows.index)
        found = tables.regressions(rows, kept, whole, {"series": itemgetter(0)}, rows["series"].map(groups))
        return found.droplevel("sample")

    def _kept(self, filtered: bool, common: bool) -> pd.Series:
        kept = tables.kept(self.estimates, filtered)
        return tables.common(self.estimates, kept, ["series", "periods"]) if common else kept

    def plot(self, series: str | None = None, *, ax: "Sequence[Axes] | None" = None) -> list[Axes]:
        """The paths of p, q and m with their intervals: a row of three panels for each series.

        `series` names one series, and is needed if the study has more than eight.

        Examples
        --------
        >>> import bayesbass as bb
        >>> [ax.get_ylabel() for ax in bb.censoring_study(bb.load_dataset("color_tv"), "nls").plot()]
        ['p', 'q', 'm']
        """
        rows = self.estimates
        if series is not None:
            choose("series", str(series), self._series)
            rows = rows[rows["series"] == str(series)]
        elif len(self._series) > _MOST_SERIES_IN_A_PLOT:
            raise BayesBassError(
                f"the study has {len(self._series):,} series, too many for one figure. "
                f"Name one, as in plot({next(iter(self._series))!r})."
            )
        return plot_paths(rows, self._prob, ax)

    def _report(self) -> list[str | pd.DataFrame]:
        rows, slopes = self.estimates, self.elasticities()
        parts: list[str | pd.DataFrame] = [f"Censoring study of {subject(rows)}: {len(rows):,} fits"]
        if len(self._series) == 1:
            sound = rows.assign(m=rows["m"].mask(rows["failed"]))
            path = tables.summarised(sound, ["periods", "estimator", "curve"], m=("m", "first"))["m"]
            parts += ["The market size m, by the number of periods fitted:", path.unstack([1, 2])]
        which = "that include the highest period"
        if slopes["slope"].isna().all():
            slopes, which = self.elasticities(filtered=False), "of all lengths, as too few pass the peak"
        parts.append(f"Elasticities to the number of periods (standard errors), from the cut-offs {which}:")
        parts.append(tables.slopes_side_by_side(slopes))
        if failed := int(rows["failed"].sum()):
            parts.append(
                f"{failed:,} of {len(rows):,} fits failed and are left out; `note` in the estimates says why."
            )
        return [*parts, *self._skipped]


def _skew(series: Adoption) -> str:
    alpha = Fitter("", "nls", "gsg", {})(series, 0, 0.5).values.get("alpha")
    return "unknown" if alpha is None else "right" if alpha < 1 else "left"
