"""A fit's plots."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bayesbass.data.aligning import span_of
from bayesbass.errors import MAX_HORIZON, BayesBassError, whole_number
from bayesbass.inference.sampling import prior_draws
from bayesbass.periods.calendar import Label
from bayesbass.plots.series import (
    plot_components,
    plot_parameters,
    plot_parts,
    plot_residuals,
    plot_revisions,
    plot_series,
)
from bayesbass.plots.style import Axes
from bayesbass.results.forecasts import curves, projection
from bayesbass.results.forecasts.forecast import paths_in
from bayesbass.results.forecasts.paths import Paths
from bayesbass.results.forecasts.projection import usual_horizon
from bayesbass.results.posteriors import earlier_forecasts
from bayesbass.results.state import FitState


class PlotMethods:
    """The methods of `Fit` that draw."""

    _state: FitState

    def plot(
        self,
        horizon: int | None = None,
        *,
        until: Label | None = None,
        cumulative: bool | None = None,
        prob: float = 0.9,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The data, the smooth diffusion curve and the forecast.

        The curve has no noise or seasons, and goes on, dashed, into the forecast. Under the default noise it
        is the draw whose curve is closest to both. Under the others it is the median, and its band holds the
        curve. The forecast's bands, those of `Forecast.table`, hold actual sales.

        Parameters
        ----------
        horizon : int, optional
            Periods to forecast, or 0 for none. The default is about a third of the data's length.
        until : label, optional
            The last period or year to forecast, in place of `horizon`.
        cumulative : bool, optional
            Running totals instead of adoptions per period. A share, a stock or subscribers are shown as that
            level unless it is False.
        prob : float, default 0.9
            The probability that the bands hold.
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).plot(cumulative=True).get_title("left")
        'mammography: running total'
        """
        spec, horizon, bands = self._state.spec, self._horizon(horizon, until), None
        cumulative = self._level(cumulative)
        if not spec.launched:
            paths = projection.forecast(self._state, horizon)
            return plot_series(paths.past, cumulative, None, paths.bands(prob, cumulative), ax)
        if horizon:
            bands = projection.forecast(self._state, horizon).bands(prob, cumulative)
        curve = {prob: curves.smooth(spec, curves.few_draws(self._state, horizon), horizon, prob, cumulative)}
        return plot_series(projection.past_of(spec), cumulative, curve, bands, ax)

    def plot_parameters(self, *, ax: "Sequence[Axes] | None" = None) -> "list[Axes]":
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
        spec = self._state.spec
        unbounded = [name for name, own in spec.priors.items() if own.flat and np.isinf(own.cap)]
        return plot_parameters(
            {name: posterior[name] for name in spec.family.parameters}, prior, ax, unbounded
        )

    def plot_adopters(
        self,
        horizon: int | None = None,
        *,
        until: Label | None = None,
        prob: float = 0.9,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The fitted curve as innovators, who adopt of their own accord, and imitators, who follow others.

        The arguments are those of `plot`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).plot_adopters().get_title("left")
        'mammography: innovators and imitators'
        """
        horizon = self._horizon(horizon, until)
        parts = curves.adopter_kinds(self._state.spec, curves.few_draws(self._state, horizon), horizon, prob)
        return plot_parts(projection.past_of(self._state.spec), parts, prob, ax)

    def plot_components(self, *, prob: float = 0.9, ax: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """The fitted curve taken apart: the trend, and what renewal, drivers, shocks and seasons add to it.

        There is a panel for each part that the fit has, in the data's unit. `ax` holds an Axes for each.
        Under ``noise="level"`` they are parts of the level's growth in each period.

        Examples
        --------
        >>> import bayesbass as bb
        >>> axes = bb.fit(bb.load_dataset("mammography"), random_seed=1).plot_components()
        >>> [one.get_title("left") for one in axes]
        ['mammography: trend', 'Renewal']
        """
        parts = curves.components(self._state.spec, curves.few_draws(self._state, 0), prob)
        return plot_components(projection.past_of(self._state.spec), parts, prob, ax)

    def plot_residuals(self, *, prob: float = 0.9, ax: "Axes | None" = None) -> "Axes":
        """The residuals of `Fit.fitted`, over the band of the curve. A long run on one side is a miss.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).plot_residuals().get_title("left")
        'mammography: data less the fitted curve'
        """
        spec = self._state.spec
        table = curves.with_residuals(spec, curves.few_draws(self._state, 0), prob, spec.stock)
        return plot_residuals(projection.past_of(spec), table, prob, ax)

    def plot_revisions(
        self,
        horizon: int | None = None,
        *,
        until: Label | None = None,
        published: object = None,
        cumulative: bool | None = None,
        prob: float = 0.9,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """How the forecast changed as data arrived: today's, and those that earlier parts of the data give.

        Given a list of the forecasts that you `published`, it draws those. Otherwise it refits the same model
        up to four times, with short chains. Each band ends where the next forecast begins. The other
        arguments are those of `plot`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).plot_revisions().get_title("left")
        'mammography: forecasts as the data arrived'
        """
        state, horizon, cumulative = self._state, self._horizon(horizon, until), self._level(cumulative)
        if published is None:
            forecasts = [origin[""] for origin in earlier_forecasts({"": state}, horizon)]
        else:
            forecasts = self._published(published)
        if not forecasts:
            raise BayesBassError(
                "there is no earlier forecast to make: that takes 4 periods of a series that was fitted on "
                "its own or in a pool. For generations and rivals, use backtest."
            )
        if horizon:
            forecasts.append(projection.forecast(state, horizon))
        pairs = [(paths.past, paths.table(prob, cumulative)) for paths in forecasts]
        return plot_revisions(projection.past_of(state.spec), pairs, cumulative, prob, ax)

    def _published(self, published: object) -> list[Paths]:
        """Oldest first."""
        given = published.values() if isinstance(published, Mapping) else published
        given = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        found = [paths_in(forecast, "each of published") for forecast in given]
        past = projection.past_of(self._state.spec)
        if not found or any(
            (forecast.past.kind, forecast.past.calendar.frequency) != (past.kind, past.calendar.frequency)
            for forecast in found
        ):
            raise BayesBassError(
                "published must hold forecasts of this series, in its own periods and not in money. Pass "
                "those that you saved, or leave it out to refit."
            )
        argument = "a published forecast's start"
        return sorted(found, key=lambda forecast: span_of(past.calendar, forecast.periods[0], argument))

    def _level(self, cumulative: bool | None) -> bool:
        return self._state.spec.stock if cumulative is None else cumulative

    def _horizon(self, horizon: int | None, until: Label) -> int:
        horizon = horizon if until is None else projection.horizon_of(self._state.spec, horizon, until)
        if self._state.spec.model.plan_keys:
            if horizon:
                raise BayesBassError(
                    "a fit with drivers needs a plan for the future. Use forecast(horizon, plan=...).plot()."
                )
            return 0
        if horizon is None:
            return usual_horizon(self._state.spec)
        return whole_number("horizon", horizon, 0, MAX_HORIZON)
