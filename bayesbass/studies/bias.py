"""`bias_study`: estimators on simulated series, whose truth is known."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import probability, whole_number
from bayesbass.inference.sampling import BRIEF
from bayesbass.parallel import task_seed
from bayesbass.studies import tables
from bayesbass.studies.bias_result import STEPS, BiasStudy
from bayesbass.studies.design import BLOCK, Cell, cells_of
from bayesbass.studies.fitters import Estimators, Fitter, Outcome, fitters_of
from bayesbass.studies.running import Runner, check_few_failed, check_some_worked

_SERIES_IN_A_TASK = 5  # for the estimators that take one series at a time; it divides BLOCK
_PLAUSIBLE_PEAK = (3 / 7, 18 / 7)  # the paper keeps peaks from 3 to 18, around its true 7


def bias_study(
    estimators: Estimators = "nls",
    curves: str | Sequence[str] = "bass",
    replicates: int = 50,
    *,
    design: Mapping[str, Any] | None = None,
    prob: float = 0.9,
    random_seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
    folder: str | os.PathLike | None = None,
    progressbar: bool = True,
    **options: Any,
) -> BiasStudy:
    """Measure bias and coverage at each level of censoring, on series simulated from G/SG curves.

    The default design is Bemmaor and Lee's (2002): 138 cells, each cut at four lengths. With 50 replicates
    that is 27,600 fits for each estimator and curve. All estimators see the same series.

    Parameters
    ----------
    estimators, curves
        As in `backtest`. NLS on Bass and G/SG runs in the kernel of `estimate_many`. A Bayesian fit takes
        two chains of 400 draws, and has failed unless each parameter has R-hat under 1.05 and
        over 100 effective draws, then or in up to two further runs. Pass ``draws=`` or ``chains=`` for
        `fit`'s longer run and stricter check.
    replicates : int, default 50
        The series in each cell. With the same seed, a larger study begins with a smaller one's series.
    design : dict, optional
        A level or a list of levels for any of these factors, in place of the paper's:

        =========  ==================================================================================
        alpha      0.5, 0.7, 1, 5, 10, 50. At 1 the curve is Bass's
        ratio      q / p: 2, 5, 13, 50; or 5, 50, 500, 2500 where alpha is below 1
        speed      1, 0.8; it multiplies p and q
        noise      "lognormal"; any that `simulate` takes
        sigma      0.06, 0.24, 0.42
        peak_time  7, at a speed of 1
        m          4000, which is their share c = 0.4 of 10,000 people
        periods    8, 9, 10, 11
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
    """
    fitters, prob = fitters_of(estimators, curves, options, BRIEF), probability("prob", prob)
    replicates = whole_number("replicates", replicates, high=100_000)
    cells, lengths, dropped = cells_of(design)
    runner = Runner("Bias study", workers, client, folder, progressbar)
    seed, names = runner.seed(random_seed), tables.estimate_names(fitters)
    # Slow and quick tasks alternate, so that the time left can be judged from the first few.
    tasks = [
        _Replicates(cell, range(first, min(first + size, replicates)), lengths, fitter, names, prob, seed)
        for cell in cells
        for fitter in fitters
        for size in [BLOCK if fitter.compiled else _SERIES_IN_A_TASK]
        for first in range(0, replicates, size)
    ]
    table = runner.table(tasks)
    check_some_worked(table, table["m"].isna())
    check_few_failed(table, "skew")
    return BiasStudy(table, prob, dropped)


@dataclass(frozen=True)
class _Replicates:
    cell: Cell
    replicates: range  # inside one block
    lengths: list[int]
    fitter: Fitter
    columns: tuple[str, ...]
    prob: float
    seed: int

    def rows(self) -> list[dict[str, Any]]:
        cell, fitter, truth = self.cell, self.fitter, self.cell.curve
        block = cell.series(self.replicates[0] // BLOCK, self.lengths[-1] + STEPS, self.seed)
        cases = [(replicate, length) for replicate in self.replicates for length in self.lengths]
        series = block[[replicate % BLOCK for replicate, _ in cases]]
        if fitter.compiled:
            outcomes = fitter.many(series, [length for _, length in cases], self.prob, STEPS)
        else:
            outcomes = [self._fit(values, *case) for values, case in zip(series, cases, strict=True)]

        head = {"estimator": fitter.label, "curve": fitter.curve, "skew": truth.skew}
        head |= {"true_alpha": cell.alpha, "ratio": cell.ratio, "speed": cell.speed, "noise": cell.noise}
        head |= {"sigma": cell.sigma, "true_peak_time": cell.peak_time / cell.speed}
        head |= {"true_p": truth.p, "true_q": truth.q, "true_m": truth.m}
        earliest, latest = (cell.peak_time * share for share in _PLAUSIBLE_PEAK)
        rows = []
        for (replicate, length), values, outcome in zip(cases, series, outcomes, strict=True):
            positive = all(outcome.values.get(name, 1) > 0 for name in fitter.parameters)
            plausible = positive and earliest <= outcome.peak_time <= latest
            paths = np.full((1, STEPS), np.nan) if outcome.paths is None else outcome.paths
            errors = values[length : length + STEPS] - (paths[0] if len(paths) == 1 else np.median(paths, 0))
            rows.append(
                head
                | {"replicate": replicate, "periods": length}
                | tables.estimate_cells(outcome, self.columns)
                | {"filtered": not (outcome.fault or plausible)}
                | {f"error_{step}": error for step, error in enumerate(errors.tolist(), 1)}
            )
        return rows

    def _fit(self, values: Floats, replicate: int, length: int) -> Outcome:
        seed = task_seed(self.seed, repr(self.cell), replicate, length, self.fitter.curve)
        return self.fitter(values[:length], seed, self.prob, STEPS)
