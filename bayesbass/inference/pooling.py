"""Many series in one posterior: sampling it, each series' part of it, and what it says of a new one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesbass.errors import BayesBassError
from bayesbass.inference.sampling import Effort, Posterior, sample, settled
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Spec
from bayesbass.priors.distributions import POOLED, Distribution
from bayesbass.priors.hierarchical import Hierarchical
from bayesbass.priors.learned import LEARNED, Learned, from_moments

# Among so many coordinates NUTS turns back before the group's means have moved, or misses its turn and goes
# round again, so every draw takes 31 steps. A mass matrix with correlations costs more than it saves.
_DEPTHS = (5, 5)
_PILOT = Effort(draws=100, chains=2, tune=120, low_rank=False, depths=_DEPTHS, least_ess=0)


@dataclass(frozen=True)
class Pool:
    """What a pooled fit holds beyond its members."""

    panel: Panel
    learned: Learned
    group: dict[str, np.ndarray]  # the draws that belong to no one series, and the sampler's coordinates


def sample_pool(
    panel: Panel, effort: Effort, seed: int, progressbar: bool
) -> tuple[Pool, list[tuple[Spec, Posterior]]]:
    """The pool, and each series as a fit of its own. A short pilot run sets the coordinates."""
    assert isinstance(panel.prior, Hierarchical)
    prior = panel.prior.recentred(sample(panel, _PILOT, seed, progressbar).flat())
    panel = replace(panel, prior=prior, start={**panel.start, "mean_raw": prior.start_of_means})
    posterior = sample(
        panel, replace(effort, target_accept=0.9, low_rank=False, depths=_DEPTHS), seed, progressbar
    )
    learned = _learned_from_pool(panel.members, prior, posterior)
    members = [_member(spec, prior, index, posterior, learned) for index, spec in enumerate(panel.members)]
    shared = [*prior.variable_dims, *panel.model.vectors()]
    return Pool(
        panel, learned, {name: posterior.draws[name] for name in shared if name in posterior.draws}
    ), members


def learned_from_fits(fits: Sequence[tuple[Spec, Posterior]]) -> Learned:
    """A new series' distribution, from separate fits. Each one's own variance counts as spread."""
    first = fits[0][0]
    parts = [first.model.process]
    if all(spec.model.observation is first.model.observation for spec, _ in fits):
        parts.append(first.model.observation)  # type: ignore[arg-type]
    supports = {
        one.name: Distribution(0.0, 1.0, high=one.most)
        for part in parts
        for one in part.parameters(first.observed)
        if one.unit != "data"
    }
    stacks = [
        # After an installed base p can be negative, which says nothing of a launch.
        np.array([support.link(draws[name][draws["p"] > 0]) for name, support in supports.items()])
        for draws in (posterior.flat() for _, posterior in fits)
    ]
    stacks = [stack for stack in stacks if stack.shape[1] > len(supports)]
    if len(stacks) < 2:
        raise BayesBassError(
            "a prior is learned from at least two series whose p can be positive. Add launches."
        )
    centres = np.array([stack.mean(1) for stack in stacks])
    covariance = np.mean([np.cov(stack) for stack in stacks], 0) + np.cov(centres.T) * (1 + 1 / len(stacks))
    moments = from_moments(
        supports, list(supports), centres.mean(0), covariance + 1e-6 * np.eye(len(supports))
    )
    return Learned(
        LEARNED, first.family.name, first.model.observation.name, first.calendar.per_year, *moments
    )


def _learned_from_pool(members: Sequence[Spec], prior: Hierarchical, posterior: Posterior) -> Learned:
    """The spread between the series, and the uncertainty about their mean."""
    draws, first = posterior.flat(), members[0]
    within = np.einsum("sij,skj->ik", draws["cholesky"], draws["cholesky"]) / len(draws["mean"])
    # What is in one product's own unit, or was pooled by none, says nothing of another.
    found = {
        one.name
        for one, flags in zip(prior.parameters, prior.pooled.T, strict=True)
        if flags.any() and one.unit != "data"
    }
    kept = [name for name in dict.fromkeys(name for spec in members for name in spec.priors) if name in found]
    supports = {one.name: one.prior for one in prior.parameters}
    moments = from_moments(supports, kept, draws["mean"].mean(0), within + np.cov(draws["mean"].T))
    share = None
    if prior.populations is not None:
        spread = np.sqrt(draws["share_mean"].var() + np.mean(draws["share_spread"] ** 2))
        share = Distribution(float(draws["share_mean"].mean()), float(spread), high=1.0)
    return Learned(
        LEARNED, first.family.name, first.model.observation.name, first.calendar.per_year, *moments, share
    )


def _member(
    spec: Spec, prior: Hierarchical, index: int, posterior: Posterior, learned: Learned
) -> tuple[Spec, Posterior]:
    """One series, whose prior is what the group says of any."""
    pooled = {
        name: learned.distributions[name]
        for name, flag in zip(prior.names, prior.pooled[index], strict=True)
        if flag and name in learned.distributions
    }
    pairs = tuple(pair for pair in learned.correlations if {*pair[:2]} <= pooled.keys())
    if market := prior.populations and learned.market(prior.populations[index], spec.observed.total):
        pooled["m"] = market
    priors = spec.priors | {name: replace(one, origin=POOLED) for name, one in pooled.items()}
    own = {name: posterior.draws[name][:, :, index] for name in (*priors, *spec.model.vectors())}
    own |= spec.model.transformed(np, own)
    spec = replace(spec, priors=priors, correlations=pairs)
    return spec, Posterior(settled(spec, own), posterior.stats, posterior.faults)
