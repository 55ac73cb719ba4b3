"""Forecasts from the prior alone: before a launch, or to see what a prior implies."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption, Data, adoption_from, as_adoption, as_level, as_stock, column_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, got, seed_of, warn
from bayesbass.inference.prior_draws import prior_draws
from bayesbass.model import simulate
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.options import Options
from bayesbass.model.parts import Setting
from bayesbass.model.processes.level import whole_of
from bayesbass.model.spec import Spec
from bayesbass.model.specification import options_of, reading_for, spec_of, specify
from bayesbass.priors.learned import Learned, user_priors
from bayesbass.results.forecasts.forecast import Forecast
from bayesbass.results.forecasts.projection import (
    checked_horizon,
    horizon_of,
    past_of,
    paths_from,
    with_flows,
)
from bayesbass.text import rounded

_DRAWS = 4000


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

    Without `data` this is a forecast before the launch. With it, the prior is the one that `fit` would use,
    and the forecast's plot shows the data on top of it.

    Parameters
    ----------
    horizon, until
        Periods from the launch; or the last one's label, which may be a year.
    data, noise, cumulative, priors, m, population, peak, random_seed
        As in `fit`. Without `data`, `m` is needed, unless a learned prior can work it out from `population`.
    curve : str, optional
        The default is the curve that `priors` was learned for, or else ``"bass"``.
    launch : label, optional
        The first period of sales. Without `data` it sets the calendar: ``2027`` is yearly, ``"2027Q1"``
        quarterly and ``"2027-01"`` monthly, and a ``pd.Period`` has any other length. The default counts
        1, 2, ... in the prior's own periods.
    **options
        Any other argument of `fit` but drivers, such as ``renewal=``, ``seasonality=`` or ``churn=``.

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
    learned, given = user_priors(priors, m)
    known = {"priors": priors, "m": m, "population": population, "peak": peak, "launch": launch}
    known |= {"curve": curve or (learned.curve if learned else "bass"), "noise": noise}
    own, rng = options_of("prior_forecast", **known, **options), np.random.default_rng(seed_of(random_seed))
    if data is None:
        spec = _before_the_launch(own, learned, given)
        past = replace(past := past_of(spec), table=past.table.iloc[:0])
    else:
        with reading_for(own):
            spec = specify(as_adoption(data, cumulative), own)
        past = past_of(spec)
    if spec.model.plan_keys:
        raise BayesBassError(
            "a prior forecast takes no drivers. Use shocks=[Shock(start, end, effect=...)] instead."
        )
    for message in spec.warnings:
        warn(message)
    horizon = checked_horizon(horizon_of(spec, horizon, until, 0.0), _DRAWS)
    draws = prior_draws(spec, _DRAWS, rng)
    figures = np.array(
        [simulate.take(simulate.from_start(spec, draws, source), horizon) for source in (rng, None)]
    )
    start = getattr(spec.model.process, "base", spec.observed.base)
    paths = paths_from(figures, start, replace(past, prior_only=True, end=spec.observed.origin))
    if not spec.priors["m"].flat:
        low, high = map(rounded, np.quantile(draws["m"], [0.05, 0.95]))
        market = low if low == high else f"{low} to {high}, with a probability of 90%"
        paths = replace(paths, assumes=f"a market of {market}")
    churn = draws.get("churn")
    return Forecast(paths if churn is None else with_flows(paths, churn[:, None], 0 * churn[:, None]))


def _before_the_launch(options: Options, learned: Learned | None, given: Mapping[str, Any]) -> Spec:
    shared = options.population and (options.noise == "level" or (learned and learned.share))
    if "m" not in given and not shared:
        raise BayesBassError("with no sales, nothing says how large the market is. Pass m=(low, high).")
    if learned is None and "p" not in given:
        warn(
            "the default prior of p is meant to be overruled by sales, so this forecast allows almost "
            "any pace. Pass priors='durables', a learned prior, or your own p."
        )
    usual = (learned and learned.noise) or "local_level"
    likelihood, seen = (
        LIKELIHOODS[usual if options.noise == "auto" else options.noise],
        Observed.from_launch(np.zeros(1)),
    )
    if any(one.unit == "data" and one.name not in given for one in likelihood.parameters(seen)):
        raise BayesBassError(
            f"with no sales, nothing says how large {likelihood.name} errors are. Use noise='auto'."
        )
    data = as_stock(_stand_in(options.launch)) if options.subscribers else _stand_in(options.launch)
    if likelihood.name == "level":
        data = as_level(adoption_from(replace(column_of(data), values=np.zeros(1))), whole_of(options))
    setting = Setting(data, seen, replace(options, launch=None), FAMILIES[options.curve], likelihood, data)
    return spec_of(setting, unlabelled=options.launch is None)


def _stand_in(launch: Any) -> Adoption:
    """A stand-in series whose first period is the launch."""
    if launch is None:
        return Adoption([1.0])
    first: Any = launch if isinstance(launch, pd.Period) else None
    if re.fullmatch(r"\d+", str(launch)):
        first = int(launch)
    elif re.fullmatch(r"\d{4}(-?Q[1-4]|-(0?[1-9]|1[0-2]))", str(launch)):
        first = pd.Period(str(launch))
    if first is None:  # a date would not say how long a period is
        raise BayesBassError(
            "launch must be a period such as 2027, '2027Q1', '2027-01' or pd.Period('2027-01-04', 'W'), "
            f"whose length the forecast takes; got {got(launch)}."
        )
    return Adoption([1.0], [first])
