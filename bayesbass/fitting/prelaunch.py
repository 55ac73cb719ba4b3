"""A plan, which is a fit with no data; and the forecast that a prior implies."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesbass.data.adoption import Data, as_adoption
from bayesbass.errors import BayesBassError, seed_of, warn
from bayesbass.inference.prior_draws import prior_draws
from bayesbass.inference.sampling import SamplerSettings
from bayesbass.model import simulate
from bayesbass.model.plans import specify_plan
from bayesbass.model.specification import options_of, reading_for, specify
from bayesbass.priors.learned import user_priors
from bayesbass.results.fit import Fit, announced
from bayesbass.results.forecasts.forecast import Forecast
from bayesbass.results.forecasts.projection import (
    checked_horizon,
    horizon_of,
    past_of,
    paths_from,
    with_flows,
)
from bayesbass.results.posteriors import fit_spec

_DRAWS = 4000


def prelaunch(
    launch: Any = None,
    curve: str | None = None,
    noise: str = "auto",
    *,
    random_seed: int | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Fit:
    """A plan: a `Fit` with no data yet. Its draws are the prior's, and its first sales are a `Fit.update`.

    Parameters
    ----------
    launch : label, optional
        The first period of sales. It sets the calendar: ``2027`` is yearly, ``"2027Q1"`` quarterly and
        ``"2027-01"`` monthly, and a ``pd.Period`` has any other length. A day, such as ``"2027-03-15"``, lies
        in a period like those of `priors` or of the factors in `seasonality`, and shortens it. The default
        counts 1, 2, ... in the prior's own periods.
    curve : str, optional
        The default is the curve that `priors` was learned for, or else ``"bass"``.
    noise, random_seed, progressbar, **options
        As in `fit`. Something must say how large the market is: ``m=``, ``expect=``, or ``population=`` with
        a prior that was learned with populations. A driver's values run from the launch on, and its effect
        must be stated in ``priors=``.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import bayesbass as bb
    >>> plan = bb.prelaunch(2027, priors="durables", expect={2027: bb.Between(300, 500)}, random_seed=1)
    >>> bool(300 < plan.forecast(5).total(2027).median < 500)
    True
    >>> plan.update([450]).forecast(2).periods.tolist()
    [2028, 2029]
    """
    learned, settings = user_priors(options.get("priors"), None)[0], SamplerSettings.of(options)
    curve = curve or (learned.curve if learned else "bass")
    spec = specify_plan(options_of("prelaunch", launch=launch, curve=curve, noise=noise, **options))
    return announced(Fit(fit_spec(spec, settings, seed_of(random_seed), progressbar)))


def prior_forecast(
    horizon: int | None = None,
    data: Data | None = None,
    curve: str | None = None,
    noise: str = "auto",
    *,
    cumulative: bool | None = None,
    priors: Any = None,
    m: Any = None,
    population: float | None = None,
    peak: tuple[Any, Any] | None = None,
    launch: Any = None,
    until: Any = None,
    random_seed: int | None = None,
    **options: Any,
) -> Forecast:
    """The first `horizon` periods of sales that a prior implies, without fitting anything.

    Without `data` this is the forecast of `prelaunch`. With it, the prior is the one that `fit` would use,
    and the forecast's plot shows the data on top of it.

    Parameters
    ----------
    horizon, until
        Periods from the launch; or the last one's label, which may be a year.
    data, noise, cumulative, priors, m, population, peak, random_seed
        As in `fit`.
    curve, launch, **options
        As in `prelaunch`.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import bayesbass as bb
    >>> forecast = bb.prior_forecast(10, priors="durables", m=(20_000, 50_000), launch=2027, random_seed=1)
    >>> forecast.table().index[[0, -1]].tolist()
    [2027, 2036]
    """
    known = {"noise": noise, "priors": priors, "m": m, "population": population, "peak": peak, **options}
    if data is None:
        return prelaunch(launch, curve, random_seed=random_seed, **known).forecast(horizon, until=until)
    learned = user_priors(priors, m)[0]
    own = options_of(
        "prior_forecast", curve=curve or (learned.curve if learned else "bass"), launch=launch, **known
    )
    with reading_for(own):
        spec, rng = specify(as_adoption(data, cumulative), own), np.random.default_rng(seed_of(random_seed))
    if spec.model.plan_keys or own.given("expect"):
        raise BayesBassError(
            "a prior forecast over data takes no drivers and no expect=. Drop the data, or use prelaunch."
        )
    for message in spec.warnings:
        warn(message)
    horizon = checked_horizon(horizon_of(spec, horizon, until, 0.0), _DRAWS)
    draws = prior_draws(spec, _DRAWS, rng)
    figures = np.array(
        [simulate.take(simulate.from_start(spec, draws, source), horizon) for source in (rng, None)]
    )
    start = getattr(spec.model.process, "base", spec.observed.base)
    paths = paths_from(figures, start, replace(past_of(spec), prior_only=True, end=spec.observed.origin))
    churn = draws.get("churn")
    return Forecast(paths if churn is None else with_flows(paths, churn[:, None], 0 * churn[:, None]))
