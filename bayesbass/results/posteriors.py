"""The one way from specs to fits. Every call that fits anything comes through here."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bayesbass.inference.evidence import with_fallback
from bayesbass.inference.external import posterior_from
from bayesbass.inference.pooling import Pool, sample_pool, sample_shared
from bayesbass.inference.sampling import Posterior, SamplerSettings, own_seed, sample
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Spec
from bayesbass.parallel import task_seed
from bayesbass.results.state import FitState
from bayesbass.results.warnings import OUTSIDE_REMEDY, POOLED_REMEDY, diagnosed


class Fitted(NamedTuple):
    states: dict[str, FitState]
    pool: Pool | None


def fit_specs(
    specs: Mapping[str, Spec],
    settings: SamplerSettings,
    seed: int,
    progressbar: bool = False,
    *,
    pool: bool | str = False,
    idata: Any = None,
    diagnose: bool = True,
) -> Fitted:
    """Series in a `pool`, or in the model that they share, or else each alone.

    `idata` holds a lone series' draws, if someone else made them. A refit whose warnings nobody reads need
    not `diagnose`.
    """
    together = None
    members: list[tuple[Spec, Posterior]] = []
    if pool:
        together, members = sample_pool(list(specs.values()), pool, settings, seed, progressbar)
    elif next(iter(specs.values())).shared:
        members = sample_shared(specs, settings, seed, progressbar)
    else:
        for spec in map(with_fallback, specs.values()):
            if idata is None:
                posterior = sample(Panel.of(spec).started(), settings, own_seed(spec, seed), progressbar)
            else:
                posterior = posterior_from(spec, idata)
            members.append((spec, posterior))
    states = {
        name: FitState(
            spec, posterior, own_seed(spec, task_seed(seed, name) if pool else seed), settings.draws
        )
        for name, (spec, posterior) in zip(specs, members, strict=True)
    }
    if diagnose:
        remedy = POOLED_REMEDY if pool else None if idata is None else OUTSIDE_REMEDY
        states = {name: diagnosed(state, remedy) for name, state in states.items()}
    return Fitted(states, together)


def fit_spec(
    spec: Spec, settings: SamplerSettings, seed: int, progressbar: bool = False, **how: Any
) -> FitState:
    """`fit_specs` of one series."""
    return fit_specs({"": spec}, settings, seed, progressbar, **how).states[""]
