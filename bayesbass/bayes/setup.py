"""From the arguments of `fit` to a checked `Spec`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesbass.bayes.beliefs import Belief, fixed_at, is_number
from bayesbass.bayes.launch import anchored
from bayesbass.bayes.noise import Noise, noise_for
from bayesbass.bayes.priors import Priors, capped, curve_beliefs, overruled
from bayesbass.bayes.spec import Spec
from bayesbass.curves.bass import Bass
from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, whole_number

FEWEST_PERIODS = 3
_CYCLES = {"quarterly": 4, "monthly": 12}


def specify(
    data: Adoption,
    curve: str = "bass",
    noise: str = "auto",
    *,
    priors: Any = None,
    m: Any = None,
    population: Any = None,
    peak: Any = None,
    launch: Any = None,
    installed: Any = None,
    seasonality: Any = "auto",
) -> Spec:
    """The model that these arguments of `fit` describe."""
    family = choose("curve", curve, FAMILIES)
    observed, age, choices = anchored(data, launch, installed)
    if len(observed) < FEWEST_PERIODS:
        raise BayesBassError(
            f"{data.name or 'data'}: a fit needs at least {FEWEST_PERIODS} periods from the first adoption "
            f"on, and there {'is' if len(observed) == 1 else 'are'} {len(observed)}. Wait for more data."
        )
    errors = noise_for(noise, observed)
    errors.check(data, observed)
    if noise == "auto" and errors.whole:
        choices += ("The figures are small whole numbers with zeros, so noise='auto' chose count noise.",)
    seasons = _seasons(seasonality, data, observed, errors)
    if seasons and seasonality == "auto":
        choices += (
            f"The data is {data._calendar.frequency}, so a seasonal pattern was fitted. "
            "Pass seasonality=False to leave it out.",
        )

    beliefs = curve_beliefs(family.parameters, observed) | errors.beliefs(_level(observed))
    if seasons:
        beliefs["season_sd"] = Belief(math.log(0.15), 0.7)
    if age is not None:
        beliefs["age"] = fixed_at(age) if age else Belief(math.log(observed.end[-1] / 2), 1.0)
    signed = {"q", "p"} if observed.base else {"q"}
    beliefs = overruled(beliefs, _statements(priors, m), signed if family.curve is Bass else set())
    if population is not None:
        if not is_number(population):
            raise BayesBassError(f"population must be a number, in the data's unit; got {population!r}.")
        beliefs["m"] = capped(beliefs["m"], float(population), observed.total)
    order = sorted(beliefs, key=lambda name: (name != "m") + (name == "p"))
    spec = Spec(data, observed, family, errors, Priors({name: beliefs[name] for name in order}), seasons)
    return replace(spec, peak=_peak_times(peak, data, observed), choices=choices)


def _level(observed: Observed) -> float:
    return float(observed.adoptions.sum() / (observed.end - observed.start).sum())


def _statements(priors: Any, m: Any) -> dict[str, Any]:
    if priors is not None and not isinstance(priors, Mapping):
        raise BayesBassError(f"priors must be a dict such as {{'q': (0.2, 0.6)}}; got {priors!r}.")
    given = dict(priors or {})
    if m is not None:
        if "m" in given:
            raise BayesBassError("m is given twice, as m= and in priors. Keep one of them.")
        given["m"] = m
    return given


def _seasons(seasonality: Any, data: Adoption, observed: Observed, noise: Noise) -> int:
    """The length of the seasonal cycle to fit, or 0."""
    single = bool(np.all(observed.end - observed.start == 1))
    cycle = _CYCLES.get(data._calendar.frequency or "", 0)
    if seasonality == "auto":
        # The papers' noises keep the papers' model, which has no seasons.
        return cycle if noise.depletes and single and len(observed) > cycle else 0
    if seasonality is False or seasonality is None:
        return 0
    if seasonality is not True:
        cycle = whole_number("seasonality, unless it is 'auto', True or False,", seasonality, 2, 366)
    if not cycle:
        raise BayesBassError(
            "seasonality=True needs quarterly or monthly labels. Give the periods in a cycle instead, "
            "such as seasonality=7 for daily data."
        )
    if not single:
        raise BayesBassError(
            "seasonality needs figures for single periods, and some of these cover several. "
            "Pass seasonality=False."
        )
    return cycle


def _peak_times(peak: Any, data: Adoption, observed: Observed) -> tuple[float, float] | None:
    """From the start of the first period named to the end of the last."""
    if peak is None:
        return None
    if not isinstance(peak, tuple | list) or len(peak) != 2:
        raise BayesBassError(
            f"peak must be the earliest and latest period, such as (2028, 2031); got {peak!r}."
        )
    early, late = (data._calendar.position(label, "peak") - observed.origin for label in peak)
    if late < early:
        raise BayesBassError(f"peak must give the earlier period first; got {tuple(peak)!r}.")
    return early - 1, late
