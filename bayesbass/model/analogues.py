"""What earlier launches say of a new one's course, when each is taken in a market of its own known size.

A launch's own posterior is of little use for that. Its level takes up whatever the curve lacks, so a spike at
the launch is noise there, and its p and q are wide where only their blend with the level is known. Here the
launches are fitted together instead, in two steps:

1. Expectation maximisation, by importance sampling. It finds the distribution of the curve's and the noise's
   parameters, and the mean residual at each age, which every launch then shares.
2. A few of those settings are moved to lower the continuous ranked probability score of the launches' first
   periods and their running totals. The likelihood alone leaves the totals' bands too wide.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats, special
from bayesbass.data.observed import Observed, moving_average
from bayesbass.model import simulate
from bayesbass.model.components.launch import KnownLaunch
from bayesbass.model.components.market import Renewal
from bayesbass.model.components.seasons import CYCLES, Seasons, in_calendar_order
from bayesbass.model.defaults import BETWEEN_LAUNCHES
from bayesbass.model.likelihoods.local_level import LocalLevel
from bayesbass.model.model import Model
from bayesbass.model.processes.dynamic import DynamicMarket
from bayesbass.model.spec import Draws, Spec
from bayesbass.priors.distributions import GIVEN, Distribution, fixed_at
from bayesbass.priors.learned import LEARNED, SUPPORTS, Course, Learned, from_moments

_NOISE = LocalLevel(False)
_MOST_LAUNCHES, _MOST_DRAWN = 40, 12
_OLDEST, _EARLY = 60, 18  # periods that are read; and those that count in full, and are scored
_ROUNDS, _CANDIDATES, _PATHS = 8, 1024, 512
_REACH = 1.25  # of the candidates, beyond the distribution that they are to improve
_FIRST_SDS = {"p": 1.3, "q": 0.9, "sigma": 0.6, "rho": 1.3}
# As if one more launch had differed from the rest by so much. It keeps a few from seeming all alike.
_USUAL_SDS = {"p": 0.45, "q": 0.3, "sigma": 0.3, "rho": 1.0}
_OTHER_SD = 0.4
_UNSURE = 1.0  # the variances grow by this over the number of launches, whose mean is itself an estimate
_TAIL = 0.4
_OVER = 0.25  # of its highest sales, under which a launch has run its course
_PENALTY = 0.07  # on the squares of the second step's moves, over the number of launches
_LEVELS = (np.arange(10) + 0.5) / 10


class _Member(NamedTuple):
    spec: Spec
    known: dict[str, Floats]  # one value of every parameter that is not learned
    seasons: Floats  # its factor in each interval

    @property
    def from_launch(self) -> bool:
        seen = self.spec.observed
        return bool(not seen.base and seen.single_periods and "age" not in self.spec.priors)

    def by_age(self, values: Floats, count: int) -> Floats:
        """Figures by interval, in its first periods. One that it lacks is NaN."""
        ages, found = self.spec.observed.start[: len(values)].astype(int), np.full(count, np.nan)
        if self.from_launch:
            found[ages[ages < count]] = values[ages < count]
        return found

    def shares(self, count: int) -> Floats:
        """Of its market, in each of its first periods, without its seasons."""
        return self.by_age(self.spec.observed.adoptions / self.seasons / self.known["m"], count)


def learned_course(launches: Sequence[tuple[Spec, Draws]]) -> Learned:
    """From each launch's fit under the default noise."""
    launches = launches[:: -(-len(launches) // _MOST_LAUNCHES)]
    members, first = [_member(*launch) for launch in launches], launches[0][0]
    learned_names = *first.family.form.shape, "sigma", "rho"
    supports = {name: SUPPORTS.get(name, Distribution(0.0, 1.0)) for name in learned_names}
    centres = [
        [support.link(draws[name]).mean() for name, support in supports.items()] for _, draws in launches
    ]
    zeros = any((member.spec.observed.adoptions[:_EARLY] == 0).any() for member in members)
    mean, covariance, course = _maximised(members, supports, np.mean(centres, 0), Course((), 3.0, zeros))
    priors, pairs = from_moments(supports, list(supports), mean, covariance)
    learned = Learned(
        LEARNED,
        first.family.name,
        _NOISE.name,
        first.calendar.per_year,
        {name: replace(prior, tail=_TAIL) for name, prior in priors.items()},
        tuple(pair for pair in pairs if not {"sigma", "rho"} & {*pair[:2]}),
        course=course,
    )
    if len(young := [member for member in members if member.from_launch]) > 2:
        learned = _scored(learned, young)
    course = (learned.course or course)._replace(**_seasons(launches), curves=_curves(young))
    return replace(learned, course=course).wider(np.sqrt(1 + _UNSURE / len(members)) if members[1:] else 1.0)


def _member(spec: Spec, draws: Draws) -> _Member:
    known = {name: np.median(values, 0, keepdims=True) for name, values in draws.items()}
    known["renewal"], level = np.zeros(1), moving_average(spec.observed.rates)[0]
    # Whoever had not bought by the end of a product's life was never in its market.
    if level[-1] < _OVER * level.max() and spec.priors["m"].origin != GIVEN:
        known["m"] = np.minimum(known["m"], 1.02 * spec.observed.total)
    process = DynamicMarket(spec.family.name, spec.observed.base > 0, False, True, spec.calendar.per_year)
    seasons = np.broadcast_to(spec.model.seasons(spec.history(known)), len(spec.observed))
    return _Member(
        replace(spec, model=replace(spec.model, process=process, likelihood=_NOISE)), known, seasons
    )


def _with_course(model: Model, course: Course) -> Model:
    own = next((part for part in model.components if isinstance(part, KnownLaunch)), KnownLaunch())
    launch = replace(own, by_age=course.by_age, first_scale=course.first_scale, zeros=course.zeros, pace=1.0)
    return replace(model, components=(*(part for part in model.components if part is not own), launch))


def _normals(count: int, size: int) -> Floats:
    from scipy.stats import qmc

    return special().ndtri(qmc.Sobol(size, seed=0).random(count))


def _maximised(
    members: Sequence[_Member], supports: dict[str, Distribution], mean: Floats, course: Course
) -> tuple[Floats, Floats, Course]:
    """The mean and covariance of the parameters' logarithms or logits, and the course."""
    count, z = len(members), _normals(_CANDIDATES, len(supports))
    usual = _USUAL_SDS | (BETWEEN_LAUNCHES if count == 1 else {})
    covariance, usual_covariance = (
        np.diag([sds.get(name, _OTHER_SD) ** 2 for name in supports]) for sds in (_FIRST_SDS, usual)
    )
    for step in range(_ROUNDS):
        linked = mean + _REACH * np.einsum("ij,nj->ni", np.linalg.cholesky(covariance), z)
        candidates = {
            name: support.settings.inverse_link(np, values)
            for (name, support), values in zip(supports.items(), linked.T, strict=True)
        }
        found = [
            _weighed(member, candidates, (1 - _REACH**2) * (z * z).sum(1) / 2, course) for member in members
        ]
        weights, residuals, squares = map(np.array, zip(*found, strict=True))
        mean = np.einsum("n,ni->i", weights := weights.mean(0), linked)
        spread = np.einsum("n,ni,nj->ij", weights, linked - mean, linked - mean)
        # A lone launch would otherwise pass its own uncertainty on from round to round.
        covariance = spread / (1 + (count == 1)) + usual_covariance / count
        if step > 1:  # by when the curves are near enough for their residuals to mean something
            course = _improved(course, residuals, squares)
    return mean, covariance, course


def _weighed(
    member: _Member, candidates: Draws, log_weights: Floats, course: Course
) -> tuple[Floats, Floats, float]:
    """Each candidate's weight for this launch; its mean residuals by age; and its first error's square."""
    seen = member.spec.observed.head(_OLDEST)
    spec = replace(member.spec, observed=seen)
    spec = replace(spec, model=_with_course(spec.model, course)) if member.from_launch else spec
    with np.errstate(all="ignore"):
        step = spec.model.filtered(spec.history({**member.known, **candidates}), seen.adoptions)
        at, residuals = _NOISE.predict(step), np.nan_to_num(_NOISE.residual(step, seen.adoptions))
        densities = spec.model.log_density(np, step.values, seen.adoptions, at)
    # A plan is mostly of the early periods, and a long life would leave weight on one candidate alone.
    fit = np.nan_to_num((densities * np.minimum(_EARLY / seen.end, 1)).sum(1), nan=-1e100)
    weights, first = special().softmax(fit + log_weights), (residuals / at.scale)[:, 0] ** 2
    residual = np.where(spec.informative, np.einsum("n,nt->t", weights, residuals), np.nan)
    by_age = member.by_age(residual, _OLDEST)
    # This is the square as EM counts it under Student's t.
    square = float((weights * 5 * first / (4 + first)).sum())
    return weights, by_age, square if np.isfinite(by_age[0]) else np.nan


def _improved(course: Course, residuals: Floats, squares: Floats) -> Course:
    """A mean residual counts as far as the launches agree on it. Later ages are smoothed too."""
    counts = np.isfinite(residuals).sum(0)
    if not (ages := np.flatnonzero(counts > counts.max() / 2)).size:
        return course
    counts, residuals = np.maximum(counts[: ages[-1] + 1], 1), residuals[:, : ages[-1] + 1]
    mean = np.nansum(residuals, 0) / counts
    variances = np.nansum((residuals - mean) ** 2, 0) / np.maximum(counts - 1, 1)
    usual = np.median(variances) if counts.max() > 1 else np.median(mean**2) / 0.45
    errors, wanted = (variances + usual) / 2 / counts, mean + (course.by_age or 0.0)
    spans = [slice(age - age // 9, age + age // 9 + 1) for age in range(len(mean))]
    wanted = np.array([wanted[span].mean() for span in spans])
    errors = np.array([errors[span].mean() / len(errors[span]) for span in spans])
    by_age = wanted * np.maximum(1 - (0.3 + 4 / counts**2) * errors / (wanted**2 + 1e-12), 0)
    seen = squares[np.isfinite(squares)]
    scale = course.first_scale * np.sqrt((seen.sum() + 2) / (len(seen) + 2))
    # A few launches, each with a p of its own, could seem to have no first error at all.
    return course._replace(by_age=tuple(by_age.round(3).tolist()), first_scale=round(max(scale, 0.7), 3))


def _scored(learned: Learned, members: Sequence[_Member]) -> Learned:
    """With the settings that would have forecast these launches best, from no sales and their own markets."""
    from scipy.optimize import minimize

    count = min(_EARLY, int(np.median([len(member.spec.observed) for member in members])))
    actual = np.array([member.shares(count) for member in members])
    z, uniforms = np.split(_normals(_PATHS, len(learned.distributions) + count), [-count], 1)
    first, uniforms = members[0].spec, special().ndtr(uniforms)
    fixed_market = Model(first.model.process, _NOISE, (Renewal(False),))
    plain = Spec(first.data, Observed.from_launch(np.zeros(1)), fixed_market, {"m": fixed_at(1.0)})

    def loss(moves: Floats) -> float:
        moved = _moved(learned, moves)
        assert moved.course is not None
        draws = moved.values(z) | {"m": np.ones(_PATHS), "renewal": np.zeros(_PATHS)}
        spec = replace(plain, model=_with_course(plain.model, moved.course))
        with np.errstate(all="ignore"):
            paths = simulate.take(simulate.from_start(spec, draws, simulate.Given(iter(uniforms.T))), count)
        scores = []
        for ours, theirs in ((paths, actual), (paths.cumsum(1), actual.cumsum(1))):
            misses = theirs[:, None] - np.sort(np.nan_to_num(ours), 0)[(_LEVELS * _PATHS).astype(int)]
            scores.append(np.nanmean(misses * (_LEVELS[:, None] - (misses < 0))) + 1e-12)
        return float(np.log(scores).mean() + _PENALTY * (moves**2).sum() / len(members))

    found = minimize(loss, np.zeros(9), method="L-BFGS-B", options={"eps": 0.05, "maxiter": 8})
    return _moved(learned, found.x.round(3))


def _moved(learned: Learned, moves: Floats) -> Learned:
    """In the centre, width and skew of p and of q; in sigma; and in the first period, and the first few."""
    priors, course = dict(learned.distributions), learned.course
    assert course is not None
    for name, (centre, width, skew) in zip("pq", moves[:6].reshape(2, 3).tolist(), strict=True):
        prior = priors[name]
        scale = prior.scale * float(np.exp(width / 2))
        priors[name] = replace(prior, loc=prior.loc + prior.scale * centre, scale=scale, skew=skew)
    priors["sigma"] = priors["sigma"].times(float(np.exp(priors["sigma"].scale * moves[6] / 2)))
    ages = np.arange(len(course.by_age))
    by_age = course.by_age + (moves[7] * (ages == 0) + moves[8] * np.exp(-ages / 3)) / 2
    return replace(learned, distributions=priors, course=course._replace(by_age=tuple(by_age.tolist())))


def _seasons(launches: Sequence[tuple[Spec, Draws]]) -> dict[str, Any]:
    """The logarithms of the factors that they agree on, and how far one launch's lie from those."""
    logs = np.array(
        [
            in_calendar_order(part, np.log(np.median(draws["season"], 0)) + (part.known or 0.0))
            for spec, draws in launches
            for part in spec.model.components
            if isinstance(part, Seasons) and len(part.labels) == CYCLES.get(spec.calendar.frequency or "")
        ]
    )
    if len(logs) < max(len(launches) / 2, 1):
        return {}
    logs = logs - logs.mean(1, keepdims=True)
    mean = logs.mean(0)
    within = logs.var(0, ddof=1).mean() if len(logs) > 1 else mean.var() / 4
    shared = mean * max(1 - within / len(logs) / (mean.var() + 1e-12), 0)
    return {"seasons": tuple(shared.round(3).tolist()), "season_sd": round(float(np.sqrt(within)) + 0.02, 3)}


def _curves(members: Sequence[_Member]) -> tuple[tuple[str, tuple[float, ...]], ...]:
    drawn = []
    for member in members[:: -(-len(members) // _MOST_DRAWN) or 1]:
        shares = member.shares(min(int(member.spec.now), 4 * _OLDEST))
        ages = np.flatnonzero(np.isfinite(shares))
        filled = np.interp(np.arange(len(shares)), ages, shares[ages])
        drawn.append((member.spec.data.name or "data", tuple(float(f"{share:.4g}") for share in filled)))
    return tuple(drawn)
