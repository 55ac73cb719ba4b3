"""Forecasts from the prior alone: before a launch, or to see what a prior implies."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption, Data, as_adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, got, seed_of, warn
from bayesbass.inference.prior_draws import prior_draws
from bayesbass.model import simulate
from bayesbass.model.observations import OBSERVATIONS
from bayesbass.model.parts import Request
from bayesbass.model.specification import spec_of, specify, with_components
from bayesbass.plots.series import Past
from bayesbass.priors.learned import knowledge
from bayesbass.results.forecasts.forecast import Forecast
from bayesbass.results.forecasts.projection import checked_horizon, past_of
from bayesbass.results.state import labels_at

_DRAWS = 4000


def prior_forecast(
    horizon: int,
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
    random_seed: int | None = None,
) -> Forecast:
    """The first `horizon` periods of sales that a prior implies, without fitting anything.

    Without `data` this is a forecast before the launch. With it, the prior is the one that `fit` would use,
    and the forecast's plot shows the data on top of it.

    Parameters
    ----------
    horizon : int
        Periods from the launch.
    data, noise, cumulative, priors, m, population, peak, random_seed
        As in `fit`. Without `data`, `m` is needed, unless a learned prior can work it out from `population`.
    curve : str, optional
        The default is the curve that `priors` was learned for, or else ``"bass"``.
    launch : label, optional
        The first period of sales. Without `data` it sets the calendar: ``2027`` is yearly, ``"2027Q1"``
        quarterly and ``"2027-01"`` monthly, and a ``pd.Period`` has any other length. The default counts
        1, 2, ... in the prior's own periods.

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
    horizon, seed = checked_horizon(horizon, _DRAWS), seed_of(random_seed)
    learned, given = knowledge(priors, m)
    curve = curve or (learned.curve if learned else "bass")
    known = {"priors": priors, "m": m, "population": population, "peak": peak, "launch": launch}
    if data is not None:
        spec = specify(as_adoption(data, cumulative), curve, noise, **known)
        past = past_of(spec)
    else:
        if "m" not in given and not (population and learned and learned.share):
            raise BayesBassError("with no sales, nothing says how large the market is. Pass m=(low, high).")
        if learned is None and "p" not in given:
            warn(
                "the default prior of p is meant to be overruled by sales, so this forecast allows almost "
                "any pace. Pass priors='durables', a learned prior, or your own p."
            )
        usual = OBSERVATIONS[(learned and learned.noise) or "local_level"]
        observation, seen = (
            choose("noise", noise, {"auto": usual, **OBSERVATIONS}),
            Observed.from_launch(np.zeros(1)),
        )
        if any(one.unit == "data" and one.name not in given for one in observation.parameters(seen)):
            raise BayesBassError(
                f"with no sales, nothing says how large {observation.name} errors are. Use noise='auto'."
            )
        spec = spec_of(
            with_components(
                Request(
                    _stand_in(launch),
                    seen,
                    choose("curve", curve, FAMILIES),
                    known,
                    sized=True,
                    observation=observation,
                ),
                early=False,
            ),
            unlabelled=launch is None,
        )
        past = Past(pd.DataFrame({"adoptions": [], "cumulative": []}), None, None)
    for message in spec.cautions:
        warn(message)
    rng = np.random.default_rng(seed)
    draws = prior_draws(spec, _DRAWS, rng)
    noisy, expected = (
        simulate.take(simulate.from_start(spec, draws, source), horizon) for source in (rng, None)
    )
    labels = labels_at(spec, np.arange(1.0, horizon + 1))
    return Forecast(
        labels,
        noisy,
        expected,
        spec.observed.base,
        replace(past, prior_only=True, calendar=spec.calendar, end=spec.observed.origin),
    )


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
