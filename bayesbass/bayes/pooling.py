"""Many launches in one posterior: sampling it, each launch's part of it, and what it teaches."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.bayes import hierarchy
from bayesbass.bayes.beliefs import Belief
from bayesbass.bayes.centring import Centring
from bayesbass.bayes.compiled import blank, compiled
from bayesbass.bayes.coordinates import decode, encode
from bayesbass.bayes.lessons import Lesson
from bayesbass.bayes.pool import Pool
from bayesbass.bayes.priors import Priors
from bayesbass.bayes.sampler import Effort, Posterior, run
from bayesbass.bayes.spec import Spec

# Among so many coordinates NUTS turns back before the group's means have moved, or misses its turn and goes
# round again, so every draw takes 31 steps. A mass matrix with correlations costs more than it saves.
_DEPTHS = (5, 5)
_PILOT = Effort(draws=100, chains=2, tune=120, low_rank=False, depths=_DEPTHS, retry=False)


def sample_pool(pool: Pool, effort: Effort, seed: int, progressbar: bool) -> Posterior:
    """The joint posterior. A launch's parameter has an axis over the launches, after chains and draws."""

    def build() -> Any:
        from bayesbass.bayes import pooled_model

        return pooled_model.build(pool.structure, blank(pool.inputs(pool.guess, pool.slots)))

    model = compiled((pool.structure, pool.slots, pool.populations is not None), build, progressbar)

    def sampled(centring: Centring, effort: Effort, progressbar: bool) -> Posterior:
        def summarise(columns: dict[str, Floats], stats: dict[str, np.ndarray]) -> Posterior:
            draws = _decoded(pool, centring, columns)
            found = () if effort is _PILOT else effort.faults(_watched(pool, draws), stats["diverging"])
            return Posterior(draws, stats, found)

        sampler = model.with_data(**pool.inputs(centring, pool.slots))
        return run(sampler, pool.start(centring), effort, seed, progressbar, summarise)

    pilot = sampled(pool.guess, _PILOT, False).flat()
    spreads = np.sqrt((pilot["cholesky"] ** 2).sum(-1).mean(0))
    centring = Centring.learned(pilot["stretched"], pool.headroom(pilot["m"]), pilot["mean"].mean(0), spreads)
    return sampled(centring, replace(effort, target_accept=0.9, low_rank=False, depths=_DEPTHS), progressbar)


def _decoded(pool: Pool, centring: Centring, columns: dict[str, Floats]) -> dict[str, Floats]:
    """The model's variables, from the sampler's coordinates less those of the spare slots."""
    count = len(pool.specs)

    def coordinate(name: str, shape: tuple[int, ...], *prior: Any) -> Floats:
        return columns[name][..., : math.prod(shape)].reshape(*columns[name].shape[:2], *shape)

    draws = hierarchy.parameters(np, pool.structure, pool.inputs(centring, count), count, coordinate)
    if pool.structure.seasons:
        draws["season_raw"] = coordinate("season_raw", (count, pool.structure.seasons))
    return draws


def _watched(pool: Pool, draws: dict[str, Floats]) -> dict[str, Floats]:
    """The draws whose convergence is checked, under the names that a warning gives them."""
    means = {f"the mean of {name}": draws["mean"][..., index] for index, name in enumerate(pool.common)}
    return means | {
        f"{name} of {spec.data.name}": draws[name][..., index]
        for name in pool.structure.family.parameters
        for index, spec in enumerate(pool.specs)
        if not spec.priors.beliefs[name].fixed
    }


def lesson_of_pool(pool: Pool, posterior: Posterior) -> Lesson:
    """A new launch's distribution: the spread between launches, and the doubt about their mean."""
    draws = posterior.flat()
    within = np.einsum("sij,skj->ik", draws["cholesky"], draws["cholesky"]) / len(draws["mean"])
    share = None
    if pool.populations is not None:
        spread = np.sqrt(draws["share_mean"].var() + np.mean(draws["share_spread"] ** 2))
        share = Belief(float(draws["share_mean"].mean()), float(spread), high=1.0)
    return _lesson(pool.specs[0], pool.common, draws["mean"].mean(0), within + np.cov(draws["mean"].T), share)


def lesson_of_fits(fits: Sequence[tuple[Spec, Posterior]]) -> Lesson:
    """The same from separate fits. Each one's own doubt counts as spread, so this prior is the wider."""
    first = fits[0][0]
    same_noise = all(spec.noise is first.noise for spec, _ in fits)
    names = [
        name
        for name in first.priors.others
        if name in first.family.parameters or (same_noise and name in ("sigma", "rho"))
    ]
    common = {name: Belief(0.0, 1.0, high=1.0 if name == "rho" else np.inf) for name in names}
    stacks = [
        np.array([belief.stretched(draws[name]) for name, belief in common.items()])
        for draws in (posterior.flat() for _, posterior in fits)
    ]
    centres = np.array([stack.mean(1) for stack in stacks])
    covariance = np.mean([np.cov(stack) for stack in stacks], 0) + np.cov(centres.T) * (1 + 1 / len(fits))
    return _lesson(first, common, centres.mean(0), covariance + 1e-6 * np.eye(len(names)), None)


def member_of(pool: Pool, posterior: Posterior, lesson: Lesson, index: int) -> tuple[Spec, Posterior]:
    """One launch as a fit of its own, whose prior is what the group says of any launch."""
    spec = pool.specs[index]
    beliefs = spec.priors.beliefs | {
        name: replace(belief, origin="pooled") for name, belief in lesson.beliefs.items()
    }
    if pool.populations is not None:
        beliefs["m"] = replace(
            lesson.market(pool.populations[index], spec.observed.total) or beliefs["m"], origin="pooled"
        )
    spec = replace(spec, priors=Priors.of(beliefs, lesson.correlations))
    own = {
        name: posterior.draws[name][:, :, index]
        for name in (*beliefs, "season_raw")
        if name in posterior.draws
    }
    return spec, Posterior(decode(spec, encode(spec, own)) | own, posterior.stats, posterior.faults)


def _lesson(
    spec: Spec, common: Mapping[str, Belief], mean: Floats, covariance: Floats, share: Belief | None
) -> Lesson:
    sds = np.sqrt(np.diag(covariance))
    # What is in one product's own unit says nothing of another.
    kept = [(index, name) for index, name in enumerate(common) if name not in spec.noise.in_unit]
    beliefs = {
        name: replace(common[name], loc=float(mean[i]), scale=float(sds[i]), tail=0.3, origin="learned")
        for i, name in sorted(kept, key=lambda pair: spec.parameters.index(pair[1]))
    }
    correlations = tuple(
        (first, second, float(covariance[i, j] / sds[i] / sds[j]))
        for (i, first), (j, second) in combinations(kept, 2)
    )
    return Lesson(
        "learned",
        spec.family.name,
        spec.noise.name,
        spec.data._calendar.per_year,
        beliefs,
        correlations,
        share,
    )
