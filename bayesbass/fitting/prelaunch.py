"""A plan, which is a fit with no data; and the forecast that a prior implies."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Data, adoption_from, as_adoption
from bayesbass.data.aligning import is_day, is_series
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, got, seed_of, warn
from bayesbass.inference.sampling import SamplerSettings, prior_draws
from bayesbass.io.series import Column
from bayesbass.model import simulate
from bayesbass.model.components.market import Population
from bayesbass.model.options import Options
from bayesbass.model.parts import Setting
from bayesbass.model.processes.level import whole_of
from bayesbass.model.spec import Spec
from bayesbass.model.specification import (
    likelihood_for,
    options_of,
    process_kind,
    reading_for,
    spec_of,
    specify,
)
from bayesbass.periods.calendar import Label
from bayesbass.priors.learned import Learned, user_priors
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

_FREQUENCIES = {1: "Y", 4: "Q", 12: "M", 52: "W", 365: "D"}
_FEW = 20  # adopters, among whom most periods would round to nothing


def prelaunch(
    launch: Label | None = None,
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
    peak: tuple[Label, Label] | None = None,
    launch: Label | None = None,
    until: Label | None = None,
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


def specify_plan(options: Options) -> Spec:
    learned, given = user_priors(options.priors, options.m)
    if (
        options.noise == "auto"
        and learned
        and learned.noise not in (None, "local_level")
        and not process_kind(options)
    ):
        options = replace(options, noise=str(learned.noise))
    level, unlabelled = options.noise == "level", options.launch is None
    periods = None if unlabelled else pd.Index([_first_period(options, learned)])
    column = Column(np.full(1, np.nan), periods, cumulative=level, stock=level or options.subscribers)
    data = adoption_from(replace(column, ceiling=whole_of(options) if level else None))
    shared = options.population is not None and (level or (learned and learned.share))
    if not ("m" in given or shared or options.expect is not None):
        raise BayesBassError(
            "with no sales, nothing says how large the market is. Pass m=(low, high), or what you expect a "
            "year to sell as expect={year: bb.Between(low, high)}."
        )
    if options.given("installed"):
        raise BayesBassError("installed= is for a product that is already on sale. Use fit, or drop it.")
    seen = Observed.from_launch(np.zeros(1))
    likelihood = likelihood_for(options, [replace(seen, adoptions=np.full(1, 0.5))], level)
    if any(
        parameter.unit == "data" and parameter.name not in given for parameter in likelihood.parameters(seen)
    ):
        raise BayesBassError(
            f"with no sales, nothing says how large {likelihood.name} errors are. Use noise='auto'."
        )
    options = replace(options, launch=1) if unlabelled else options
    setting = Setting(data, seen, options, FAMILIES[options.curve], likelihood, data)
    spec = spec_of(setting, unlabelled=unlabelled)
    return replace(spec, warnings=(*_warnings(spec, bool(learned) or "p" in given), *spec.warnings))


def _first_period(options: Options, learned: Learned | None) -> Any:
    launch, per_year = options.launch, learned and learned.per_year
    if isinstance(launch, pd.Period):
        return launch
    if re.fullmatch(r"\d+", str(launch)):
        return int(str(launch))
    if re.fullmatch(r"\d{4}(-?Q[1-4]|-(0?[1-9]|1[0-2]))", str(launch)):
        return pd.Period(str(launch))
    per_year = len(options.seasonality) if is_series(options.seasonality) else per_year  # type: ignore[arg-type]
    with suppress(ValueError):  # there is no such day
        if is_day(launch) and (frequency := _FREQUENCIES.get(round(per_year or 0))):
            return pd.Timestamp(launch).year if frequency == "Y" else pd.Period(launch, frequency)
    raise BayesBassError(
        "launch must be a period such as 2027, '2027Q1', '2027-01' or pd.Period('2027-01-04', 'W'), whose "
        f"length the forecast takes; got {got(launch)}. A day serves too, if priors= or the factors in "
        "seasonality= say how long a period is."
    )


def _warnings(spec: Spec, paced: bool) -> list[str]:
    found = []
    if not (paced or spec.stepped or spec.options.expect is not None):
        found.append(
            "the default prior of p is meant to be overruled by sales, so this forecast allows almost "
            "any pace. Pass priors='durables', a learned prior, or what you expect= of the first year."
        )
    if spec.model.likelihood.whole and (m := spec.priors["m"].quantile(0.5)) < _FEW:
        found.append(
            f"this plan counts whole adoptions, as its noise or its analogues do, and m is only about "
            f"{m:.3g}. If m is a share or in thousands, give it in units, or pass noise='local_level'."
        )
    for part in spec.model.components:
        if isinstance(part, Population) and (growth := max(part.sizes) / part.sizes[0]) > 1.05:
            found.append(
                f"population= grows to {growth:.3g} times its first figure, and the market with it. So "
                "totals can pass m, which is the market at the launch, and after an update at its last "
                "period. It keeps growing after its last figure, too. For distribution that builds up to a "
                "market of m, use drivers= instead."
            )
    return found
