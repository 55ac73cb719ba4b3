"""`bias_study`: estimators on simulated series, whose truth is known."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import probability, warn, whole_number
from bayesbass.inference.sampling import BRIEF
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.parallel import Cluster, task_seed
from bayesbass.studies import tables
from bayesbass.studies.bias_result import BiasStudy
from bayesbass.studies.design import BLOCK, STEPS, Cell, Cut, design_of
from bayesbass.studies.fitters import BAYES, Estimators, Fitter, Outcome, fitters_of
from bayesbass.studies.running import Runner, check_few_failed, check_some_worked

_SERIES_IN_A_TASK = 5  # for the estimators that take one series at a time; it divides BLOCK
_EARLIEST_PEAK, _LATEST_PEAK = 3, 18  # of the fits that the paper keeps


def bias_study(
    estimators: Estimators = "nls",
    curves: str | Sequence[str] = "bass",
    replicates: int = 50,
    *,
    design: Mapping[str, Any] | None = None,
    prob: float = 0.9,
    random_seed: int | None = None,
    workers: int | None = None,
    client: Cluster = None,
    folder: str | os.PathLike | None = None,
    progressbar: bool = True,
    **options: Any,
) -> BiasStudy:
    """Measure bias and coverage at each level of censoring, on series simulated from known curves.

    The default design is Bemmaor and Lee's (2002): 138 cells, each cut at four lengths. With 50 replicates
    that is 27,600 fits for each estimator and curve. All estimators see the same series.

    Parameters
    ----------
    estimators, curves
        As in `backtest`, so a function of your own may return a PyMC model or its draws. ``bayes`` is the
        default model, whose m counts every sale as an adopter. ``bayes_lognormal`` and ``bayes_normal`` are
        the papers' models. A Bayesian fit takes two chains of 400 draws, and has failed unless each parameter
        has R-hat under 1.05 and over 100 effective draws, then or in up to two further runs. Pass ``draws=``
        or ``chains=`` for `fit`'s longer run and stricter check.
    replicates : int, default 50
        The series in each cell. With the same seed, a larger study begins with a smaller one's series.
    design : dict, optional
        A level or a list of levels for any of these factors. The paper's are shown.

        =========  ==================================================================================
        alpha      0.5, 0.7, 1, 5, 10, 50. The true curves are G/SG, which at 1 is Bass's
        ratio      q / p: 2, 5, 13, 50; or 5, 50, 500, 2500 where alpha is below 1
        peak_time  7, which sets p + q
        speed      1, 0.8. It multiplies p and q, so the peak is at ``peak_time / speed``
        m          4000, which is their share c = 0.4 of 10,000 people
        truth      curves such as ``Bass(0.01, 0.4, 1000)``, in place of those five
        noise      "lognormal"; any that `simulate` takes; or ``function(mean, rng)``
        sigma      0.06, 0.24, 0.42. Those of "normal" are in adoptions
        rho        the share of an error that carries on. With it, the default noise is "persistent"
        periods    8, 9, 10, 11: where the data ends, counted from the launch
        reached    in its place, the share of m that the true curve has reached by then
        of_peak    in its place, the multiple of the true peak's time
        missed     0: how many first periods are lost. The estimators are not told
        =========  ==================================================================================
    prob : float, default 0.9
        The probability in each estimate's interval.
    random_seed, workers, client, folder, progressbar, **options
        As in `backtest`. So ``noise=`` here is the noise that Bayesian fits assume, not the true one.

    Returns
    -------
    BiasStudy

    Examples
    --------
    >>> import bayesbass as bb
    >>> study = bb.bias_study("nls", design={"alpha": 1}, replicates=20, random_seed=1)
    >>> slopes = study.elasticities().set_index("parameter")["slope"]
    >>> bool(slopes["q"] < 0 < slopes["m"])
    True
    >>> design = {"truth": bb.Bass(0.01, 0.4, 1000), "sigma": 0.1, "reached": [0.3, 0.9]}
    >>> study = bb.bias_study("nls", design=design, random_seed=1)
    >>> study.counts("periods").index.get_level_values("periods").tolist()
    [8, 15]
    """
    fitters, prob = fitters_of(estimators, curves, options, BRIEF), probability("prob", prob)
    replicates = whole_number("replicates", replicates, high=100_000)
    chosen = design_of(design)
    papers, notes = chosen.is_the_papers, chosen.notes + _estimands(fitters, chosen.cells)
    runner = Runner("Bias study", workers, client, folder, progressbar)
    seed, names = runner.seed(random_seed), tables.estimate_names(fitters)
    # Slow and quick tasks alternate, so that the time left can be judged from the first few.
    tasks = [
        _Replicates(cell, range(first, min(first + size, replicates)), papers, fitter, names, prob, seed)
        for cell in chosen.cells
        for fitter in fitters
        for size in [BLOCK if fitter.compiled else _SERIES_IN_A_TASK]
        for first in range(0, replicates, size)
    ]
    table = runner.table(tasks)
    check_some_worked(table, table["m"].isna())
    check_few_failed(table, "skew")
    return BiasStudy(table, prob, notes)


def _estimands(fitters: Sequence[Fitter], cells: Sequence[Cell]) -> list[str]:
    """What a posterior's m is, where that is not the true curve's."""
    measured = any(cell.function or not LIKELIHOODS[cell.noise].depletes for cell in cells)
    notes = []
    for label, fitter in {fitter.label: fitter for fitter in fitters if fitter.method == BAYES}.items():
        noise = fitter.options.get("noise", "auto")
        if noise == "auto" or (noise in LIKELIHOODS and LIKELIHOODS[noise].depletes and measured):
            notes.append(
                f"The m of {label} is the market as of the last period: all the sales so far, with their "
                "noise, and those who have yet to adopt. Where errors are of measurement that is not the "
                "true curve's m, and late in a series its narrow intervals miss it. The papers' posteriors "
                "are the estimators 'bayes_lognormal' and 'bayes_normal'."
            )
            if measured:
                warn(notes[-1])
    return notes


@dataclass(frozen=True)
class _Replicates:
    cell: Cell
    replicates: range  # inside one block
    papers_filter: bool
    fitter: Fitter
    columns: tuple[str, ...]
    prob: float
    seed: int

    def rows(self) -> list[dict[str, Any]]:
        cell, fitter, curve = self.cell, self.fitter, self.cell.truth.curve
        series = dict(zip(self.replicates, cell.series(self.replicates, self.seed), strict=True))
        cases = [(replicate, cut) for replicate in self.replicates for cut in cell.cuts]
        if fitter.compiled:
            seen = np.array([np.roll(series[replicate], -cut.missed) for replicate, cut in cases])
            outcomes = fitter.many(seen, [cut.periods - cut.missed for _, cut in cases], self.prob, STEPS)
        else:
            outcomes = [self._fit(series[replicate], replicate, cut) for replicate, cut in cases]

        fitted = [fitter.curve if outcome.curve is None else outcome.curve for outcome in outcomes]
        head = {"estimator": fitter.label, "curve": fitter.curve}
        heads = {name: head | cell.truth.columns(name) | cell.columns() for name in set(fitted)}
        shares = {cut.periods: float(curve.cumulative(cut.periods) / curve.m) for cut in cell.cuts}
        rows = []
        for (replicate, cut), outcome, name in zip(cases, outcomes, fitted, strict=True):
            paths = np.full((1, STEPS), np.nan) if outcome.paths is None else outcome.paths
            later = series[replicate][cut.periods : cut.periods + STEPS]
            errors = later - (paths[0] if len(paths) == 1 else np.median(paths, 0))
            rows.append(
                heads[name]
                | {"replicate": replicate, **cut._asdict(), "true_reached": shares[cut.periods]}
                | tables.estimate_cells(outcome, self.columns, cut.periods)
                | {"filtered": self.papers_filter and not outcome.fault and self._implausible(outcome, cut)}
                | {f"error_{step}": error for step, error in enumerate(errors.tolist(), 1)}
            )
        return rows

    def _fit(self, values: Floats, replicate: int, cut: Cut) -> Outcome:
        seed = task_seed(self.seed, self.cell.identity, replicate, cut.periods, self.fitter.curve)
        fitter = self.fitter if values[cut.missed] else self.fitter.from_the_first_row()
        return fitter(values[cut.missed : cut.periods], seed, self.prob, STEPS)

    def _implausible(self, outcome: Outcome, cut: Cut) -> bool:
        peak = cut.periods + outcome.peak_ahead
        negative = any(outcome.values.get(name, 1) <= 0 for name in self.fitter.parameters)
        return negative or peak < _EARLIEST_PEAK or peak > _LATEST_PEAK
