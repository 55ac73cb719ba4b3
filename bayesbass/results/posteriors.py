"""The one way from specs to fits. Every call that fits anything comes through here."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesbass.inference.evidence import with_fallback
from bayesbass.inference.expectations import Statement, conditioned, with_expectations
from bayesbass.inference.external import posterior_from
from bayesbass.inference.pooling import Pool, sample_pool, sample_shared
from bayesbass.inference.prior_draws import prior_draws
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
    statements: list[list[Statement]] = [[]] * len(specs)
    if pool:
        statements = [with_expectations(spec)[1] for spec in specs.values()]
        together, members = sample_pool(list(specs.values()), pool, settings, seed, progressbar)
    elif next(iter(specs.values())).shared:
        members = sample_shared(specs, settings, seed, progressbar)
    else:
        for index, given in enumerate(specs.values()):
            spec, statements[index] = with_expectations(with_fallback(given))
            members.append((spec, _posterior(spec, settings, seed, progressbar, idata)))
    members = [
        conditioned(spec, posterior, own, own_seed(spec, seed))
        for (spec, posterior), own in zip(members, statements, strict=True)
    ]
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


def _posterior(spec: Spec, settings: SamplerSettings, seed: int, progressbar: bool, idata: Any) -> Posterior:
    if idata is not None:
        return posterior_from(spec, idata)
    if spec.launched:
        return sample(Panel.of(spec).started(), settings, own_seed(spec, seed), progressbar)
    shape = settings.chains, settings.draws
    draws = prior_draws(spec, shape[0] * shape[1], np.random.default_rng(own_seed(spec, seed)))
    return Posterior({name: one.reshape(*shape, *one.shape[1:]) for name, one in draws.items()}, {}, ())


def fit_spec(
    spec: Spec, settings: SamplerSettings, seed: int, progressbar: bool = False, **how: Any
) -> FitState:
    """`fit_specs` of one series."""
    return fit_specs({"": spec}, settings, seed, progressbar, **how).states[""]
