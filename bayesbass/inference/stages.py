"""A pool under the default noise, in stages: each series briefly, then their group, then each in full.

One series' posterior is a curved ridge that takes a transport map of its own. Among twenty real ones in one
run of NUTS, some chains always stick. But a series' posterior in the hierarchical model is its likelihood
times what the other series say of it, so it can be sampled alone once that is known. As in expectation
propagation, each series enters the group by its moments, and is left out of its own prior.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.inference.sampling import BRIEF, Posterior, SamplerSettings, sample
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Spec
from bayesbass.parallel import task_seed
from bayesbass.priors.distributions import POOLED, Distribution
from bayesbass.priors.group import Group, Pattern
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
    typical = [one.prior for one in prior.parameters]
    vectors = panel.model.patterns  # which refuses unlike seasons before any time is spent

    def fitted(specs: Iterable[Spec], settings: SamplerSettings, title: str) -> list[Posterior]:
        from tqdm import tqdm

        return [
            sample(Panel.of(spec).started(), settings, task_seed(seed, str(spec.data.name)), False)
            for spec in tqdm(list(specs), title, disable=not progressbar, delay=2, leave=False)
        ]

    begun = [_with(spec, prior, index, typical) for index, spec in enumerate(panel.members)]
    briefly = [one.flat() for one in fitted(begun, _FIRST, "Pooling")]
    group = Group.of(prior, [_linked(prior, draws) for draws in briefly])
    patterns = {
        name: Pattern.of(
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
        one.name: replace(found, origin=LEARNED)
        for one, found, flags in zip(prior.parameters, group.without(None), prior.pooled.T, strict=True)
        if flags.any()
    }
    first = specs[0]
    learned = Learned(LEARNED, first.family.name, first.model.likelihood.name, first.calendar.per_year, kept)
    return list(zip(specs, posteriors, strict=True)), learned


def _with(spec: Spec, prior: Hierarchical, index: int, priors: list[Distribution]) -> Spec:
    """The series with these priors for the parameters that it pools."""
    pooled = {
        name: replace(one, origin=POOLED)
        for name, one, flag in zip(prior.names, priors, prior.pooled[index], strict=True)
        if flag
    }
    pairs = tuple(pair for pair in spec.correlations if not pooled.keys() & pair[:2])
    return replace(spec, priors=spec.priors | pooled, correlations=pairs, fallback=None)


def _shape(draws: dict[str, Floats], name: str) -> Floats | None:
    """A vector's draws at the median of the sd that multiplies it, since the data pins down their product."""
    if name not in draws:
        return None
    sd = draws.get(f"{name.removesuffix('_raw')}_sd", np.ones(1))
    return draws[name] * (sd / np.median(sd))[:, None]


def _linked(prior: Hierarchical, draws: dict[str, Floats]) -> Floats:
    """With the parameters along a last axis. One that the series lacks is 0."""
    absent = np.zeros_like(draws["m"])
    return np.stack(
        [one.prior.linked(draws, one.name) if one.name in draws else absent for one in prior.parameters], -1
    )
