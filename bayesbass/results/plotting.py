"""A fit's plots."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesbass.errors import BayesBassError, whole_number
from bayesbass.inference.prior_draws import prior_draws
from bayesbass.limits import MAX_HORIZON
from bayesbass.plots.parameters import plot_parameters
from bayesbass.plots.series import plot_parts, plot_series
from bayesbass.results import projection
from bayesbass.results.forecast import bands_of
from bayesbass.results.state import FitState

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VALUES = 2_000_000  # draws times periods behind a plotted curve


class PlotMethods:
    """The methods of `Fit` that draw."""

    _state: FitState

    def plot(
        self, horizon: int | None = None, *, cumulative: bool = False, prob: float = 0.9, ax: Any = None
    ) -> "Axes":
        """The data, the fitted curve and the forecast.

        The fitted band holds the curve. The forecast's bands, those of `Forecast.table`, hold actual sales.

        Parameters
        ----------
        horizon : int, optional
            Periods to forecast, or 0 for none. The default is about a third of the data's length.
        cumulative : bool, default False
            Running totals instead of adoptions per period.
        prob : float, default 0.9
            The probability that the bands hold.
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).plot(cumulative=True).get_title("left")
        'mammography: running total'
        """
        spec, horizon, bands = self._state.spec, self._horizon(horizon), None
        if horizon:
            bands = bands_of(
                projection.forecast(spec, self._state.draws, horizon, self._state.seed), prob, cumulative
            )
        fitted = {prob: projection.fitted(spec, self._few(horizon), prob, cumulative)}
        return plot_series(projection.past_of(spec), cumulative, fitted, bands, ax)

    def plot_parameters(self, *, ax: Any = None) -> "list[Axes]":
        """Each curve parameter's posterior against its prior. Where the two are alike, the data said little.

        `ax` holds an Axes for each parameter, and so does the result.

        Examples
        --------
        >>> import bayesbass as bb
        >>> len(bb.fit(bb.load_dataset("mammography"), random_seed=1).plot_parameters())
        3
        """
        posterior = self._state.posterior.flat(8000)
        prior = prior_draws(self._state.spec, 8000, np.random.default_rng(self._state.seed))
        return plot_parameters(
            {name: posterior[name] for name in self._state.spec.family.parameters}, prior, ax
        )

    def plot_adopters(self, horizon: int | None = None, *, prob: float = 0.9, ax: Any = None) -> "Axes":
        """The fitted curve as innovators, who adopt of their own accord, and imitators, who follow others.

        The arguments are those of `plot`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).plot_adopters().get_title("left")
        'mammography: innovators and imitators'
        """
        horizon = self._horizon(horizon)
        parts = projection.adopter_kinds(self._state.spec, self._few(horizon), horizon, prob)
        return plot_parts(projection.past_of(self._state.spec), parts, prob, ax)

    def _horizon(self, horizon: int | None) -> int:
        if self._state.spec.model.needs_plan:
            if horizon:
                raise BayesBassError(
                    "a fit with drivers needs a plan for the future. Use forecast(horizon, plan=...).plot()."
                )
            return 0
        return (
            max(3, round(self._state.spec.now / 3))
            if horizon is None
            else whole_number("horizon", horizon, 0, MAX_HORIZON)
        )

    def _few(self, horizon: int) -> dict[str, np.ndarray]:
        return self._state.posterior.flat(max(200, int(_MOST_VALUES / (self._state.spec.now + horizon))))
