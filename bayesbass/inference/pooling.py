"""Many series in one posterior: sampling it, each series' part of it, and what a pool says of a new one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from bayesbass.errors import BayesBassError, is_number
from bayesbass.inference.sampling import Posterior, SamplerSettings, as_parameters, sample
from bayesbass.inference.stages import sample_in_stages
from bayesbass.model.panel import Panel, with_common_shocks
from bayesbass.model.spec import Spec
from bayesbass.priors.distributions import POOLED, Distribution
from bayesbass.priors.hierarchical import Hierarchical
from bayesbass.priors.learned import LEARNED, Learned, from_moments

# Among so many coordinates NUTS turns back before the group's means have moved, or misses its turn and goes
# round again, so every draw takes 31 steps. A mass matrix with correlations costs more than it saves.
_DEPTHS = (5, 5)
_PILOT = SamplerSettings(draws=100, chains=2, tune=120, low_rank=False, depths=_DEPTHS, least_ess=0)
_FEW_SERIES, _FEW_PERIODS = 8, 250  # up to which a mass matrix with correlations does pay
JOINT, STAGED = "joint", "staged"
WORDS = {JOINT: "in one joint run of the hierarchical model", STAGED: "by the staged approximation"}


@dataclass(frozen=True)
class Pool:
    """What a pooled fit holds beyond its members."""

    panel: Panel
    learned: Learned
    group: dict[str, np.ndarray]  # the draws that belong to no one series, and the sampler's coordinates
    method: str = JOINT


Members = list[tuple[Spec, Posterior]]


def sample_shared(
    specs: Mapping[str, Spec], settings: SamplerSettings, seed: int, progressbar: bool
) -> Members:
    """Series that share all their parameters, each under its own names for them."""
    panel = Panel.of(*specs.values())
    posterior = sample(panel.started(), replace(settings, target_accept=0.92), seed, progressbar)
    views = [replace(posterior, draws=panel.own(index, posterior.draws)) for index in range(len(specs))]
    return list(zip(with_common_shocks(specs, [view.flat(50) for view in views], seed), views, strict=True))


def sample_pool(
    series: Sequence[Spec], method: bool | str, settings: SamplerSettings, seed: int, progressbar: bool
) -> tuple[Pool, Members]:
    """The pool, and each series as a fit.

    Unless a `method` is named it goes by stages where it can. They need no model but a single fit's, where a
    joint run compiles its own for minutes and often fails to converge.
    """
    populations = (spec.priors["m"].cap if spec.stepped else spec.options.population for spec in series)
    panel = Panel.pooled(series, [size if is_number(size) else None for size in populations])
    assert isinstance(panel.prior, Hierarchical)
    if method == STAGED and not panel.prior.tuned:
        raise BayesBassError(
            "pool='staged' is for the default noise, without a population for every series. Pass pool=True."
        )
    if method == JOINT or (panel.stackable and not panel.prior.tuned):
        pool, members = _jointly(panel, settings, seed, progressbar)
    else:
        members, learned = sample_in_stages(panel, settings, seed, progressbar)
        pool = Pool(panel, learned, {}, STAGED)
    specs = with_common_shocks(
        {str(spec.data.name): spec for spec, _ in members}, [own.flat(50) for _, own in members], seed
    )
    note = f"Pooled with {len(specs) - 1} other series, {WORDS[pool.method]}."
    return pool, [
        (replace(spec, notes=(*spec.notes, note)), own) for spec, (_, own) in zip(specs, members, strict=True)
    ]


def _is_small(panel: Panel) -> bool:
    """Seasons, for one, treble the coordinates."""
    plain = panel.members[0].single_curve and len(panel.model.components) <= 1
    return plain and len(panel.members) <= _FEW_SERIES and len(panel.adoptions) <= _FEW_PERIODS


def _jointly(panel: Panel, settings: SamplerSettings, seed: int, progressbar: bool) -> tuple[Pool, Members]:
    assert isinstance(panel.prior, Hierarchical)
    # A short pilot run sets the coordinates.
    prior = panel.prior.recentred(sample(panel, _PILOT, seed, progressbar).flat())
    panel = replace(panel, prior=prior, start={**panel.start, "mean_raw": prior.start_of_means})
    few = bool(prior.tuned) and _is_small(panel)
    settings = replace(settings, target_accept=0.9, low_rank=few, depths=(4, 7) if few else _DEPTHS)
    posterior = sample(panel, settings, seed, progressbar)
    learned = _learned_from_pool(panel.members, prior, posterior)
    shared = [name for name in panel.variable_dims() if f"{name}_raw" not in panel.model.patterns]
    pool = Pool(panel, learned, {name: posterior.draws[name] for name in shared if name in posterior.draws})
    return pool, [_member(spec, prior, index, posterior, learned) for index, spec in enumerate(panel.members)]


def _learned_from_pool(members: Sequence[Spec], prior: Hierarchical, posterior: Posterior) -> Learned:
    """The spread between the series, and the uncertainty about their mean."""
    draws, first = posterior.flat(), members[0]
    within = np.einsum("sij,skj->ik", draws["cholesky"], draws["cholesky"]) / len(draws["mean"])
    # What is in one product's own unit, or was pooled by none, says nothing of another.
    pooled_at_all = compress(prior.parameters, prior.pooled.any(0))
    found = {parameter.name for parameter in pooled_at_all if parameter.unit != "data"}
    kept = [name for name in dict.fromkeys(name for spec in members for name in spec.priors) if name in found]
    supports = {parameter.name: parameter.prior for parameter in prior.parameters}
    moments = from_moments(supports, kept, draws["mean"].mean(0), within + np.cov(draws["mean"].T))
    share = None
    if prior.populations is not None:
        spread = np.sqrt(draws["share_mean"].var() + np.mean(draws["share_spread"] ** 2))
        share = Distribution(float(draws["share_mean"].mean()), float(spread), high=1.0)
    return Learned(
        LEARNED, first.family.name, first.model.likelihood.name, first.calendar.per_year, *moments, share
    )


def _member(
    spec: Spec, prior: Hierarchical, index: int, posterior: Posterior, learned: Learned
) -> tuple[Spec, Posterior]:
    """One series, whose prior is what the group says of any."""
    in_the_group = compress(prior.names, prior.pooled[index])
    pooled = {name: learned.distributions[name] for name in in_the_group if name in learned.distributions}
    pairs = tuple(pair for pair in learned.correlations if {*pair[:2]} <= pooled.keys())
    if market := prior.populations and learned.market(prior.populations[index], spec.priors["m"].least):
        pooled["m"] = market
    priors = spec.priors | {
        name: replace(distribution, origin=POOLED) for name, distribution in pooled.items()
    }
    own = {name: posterior.draws[name][:, :, index] for name in (*priors, *spec.model.patterns)}
    own |= spec.model.factors(np, own)
    own |= {
        f"{name}_raw": posterior.draws["linked"][:, :, index, prior.names.index(name)]
        for name, distribution in priors.items()
        if distribution.rectified
    }
    spec = replace(spec, priors=priors, correlations=pairs)
    return spec, Posterior(as_parameters(spec, own), posterior.stats, posterior.faults)
