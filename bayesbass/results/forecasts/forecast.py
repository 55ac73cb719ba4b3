"""`Forecast`: simulated futures, as tables and plots."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, got, is_number
from bayesbass.periods.calendar import label_text
from bayesbass.plots.series import LEVEL, MONEY, Past, plot_series
from bayesbass.results.forecasts.sums import by_longer_period, prices_of
from bayesbass.results.intervals import interval_table
from bayesbass.text import Report

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes


class Forecast(Report):
    """Adoptions in the periods after the data: one simulated path for each posterior draw.

    `Fit.forecast` makes one. Every method takes two switches:

    cumulative
        Running totals instead of adoptions per period. Each path is added up before quantiles are taken.
        For subscribers or units in use it is that level, which plots show by default, and otherwise its
        change.
    expected
        The curve without further noise, so that its bands hold the curve and not sales. Under the default
        noise it goes on from the level at which the data ended, which then fades.

    Attributes
    ----------
    periods : Index
        The labels of the future periods.

    Examples
    --------
    >>> import bayesbass as bb
    >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
    >>> fit.forecast(3).periods.tolist()
    [1979, 1980, 1981]
    """

    def __init__(
        self, periods: pd.Index, adoptions: Floats, expected: Floats, total: float | Floats, past: Past
    ) -> None:
        self.periods = periods.rename("period")
        self._adoptions, self._expected, self._total, self._past = adoptions, expected, total, past

    @property
    def draws(self) -> "xr.Dataset":
        """The paths, by ``draw`` and ``period``.

        Its variables are ``adoptions``, ``cumulative``, ``expected_adoptions`` and ``expected_cumulative``.
        """
        import xarray as xr

        paths = {
            f"{prefix}{name}": (("draw", "period"), self._paths(name == "cumulative", bool(prefix)).copy())
            for prefix in ("", "expected_")
            for name in ("adoptions", "cumulative")
        }
        return xr.Dataset(paths, coords={"period": self.periods})

    def table(
        self, prob: float = 0.9, cumulative: bool = False, *, expected: bool = False, every: str | None = None
    ) -> pd.DataFrame:
        """Each period's ``median``, and the band from ``lower`` to ``upper`` that holds `prob`.

        `Forecast` explains `cumulative` and `expected`.

        Parameters
        ----------
        every : {"week", "month", "quarter", "year"}, optional
            Sums each path into these longer periods first, since bands do not add up. ``"Y-JUN"`` is a fiscal
            year that ends in June. One that has begun includes its ``actual`` figures. A ``note`` says so,
            and marks one that the forecast does not complete.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
        >>> fit.forecast(3).table(cumulative=True).columns.tolist()
        ['median', 'lower', 'upper']
        """
        if every is not None:
            return by_longer_period(self._past, self._paths(cumulative, expected), every, prob, cumulative)
        return interval_table(self._paths(cumulative, expected), self.periods, prob)

    def revenue(self, price: Any, discount_rate: float = 0) -> "Forecast":
        """The forecast in money. Its running total starts from 0 now: with a discount, a present value.

        Parameters
        ----------
        price : float, list, dict or Series
            One price, one for each period of the forecast, or prices labelled by period. It is that of one
            unit of the data. For subscribers or units in use, it is what one pays in a period.
        discount_rate : float, default 0
            Per period, such as 0.02 for 2%. The first period of the forecast is discounted once.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
        >>> fit.forecast(3).revenue([90, 85, 80], discount_rate=0.05).table(cumulative=True).shape
        (3, 3)
        """
        past, level = self._past, self._past.words == LEVEL
        if past.words == MONEY:
            raise BayesBassError("this forecast is in money already. Call revenue on the forecast of sales.")
        if not is_number(discount_rate) or discount_rate < 0:
            raise BayesBassError(
                f"discount_rate must be 0 or more a period, such as 0.05 for 5%; got {got(discount_rate)}."
            )
        ahead, before = prices_of(price, self.periods, past.table.index)
        worth = ahead / (1 + discount_rate) ** np.arange(1, len(ahead) + 1)
        table = past.table.assign(
            adoptions=past.table["cumulative" if level else "adoptions"] * before, cumulative=np.nan
        )
        unit = " ".join(
            filter(None, ["discounted" * bool(discount_rate), "price times", past.unit or "units"])
        )
        noisy, expected = (self._paths(level, smooth) * worth for smooth in (False, True))
        return Forecast(
            self.periods, noisy, expected, 0.0, replace(past, table=table, unit=unit, words=MONEY)
        )

    def quantiles(
        self, probs: Sequence[float], cumulative: bool = False, *, expected: bool = False
    ) -> pd.DataFrame:
        """A table of periods by `probs`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
        >>> fit.forecast(3).quantiles([0.1, 0.9]).shape
        (3, 2)
        """
        try:
            levels = np.atleast_1d(np.asarray(probs, float))
        except (TypeError, ValueError):
            levels = np.empty(0)
        if levels.ndim != 1 or not levels.size or not np.all((levels >= 0) & (levels <= 1)):
            raise BayesBassError(
                f"probs must be probabilities from 0 to 1, such as [0.1, 0.5, 0.9]; got {probs!r}."
            )
        values = np.quantile(self._paths(cumulative, expected), levels, axis=0)
        return pd.DataFrame(values.T, self.periods, pd.Index(levels, name="prob"))

    def plot(
        self, *, prob: float = 0.9, cumulative: bool | None = None, expected: bool = False, ax: Any = None
    ) -> "Axes":
        """The data, then the forecast with the band of `table` and a darker 50% band.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
        >>> fit.forecast(3).plot().get_title("left")
        'mammography: adoptions per period'
        """
        cumulative = self._past.words == LEVEL if cumulative is None else cumulative
        return plot_series(self._past, cumulative, forecast=bands_of(self, prob, cumulative, expected), ax=ax)

    def _paths(self, cumulative: bool, expected: bool) -> Floats:
        paths = self._expected if expected else self._adoptions
        # A sum of series has a total for each draw, with noise and without, where one of them ended early.
        total = self._total if np.ndim(self._total) == 0 else np.asarray(self._total)[int(expected)]
        return np.maximum(total + paths.cumsum(axis=1), 0) if cumulative else paths

    def _report(self, prob: float = 0.9) -> list[str | pd.DataFrame]:
        span = f"{label_text(self.periods[0])} to {label_text(self.periods[-1])}"
        of = f" of {self._past.name}" if self._past.name else ""
        both = pd.concat(
            dict(zip(self._past.words.columns, (self.table(prob), self.table(prob, True)), strict=True)),
            axis=1,
        )
        return [
            f"{self._past.forecast_name}{of}, {span}, with {100 * prob:g}% bands",
            both,
        ]


def paths_of(forecast: Forecast, cumulative: bool = False, expected: bool = False) -> Floats:
    """Draws by periods."""
    return forecast._paths(cumulative, expected)


def past_in(forecast: Forecast) -> Past:
    return forecast._past


def bands_of(
    forecast: Forecast, prob: float, cumulative: bool, expected: bool = False
) -> dict[float, pd.DataFrame]:
    """The tables that a plot shows."""
    return {level: forecast.table(level, cumulative, expected=expected) for level in (prob, min(prob, 0.5))}


def mixture(forecasts: Sequence[Forecast], weights: Any) -> Forecast:
    """Forecasts of one series as one, in which each supplies its weight's share of the paths."""
    first, size = forecasts[0], min(len(one._adoptions) for one in forecasts)
    counts = np.diff(np.round(np.cumsum(np.asarray(weights)) * size), prepend=0).astype(int)
    # Evenly spaced draws, so that every chain has its say.
    picks = [
        (one, np.arange(n) * len(one._adoptions) // max(n, 1))
        for one, n in zip(forecasts, counts, strict=True)
    ]
    adoptions, expected = (
        np.concatenate([one._paths(False, smooth)[rows] for one, rows in picks]) for smooth in (False, True)
    )
    return Forecast(first.periods, adoptions, expected, first._total, first._past)
