"""A pool under the default noise, in stages: each series briefly, then their group, then each in full.

One series' posterior is a curved ridge that takes a transport map of its own. Among twenty real ones in one
run of NUTS, some chains always stick. But a series' posterior in the hierarchical model is its likelihood
times what the other series say of it, so it can be sampled alone once that is known. As in expectation
propagation, each series enters the group by its moments, and is left out of its own prior.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bayesbass.arrays import Floats, special
from bayesbass.inference.sampling import BRIEF, Posterior, SamplerSettings, sample
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Spec
from bayesbass.parallel import task_seed
from bayesbass.priors.distributions import POOLED, Distribution
from bayesbass.priors.group import Group, SharedPattern
from bayesbass.priors.hierarchical import Hierarchical
from bayesbass.priors.learned import LEARNED, Learned

# The group is learned by reweighting these draws. With too few, a young series comes out too wide.
_FIRST = replace(BRIEF, draws=1500, least_ess=0)
_UNLIKE = (
    "This series is unlike the others in the pool, so it was fitted apart and they took nothing from it."
)


def sample_in_stages(
    panel: Panel, settings: SamplerSettings, seed: int, progressbar: bool
) -> tuple[list[tuple[Spec, Posterior]], Learned]:
    """Each series' fit, and the prior of one more series. The group itself has no draws."""
    prior = panel.prior
    assert isinstance(prior, Hierarchical)
    typical, pooled, group_prior = _shared(prior)
    vectors = panel.model.patterns  # which refuses unlike seasons before any time is spent

    def fitted(specs: Iterable[Spec], settings: SamplerSettings, title: str) -> list[Posterior]:
        from tqdm import tqdm

        return [
            sample(Panel.of(spec).started(), settings, task_seed(seed, str(spec.data.name)), False)
            for spec in tqdm(list(specs), title, disable=not progressbar, delay=2, leave=False)
        ]

    begun = [_with(spec, prior, index, typical) for index, spec in enumerate(panel.members)]
    briefly = [one.flat() for one in fitted(begun, _FIRST, "Pooling")]
    group = Group.of(
        typical, pooled, group_prior, [_linked(prior, index, draws) for index, draws in enumerate(briefly)]
    )
    patterns = {
        name: SharedPattern.of(
            [_shape(one, name) if alike else None for one, alike in zip(briefly, group.alike, strict=True)],
            len(pattern.labels),
        )
        for name, pattern in vectors.items()
    }
    specs = []
    for index, spec in enumerate(panel.members):
        if group.alike[index]:
            shapes = {name: patterns[name].without(index) for name in spec.model.patterns}
            specs.append(replace(_with(spec, prior, index, group.without(index)), vector_priors=shapes))
        else:
            specs.append(replace(spec, warnings=(*spec.warnings, _UNLIKE), fallback=None))
    posteriors = fitted(specs, settings, "Fitting")
    kept = {
        name: replace(found, origin=LEARNED)
        for name, found, flags in zip([*prior.names, "m"], group.without(None), pooled.T, strict=False)
        if flags.any()
    }
    first, share = specs[0], kept.pop("m", None)
    about = LEARNED, first.family.name, first.model.likelihood.name, first.calendar.per_year
    learned = Learned(*about, kept, share=share)
    return list(zip(specs, posteriors, strict=True)), learned


def _shared(prior: Hierarchical) -> tuple[tuple[Distribution, ...], Floats, Floats]:
    """The first arguments of `Group.of`. Under populations, m's share of them is a last parameter."""
    typical = tuple(one.prior for one in prior.parameters)
    if prior.populations is None:
        return typical, prior.pooled, prior.group_prior
    own = prior.members[0].distributions["m"]
    share = replace(own.times(1 / own.high), high=1.0, cap=np.inf, floor=-np.inf)
    spread, mean_sd = prior.tuned["m"]
    settings = [share.loc, mean_sd, spread, prior.group_prior[3].min()]
    return (
        (*typical, share),
        np.c_[prior.pooled, np.ones(len(prior.members))],
        np.c_[prior.group_prior, settings],
    )


def _with(spec: Spec, prior: Hierarchical, index: int, priors: Sequence[Distribution]) -> Spec:
    """The series with these priors for the parameters that it pools."""
    pooled = {
        name: replace(one, origin=POOLED)
        for name, one, flag in zip(prior.names, priors, prior.pooled[index], strict=False)
        if flag
    }
    if prior.populations:
        population = prior.populations[index]
        pooled["m"] = replace(priors[-1].times(population), cap=population, origin=POOLED)
    pairs = tuple(pair for pair in spec.correlations if not pooled.keys() & pair[:2])
    return replace(spec, priors=spec.priors | pooled, correlations=pairs, fallback=None)


def _shape(draws: dict[str, Floats], name: str) -> Floats | None:
    """A vector's draws at the median of the sd that multiplies it, since the data pins down their product."""
    if name not in draws:
        return None
    sd = draws.get(f"{name.removesuffix('_raw')}_sd", np.ones(1))
    return draws[name] * (sd / np.median(sd))[:, None]


def _linked(prior: Hierarchical, index: int, draws: dict[str, Floats]) -> Floats:
    """With the parameters along a last axis. One that the series lacks is 0."""
    absent = np.zeros_like(draws["m"])
    found = [one.prior.linked(draws, one.name) if one.name in draws else absent for one in prior.parameters]
    if prior.populations:
        found.append(special().logit(np.minimum(draws["m"] / prior.populations[index], 1 - 1e-15)))
    return np.stack(found, -1)
