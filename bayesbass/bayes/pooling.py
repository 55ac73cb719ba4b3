"""Many launches in one posterior: the model's inputs, and each launch's part of the draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.bayes.beliefs import Belief
from bayesbass.bayes.compiled import blank, compiled
from bayesbass.bayes.coordinates import decode, encode
from bayesbass.bayes.diagnostics import faults
from bayesbass.bayes.inputs import inputs_of
from bayesbass.bayes.lessons import Lesson
from bayesbass.bayes.priors import Priors
from bayesbass.bayes.sampler import Effort, Posterior, run
from bayesbass.bayes.spec import Spec, Structure
from bayesbass.estimators.start import start_values

# How far launches usually differ in each parameter's logarithm or logit, before the data says.
_USUAL_SPREAD = {"p": 0.8, "q": 0.25, "rho": 0.4}
_KEPT = ("mean", "cholesky", "share_spread")


@dataclass(frozen=True)
class Pool:
    specs: tuple[Spec, ...]  # with one curve, noise, frequency and seasonal cycle
    populations: tuple[float, ...] | None

    @property
    def structure(self) -> Structure:
        return self.specs[0].structure._replace(seeded=any(spec.structure.seeded for spec in self.specs))

    @property
    def common(self) -> dict[str, Belief]:
        """The beliefs about a typical launch. The longest series says most about their time scale."""
        priors = max(self.specs, key=lambda spec: spec.now).priors
        return {name: priors.beliefs[name] for name in priors.others}

    @property
    def units(self) -> Floats:
        """What is added to each launch's parameters, for the one that is in its data's unit."""
        common = self.common
        in_units = [name == "sigma" and self.specs[0].noise.name == "normal" for name in common]
        locs = [[spec.priors.beliefs[name].loc - common[name].loc for name in common] for spec in self.specs]
        return np.array(locs) * in_units

    def inputs(self) -> dict[str, np.ndarray]:
        each = [inputs_of(spec) for spec in self.specs]
        shared = [
            (belief.loc, max(belief.scale, 0.7), _USUAL_SPREAD.get(name, 0.3), *belief.settings[3:])
            for name, belief in self.common.items()
        ]
        markets = [[*one["m_prior"], spec.observed.base] for one, spec in zip(each, self.specs, strict=True)]
        inputs = {
            "history": np.hstack([one["history"] for one in each]),
            "observed_adoptions": np.hstack([one["observed_adoptions"] for one in each]),
            "member": np.repeat(np.arange(len(each)), [len(spec.observed) for spec in self.specs]),
            "markets": np.array(markets).T,
            "shared": np.array(shared).T,
            "units": self.units,
        }
        return inputs if self.populations is None else inputs | {"populations": np.array(self.populations)}

    def start(self) -> Floats:
        """Every launch at its own estimate of m and p, and like the others in the rest."""
        common, count, size = self.common, len(self.specs), len(self.common)
        found = [start_values(spec.observed, spec.family) for spec in self.specs]
        z_m = np.array(
            [
                spec.priors.beliefs["m"].standardised(one["m"])
                for spec, one in zip(self.specs, found, strict=True)
            ]
        )
        means = [
            (np.median([_stretched(belief, one[name]) for one in found]) - belief.loc)
            / max(belief.scale, 0.7)
            if name in found[0]
            else 0.0
            for name, belief in common.items()
        ]
        ridge = self.specs[0].family.ridge
        shifted = [
            _stretched(common["p"], one["p"]) + ridge * np.log(one["m"] / spec.observed.total)
            for spec, one in zip(self.specs, found, strict=True)
        ]
        sizes = z_m if self.populations is None else np.zeros(count + 2)
        zeros = [
            np.zeros(length)
            for length in (size * (size + 1) // 2, count * (size - 1), count * self.specs[0].seasons)
        ]
        return np.concatenate([means, zeros[0], sizes, zeros[1], shifted, zeros[2]])


def sample_pool(pool: Pool, effort: Effort, seed: int, progressbar: bool) -> Posterior:
    """The joint posterior. A launch's parameter has a last axis over the launches."""
    inputs, structure, count = pool.inputs(), pool.structure, len(pool.specs)
    size = len(pool.common)
    shapes = {"cholesky": (size, size), "deviations_raw": (count, size - 1), "season_raw": (count, -1)}
    scalars = ("share_mean", "share_spread", "share_spread_raw")

    def build() -> Any:
        from bayesbass.bayes import pooled_model

        return pooled_model.build(structure, blank(inputs))

    def summarise(columns: dict[str, Floats], stats: dict[str, np.ndarray]) -> Posterior:
        draws = {
            name: values[..., 0]
            if name in scalars
            else values.reshape(*values.shape[:2], *shapes.get(name, (-1,)))
            for name, values in columns.items()
        }
        means = {f"the mean of {name}": draws["mean"][..., index] for index, name in enumerate(pool.common)}
        members = {
            f"{name} of {spec.data.name}": draws[name][..., index]
            for name in structure.family.parameters
            for index, spec in enumerate(pool.specs)
        }
        return Posterior(
            draws,
            stats,
            tuple(faults(means | members, stats["diverging"], effort.most_r_hat, effort.least_ess)),
        )

    key = (structure, count, pool.populations is not None)
    sampler = compiled(key, build, progressbar, keep=(*_KEPT, *structure.names)).with_data(**inputs)
    effort = replace(effort, tune=2 * effort.tune, target_accept=0.9, low_rank=count <= 100)
    return run(sampler, pool.start(), effort, seed, progressbar, summarise)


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
        np.array([_stretched(belief, draws[name]) for name, belief in common.items()])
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


def _stretched(belief: Belief, value: Any) -> Any:
    """A value's logarithm, or its logit if it is bounded."""
    return replace(belief, loc=0.0, scale=1.0, tail=0.0).standardised(value)


def _lesson(
    spec: Spec, common: Mapping[str, Belief], mean: Floats, covariance: Floats, share: Belief | None
) -> Lesson:
    sds = np.sqrt(np.diag(covariance))
    # The normal noise's sigma is in each product's own unit, so it says nothing of another.
    kept = [
        (index, name) for index, name in enumerate(common) if (name, spec.noise.name) != ("sigma", "normal")
    ]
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
