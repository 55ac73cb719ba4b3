"""From the arguments of `fit` to a checked `Spec`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesbass.bayes.beliefs import Belief, fixed_at
from bayesbass.bayes.drivers import drivers_of
from bayesbass.bayes.launch import anchored
from bayesbass.bayes.lessons import NAMED, Lesson
from bayesbass.bayes.noise import Noise, noise_for
from bayesbass.bayes.priors import Priors, capped, curve_beliefs, overruled
from bayesbass.bayes.spec import Spec
from bayesbass.curves.bass import Bass
from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, got, positive, whole_number

FEWEST_PERIODS = 3  # for a series that cannot borrow from others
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
    drivers: Any = None,
    pooled: bool = False,
) -> Spec:
    """The model that these arguments of `fit` describe."""
    family = choose("curve", curve, FAMILIES)
    observed, age, choices = anchored(data, launch, installed)
    if len(observed) < FEWEST_PERIODS and not pooled and knowledge(priors, m)[0] is None:
        raise BayesBassError(
            f"{data.name or 'data'}: a fit needs at least {FEWEST_PERIODS} periods from the first adoption "
            f"on, and there {'is' if len(observed) == 1 else 'are'} {len(observed)}. Wait for more data, or "
            "borrow from earlier launches with priors='durables' or a learned prior."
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

    spec = Spec(
        data, observed, family, errors, Priors({}), seasons, peak_range(peak, data, observed), choices
    )
    if drivers is not None:
        if not observed.regular or peak is not None:
            raise BayesBassError(
                "drivers need evenly spaced periods with none missing, and cannot be combined with peak=."
            )
        checked = drivers_of(drivers, data.periods, observed.rows)
        spec = replace(spec, drivers=checked, choices=(*choices, checked.describe()))
    return with_priors(spec, priors, m, population, age)


def with_priors(spec: Spec, priors: Any, m: Any, population: Any, age: float | None = None) -> Spec:
    """`spec` with the default priors, then any lesson from other launches, then the user's statements."""
    observed, family = spec.observed, spec.family
    beliefs = spec.noise.adjusted(curve_beliefs(family, observed, spec.noise.headroom))
    beliefs |= spec.noise.beliefs(_level(observed))
    if spec.seasons:
        beliefs["season_sd"] = Belief(math.log(0.15), 0.7)
    if age is not None:
        beliefs["age"] = fixed_at(age) if age else Belief(math.log(spec.now / 2), 1.0)
    if spec.drivers:
        beliefs |= spec.drivers.beliefs()
    if population is not None:
        population = positive("population", population, "the number who could adopt")
    lesson, given = knowledge(priors, m)
    per_year = spec.data._calendar.per_year
    taught = lesson.applied(family, spec.noise.name, per_year) if lesson else {}
    taught = {name: belief for name, belief in taught.items() if name in beliefs and name not in given}
    if lesson and population and (market := lesson.market(population, observed.total)):
        beliefs["m"] = market
    signed = ({"q", "p"} if observed.base else {"q"}) if family.curve is Bass else set()
    beliefs = overruled(beliefs | taught, given, signed)
    if population:
        beliefs["m"] = capped(beliefs["m"], population, observed.total)
    links = [link for link in (lesson.correlations if lesson else ()) if {*link[:2]} <= set(taught)]
    cautions = lesson.cautions(per_year) if lesson else ()
    return replace(spec, priors=Priors.of(beliefs, links), cautions=cautions)


def _level(observed: Observed) -> float:
    return float(observed.adoptions.sum() / (observed.end - observed.start).sum()) or 1.0


def knowledge(priors: Any, m: Any) -> tuple[Lesson | None, dict[str, Any]]:
    """The lesson and the statements in `priors=` and `m=`."""
    lesson = NAMED.get(priors) if isinstance(priors, str) else getattr(priors, "_lesson", None)
    if lesson is None and priors is not None and not isinstance(priors, Mapping):
        raise BayesBassError(
            "priors must be a dict such as {'q': (0.2, 0.6)}, 'durables', or a Prior from fits.prior() or "
            f"load(path); got {got(priors)}."
        )
    given = {} if lesson else dict(priors or {})
    if m is not None:
        if "m" in given:
            raise BayesBassError("m is given twice, as m= and in priors. Keep one of them.")
        given["m"] = m
    return lesson, given


def _seasons(seasonality: Any, data: Adoption, observed: Observed, noise: Noise) -> int:
    """The length of the seasonal cycle to fit, or 0."""
    single = observed.single_periods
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


def peak_range(peak: Any, data: Adoption, observed: Observed) -> tuple[float, float] | None:
    """From the start of the first period named to the end of the last."""
    if peak is None:
        return None
    if not isinstance(peak, tuple | list) or len(peak) != 2:
        raise BayesBassError(
            f"peak must be the earliest and latest period, such as (2028, 2031); got {peak!r}."
        )
    early, late = (
        data._calendar.position(peak[end], "peak", last=bool(end)) - observed.origin for end in (0, 1)
    )
    if late < early:
        raise BayesBassError(f"peak must give the earlier period first; got {tuple(peak)!r}.")
    return early - 1, late
