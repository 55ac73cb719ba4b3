"""`compare_curves`: which curve predicts a series best, and a forecast that mixes them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayesbass.data.adoption import Data, as_adoption
from bayesbass.errors import collected, seed_of, warn
from bayesbass.fitting.single import fit
from bayesbass.model.options import GivenPlan
from bayesbass.parallel import Cluster
from bayesbass.periods.calendar import Label
from bayesbass.plots.style import Axes
from bayesbass.results.fit import Fit
from bayesbass.results.forecasts.forecast import Forecast
from bayesbass.results.forecasts.paths import mixture
from bayesbass.studies.backtesting import Backtest, backtest, warnings_of
from bayesbass.studies.fitters import BAYES, fitters_of
from bayesbass.studies.series import Cuts, subject
from bayesbass.text import Report


def compare_curves(
    data: Data,
    curves: Sequence[str] = ("bass", "satoh", "gsg"),
    *,
    horizon: int = 3,
    origins: Cuts = None,
    cumulative: bool | None = None,
    prob: float = 0.9,
    random_seed: int | None = None,
    workers: int | None = None,
    client: Cluster = None,
    progressbar: bool = True,
    **options: Any,
) -> "CurveComparison":
    """Score curves by how their Bayesian fits predict the later periods of one series, and weigh them.

    A curve's weight is proportional to ``loss ** -n``, where ``loss`` is its quantile loss in a `backtest`
    from n origins. That is its likelihood when the loss is read as a log density of unknown scale, and each
    origin counts as one observation. So a short record leaves the weights nearly equal.

    Parameters
    ----------
    data : list, array, Series, DataFrame, path or Adoption
        At least four periods of adoptions.
    curves : list of str
        Curves that `fit` takes.
    horizon, origins, cumulative, prob, random_seed, workers, client, progressbar
        As in `backtest`.
    **options
        Keywords of `fit`, such as ``noise=`` or ``m=``.

    Returns
    -------
    CurveComparison

    Examples
    --------
    >>> import bayesbass as bb
    >>> sales = bb.load_dataset("mammography")
    >>> comparison = bb.compare_curves(sales, ["bass", "satoh"], origins=[9, 11], random_seed=1)
    >>> comparison.forecast(2).table().index.tolist()
    [1979, 1980]
    """
    series, seed = as_adoption(data, cumulative), seed_of(random_seed)
    fits = {}
    with collected():  # the fits' notes are repeated below, with the curve's name
        for fitter in fitters_of(BAYES, curves, options):
            fits[fitter.curve] = fit(
                series, fitter.curve, random_seed=seed, progressbar=progressbar, **fitter.options
            )
    options |= {"random_seed": seed, "workers": workers, "client": client, "progressbar": progressbar}
    record = backtest(series, BAYES, curves, horizon=horizon, origins=origins, prob=prob, **options)
    result = CurveComparison(record, fits)
    for message in result._warnings():
        warn(message)
    return result


class CurveComparison(Report):
    """Curves ranked by their forecasts of one series. `compare_curves` makes one.

    Attributes
    ----------
    backtest : Backtest
        The forecasts behind the scores.
    fits : dict of str to Fit
        Each curve's fit to the whole series.

    Examples
    --------
    >>> import bayesbass as bb
    >>> comparison = bb.compare_curves(bb.load_dataset("mammography"), ["bass"], origins=9, random_seed=1)
    >>> comparison.fits["bass"].converged
    True
    """

    def __init__(self, backtest: Backtest, fits: Mapping[str, Fit]) -> None:
        self.backtest, self.fits = backtest, dict(fits)

    def table(self) -> pd.DataFrame:
        """A row for each curve, best first: its ``weight``, then the scores of `Backtest.table`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> comparison = bb.compare_curves(bb.load_dataset("mammography"), ["bass"], origins=9, random_seed=1)
        >>> comparison.table()["weight"].to_dict()
        {'bass': 1.0}
        """
        table, rows = self.backtest.table(by=None).xs(BAYES), self.backtest.forecasts
        # The loss itself, since the naive forecast's, which the table divides by, may be 0.
        loss = rows.groupby("curve")["loss"].mean()[table.index] + 1e-12
        weight = (loss.min() / loss) ** rows["origin"].nunique()
        table = pd.concat([(weight / weight.sum()).rename("weight"), table], axis=1)
        return table.sort_values("weight", ascending=False, kind="stable")

    def forecast(
        self,
        horizon: int | None = None,
        plan: GivenPlan = None,
        *,
        until: Label | None = None,
        random_seed: int | None = None,
    ) -> Forecast:
        """The `horizon` periods after the data. Each curve supplies its weight's share of the paths.

        The arguments are those of `Fit.forecast`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> comparison = bb.compare_curves(bb.load_dataset("mammography"), ["bass"], origins=9, random_seed=1)
        >>> comparison.forecast(3).table().equals(comparison.fits["bass"].forecast(3).table())
        True
        """
        weights = self.table()["weight"]
        parts = [
            self.fits[curve].forecast(horizon, plan, until=until, random_seed=random_seed)
            for curve in weights.index
        ]
        return Forecast(mixture([part._paths for part in parts], weights.to_numpy()))

    def plot(self, *, ax: "Sequence[Axes] | None" = None) -> list[Axes]:
        """The curves' scores by steps ahead, as in `Backtest.plot`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> comparison = bb.compare_curves(bb.load_dataset("mammography"), ["bass"], origins=9, random_seed=1)
        >>> len(comparison.plot())
        3
        """
        return self.backtest.plot(ax=ax)

    def _warnings(self) -> list[str]:
        return [f"{curve}: {message}" for curve, fit in self.fits.items() for message in fit.warnings]

    def _report(self) -> list[str | pd.DataFrame]:
        rows = self.backtest.forecasts
        return [
            f"Curves for {subject(rows)}, by their forecasts up to {rows['step'].max()} ahead",
            self.table(),
            "loss is the quantile loss of the running total: below 1 beats the naive forecast. "
            ".forecast(horizon) mixes the curves by weight.",
            *warnings_of(self.backtest),
            *self._warnings(),
        ]
