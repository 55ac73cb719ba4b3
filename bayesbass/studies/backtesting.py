"""`backtest`: forecasts from earlier origins, scored against what followed."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import MAX_HORIZON, BayesBassError, choose, probability, whole_number
from bayesbass.fitting.many import table_of
from bayesbass.model.components.seasons import CYCLES
from bayesbass.model.shared import on_one_clock
from bayesbass.model.simulate import between
from bayesbass.model.specification import options_in
from bayesbass.parallel import Cluster, task_seed
from bayesbass.plots.studies import plot_scores
from bayesbass.plots.style import Axes
from bayesbass.results.intervals import COLUMNS, levels
from bayesbass.studies import tables
from bayesbass.studies.fitters import BAYES, Estimators, Fitter, Outcome, fitters_of
from bayesbass.studies.running import Runner, check_some_worked
from bayesbass.studies.series import Cuts, Many, cut_series, labels_of, lengths_of, subject
from bayesbass.text import Report

_USUAL = (BAYES, "nls")
_KEYWORDS = {"noise", "m", "priors", "seasonality", "draws", "chains"}
_SHARED = {"generations": _KEYWORDS | {"observed"}, "competition": _KEYWORDS}

NAIVE = "naive"
BASELINES = (NAIVE, "seasonal naive")
_QUANTILES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])[:, None]


def backtest(
    data: Many,
    estimators: Estimators = _USUAL,
    curves: str | Sequence[str] = "bass",
    *,
    horizon: int = 3,
    origins: Cuts = None,
    cumulative: bool | None = None,
    prob: float = 0.9,
    random_seed: int | None = None,
    workers: int | None = None,
    client: Cluster = None,
    folder: str | os.PathLike | None = None,
    progressbar: bool = True,
    **options: Any,
) -> "Backtest":
    """Fit the first periods of a series, forecast the next ones, and compare with what happened.

    Parameters
    ----------
    data : one series as for `fit`, or a dict of them
        In a dict, such as `read_all` returns, a series that cannot be used is skipped with a warning.
    estimators : str, function, or a list or dict of them
        ``"bayes"`` for `fit`, ``"bayes_normal"`` or ``"bayes_lognormal"`` for the papers' posteriors, a
        method of `estimate`, or your own function. That gets an `Adoption`, and returns an `Estimate`, a
        `Fit`, a curve, a dict of the first curve's parameters, or a PyMC model of them or its draws. A dict's
        keys label the results. ``"generations"`` or ``"competition"``, on its own, fits a table's series
        together; origins then count the newest one's periods.
    curves : str or list of str, default "bass"
        Each estimator is run on those that it can fit.
    horizon : int, default 3
        How many periods to forecast from each origin.
    origins : int or list of int, optional
        How many periods each fit sees, counted from the first adoption. The default is up to 20 lengths,
        from 5 periods (or a quarter of a long series) to all but the last.
    cumulative : bool, optional
        Whether `data` holds running totals.
    prob : float, default 0.9
        The probability in the bands whose coverage is measured.
    random_seed : int, optional
        Makes the result repeatable, with any number of workers.
    workers : int, optional
        The number of local processes. By default a long run uses every core; 1 stays in this process.
    client : dask.distributed.Client, optional
        Runs the fits on that cluster instead.
    folder : path, optional
        Keeps each result as it arrives. The same call then resumes an interrupted run.
    progressbar : bool, default True
    **options
        Keywords of `fit` or `estimate`, such as ``noise=`` or ``bounds=``, for the estimators that take them.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> import bayesbass as bb
    >>> result = bb.backtest(bb.load_dataset("room_air_conditioners"), "nls", origins=[8, 9, 10])
    >>> result.table().loc["naive", "mad"].round().tolist()
    [152.0, 154.0, 69.0]
    """
    horizon, prob = whole_number("horizon", horizon, high=MAX_HORIZON), probability("prob", prob)
    runner = Runner("Backtest", workers, client, folder, progressbar)
    named: Any = (
        estimators[0] if isinstance(estimators, list | tuple) and len(estimators) == 1 else estimators
    )
    if isinstance(named, str) and named in _SHARED:
        if unknown := sorted(options.keys() - _SHARED[named]):
            raise BayesBassError(f"a backtest of {named} takes no {unknown[0]}=. Drop it.")
        observed = options.pop("observed", "in_use") if named == "generations" else "sales"
        together, skipped = table_of(data, None, cumulative, observed), list[str]()  # type: ignore[arg-type]
        found: dict[str, tuple[Adoption, list[int]]] = {
            name: (series, []) for name, series in together.items()
        }
        shared = Fitter(named, BAYES, "bass", options, shared=observed if named == "generations" else named)
        seed = runner.seed(random_seed)
        tasks = [
            _Origin(together, lengths, group, horizon, prob, seed, 0)
            for lengths in _at_one_time(together, origins)
            for group in (shared, None)
        ]
    else:
        # Least squares knows nothing of churn, so for subscribers it is no default.
        fitters = fitters_of(
            BAYES if estimators is _USUAL and options_in(options).subscribers else estimators, curves, options
        )
        if taken := [fitter.label for fitter in fitters if fitter.label in BASELINES]:
            raise BayesBassError(f"estimators: the label {taken[0]!r} belongs to a baseline. Choose another.")
        found, skipped = cut_series(data, cumulative, "origins", origins, 1, options)
        seed = runner.seed(random_seed)
        cycles = {name: _cycle(series, options.get("seasonality")) for name, (series, _) in found.items()}
        tasks = [
            _Origin({name: series}, {name: origin}, fitter, horizon, prob, seed, cycle)
            for name, (series, lengths) in found.items()
            for origin in lengths
            for fitter, cycle in (
                *((fitter, 0) for fitter in (*fitters, None)),
                *[(None, cycles[name] or 1)] * any(cycles.values()),
            )
        ]
    table = runner.table(tasks)
    table.insert(5, "period", labels_of(table, table["origin"] + table["step"], found))
    fitted = table[~table["estimator"].isin(BASELINES)]
    check_some_worked(fitted, fitted["failed"])
    return Backtest(table, prob, skipped)


@dataclass(frozen=True)
class _Origin:
    series: Mapping[str, Adoption]  # one, or those that share a model
    lengths: Mapping[str, int]  # that the fit sees
    fitter: Fitter | None  # None for a baseline
    horizon: int
    prob: float
    seed: int
    cycle: int  # for the seasonal naive forecast, and otherwise 0

    def rows(self) -> list[dict[str, Any]]:
        # How far each one's next figures reach, past any gap.
        ends = {
            name: Observed.of(self.series[name]._column).end[length - 1 : length + self.horizon]
            for name, length in self.lengths.items()
        }
        reach = {name: int(np.ceil(times[-1] - times[0])) for name, times in ends.items() if len(times) > 1}
        outcomes: Mapping[str, Any] = dict.fromkeys(reach)
        label, curve = BASELINES[self.cycle > 0], ""
        if fitter := self.fitter:
            seed = task_seed(self.seed, *next(iter(self.lengths.items())), fitter.curve)
            outcomes = fitter.each(self.series, self.lengths, seed, self.prob, reach)
            label = fitter.label
            curve = fitter.curve
        how, rows = (self.horizon, self.prob, label, curve), []
        for name, outcome in outcomes.items():
            rows += scored(name, self.series[name], self.lengths[name], *how, outcome, self.cycle)
        return rows


def _at_one_time(series: Mapping[str, Adoption], origins: Cuts) -> list[dict[str, int]]:
    """Each series' length at each origin. Origins count the newest's periods, so every fit has all."""
    clocks = on_one_clock(series)
    newest = max(clocks, key=lambda name: clocks[name].start[0])
    times = [clocks[newest].end[length - 1] for length in lengths_of(series[newest], "origins", origins, 1)]
    return [{name: int((seen.end <= time).sum()) for name, seen in clocks.items()} for time in times]


def _cycle(series: Adoption, seasonality: Any) -> int:
    """The periods in the series' seasonal cycle, or 0 if it has none."""
    column = series._column
    stated = isinstance(seasonality, int) and not isinstance(seasonality, bool)
    cycle = seasonality if stated else CYCLES.get(column.calendar.frequency or "", 0)
    if column.sees_levels:
        return 0
    seen = Observed.of(column)
    return cycle if seen.single_periods and len(seen) > cycle else 0


class Backtest(Report):
    """Forecasts from earlier origins, beside what happened. `backtest` makes one.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each series, origin, estimator, curve and step ahead: the ``actual`` adoptions, the
        forecast's ``median``, ``lower`` and ``upper``, the same for the running total (``_total``), and the
        ``loss``. ``note`` says what was wrong with a fit. One that gave no forecast has ``failed``, and is
        scored as the naive forecast, in which every period repeats the last one seen. Quarterly and monthly
        data, and any with a number as ``seasonality=``, also gets the ``seasonal naive`` forecast, which
        repeats the last cycle once it has seen one.

    Examples
    --------
    >>> import bayesbass as bb
    >>> result = bb.backtest(bb.load_dataset("color_tv"), "nls", origins=6)
    >>> result.forecasts["period"].unique().tolist()
    [1969, 1970]
    """

    def __init__(self, forecasts: pd.DataFrame, prob: float, skipped: Sequence[str]) -> None:
        self.forecasts, self._prob, self._skipped = forecasts, prob, skipped

    def table(self, by: str | None = "step", *, common: bool = False) -> pd.DataFrame:
        """The scores of each estimator and curve.

        Parameters
        ----------
        by : {"step", "origin", "series", None}
            What else gets a row of its own.
        common : bool, default False
            Whether to score only the origins from which every estimator gave a sound forecast.

        Returns
        -------
        DataFrame
            ``mad`` and ``mse`` are the errors of the median adoptions, so large series dominate them.
            ``loss`` is the quantile loss of the log total as a share of the naive forecast's: below 1 beats
            it. ``coverage`` and ``coverage_total`` are how often the band held the period's adoptions and
            the running total; a point estimate has no band. ``forecasts`` and ``failed`` are counts.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.backtest(bb.load_dataset("color_tv"), "nls").table(by=None).index.tolist()
        [('nls', 'bass'), ('naive', '')]
        """
        keys = ["estimator", "curve"]
        if by is not None:
            choose("by", by, dict.fromkeys(("step", "origin", "series")))
        rows = self.forecasts
        if common:
            rows = rows[tables.common(rows, rows["note"] == "", ["series", "origin"])]
        error = rows["actual"] - rows["median"]
        scores = {"mad": error.abs(), "mse": error**2, "loss": rows["loss"], "naive": rows["naive_loss"]}
        for suffix in ("", "_total"):
            actual, lower, upper = (rows[name + suffix] for name in ("actual", "lower", "upper"))
            inside = actual.between(lower * (1 - 1e-9), upper * (1 + 1e-9))
            scores["coverage" + suffix] = inside.astype(float).where(lower.notna())
        table = tables.summarised(
            rows.assign(**scores),
            keys if by is None else [*keys, by],
            **{name: (name, "mean") for name in scores},
            forecasts=("failed", "size"),
            failed=("failed", "sum"),
        )
        return table.assign(loss=table["loss"] / table["naive"]).drop(columns="naive")

    def plot(self, *, ax: "Sequence[Axes] | None" = None) -> list[Axes]:
        """Three panels by steps ahead: the mean absolute error, the quantile loss and the bands' coverage.

        Examples
        --------
        >>> import bayesbass as bb
        >>> len(bb.backtest(bb.load_dataset("color_tv"), "nls").plot())
        3
        """
        return plot_scores(self.table(), self._prob, subject(self.forecasts), ax)

    def _report(self) -> list[str | pd.DataFrame]:
        rows = self.forecasts
        origins = len(rows.drop_duplicates(["series", "origin"]))
        return [
            f"Backtest of {subject(rows)} from {origins:,} origin{'s' if origins != 1 else ''}, by steps "
            "ahead",
            self.table(),
            "mad and mse are errors in adoptions per period. loss is the quantile loss of the running total: "
            f"below 1 beats the naive forecast. coverage is that of {100 * self._prob:g}% bands.",
            *warnings_of(self),
        ]


def warnings_of(record: Backtest) -> list[str]:
    """What to know before trusting the scores."""
    fits = record.forecasts[(record.forecasts["step"] == 1) & ~record.forecasts["estimator"].isin(BASELINES)]
    failed = int(fits["failed"].sum())
    doubtful = int((fits["note"] != "").sum()) - failed
    told = {
        "gave no forecast, and were scored as the naive one": failed,
        "were not admissible or did not converge, and were scored as they came": doubtful,
    }
    why = "the column `note` of the forecasts says why"
    counted = [f"{count:,} of {len(fits):,} fits {what}; {why}." for what, count in told.items() if count]
    return [*counted, *record._skipped]


def scored(
    name: str,
    series: Adoption,
    origin: int,
    horizon: int,
    prob: float,
    label: str,
    curve: str,
    outcome: Outcome | None,
    cycle: int = 0,
) -> list[dict[str, Any]]:
    """Without an `outcome`, those of the naive forecast, or of the seasonal one with this `cycle`.

    Subscribers and units in use are scored as that level, which is also their running total.
    """
    column = series._column
    seen, last = Observed.of(column), origin - 1
    ahead = slice(origin, origin + horizon)
    start, end = seen.start[ahead] - seen.end[last], seen.end[ahead] - seen.end[last]
    naive = (end - start)[None] * seen.adoptions[last] / (seen.end[last] - seen.start[last])
    paths, failed, note = naive, False, ""
    if 1 < cycle <= origin:
        # Each period repeats the same season of the last cycle, or the nearest figure before it.
        times = end - cycle * np.ceil(end / cycle) + seen.end[last]
        paths = seen.adoptions[np.maximum(np.searchsorted(seen.end, times, "right") - 1, 0)][None]
    if outcome:
        note = outcome.fault
        if outcome.paths is None or not np.isfinite(outcome.paths).all():
            failed, note = True, note or "the forecast is not finite."
        else:
            paths = between(outcome.paths, start, end)

    def running(figures: Floats) -> Floats:
        return figures if column.sees_levels else np.maximum(seen.totals[last] + figures.cumsum(axis=-1), 0)

    actual = seen.adoptions[ahead]
    columns: dict[str, Any] = {"step": np.arange(1, len(actual) + 1)}
    for suffix, truth, draws in (("", actual, paths), ("_total", running(actual), running(paths))):
        bands = np.quantile(draws, levels(prob), axis=0)
        if len(draws) == 1:
            bands[1:] = np.nan
        columns["actual" + suffix] = truth
        columns |= {key + suffix: band for key, band in zip(COLUMNS, bands, strict=True)}
    # A level can reach 0, where a logarithm would count the smallest miss most.
    offset = 0.05 * (seen.totals if column.stepped else seen.adoptions)[:origin].max() * bool(column.stock)
    for key, draws in (("loss", paths), ("naive_loss", naive)):
        columns[key] = _quantile_loss(running(draws) + offset, running(actual) + offset)
    head = {"series": name, "estimator": label, "curve": curve, "origin": origin}
    return pd.DataFrame(head | columns | {"failed": failed, "note": note}).to_dict("records")


def _quantile_loss(totals: Floats, actual: Floats) -> Floats:
    """The mean pinball loss of the log total, which does not depend on the series' size."""
    miss = np.log(actual / np.maximum(np.quantile(totals, _QUANTILES[:, 0], axis=0), 1e-300))
    return np.maximum(_QUANTILES * miss, (_QUANTILES - 1) * miss).mean(axis=0)
