"""The one way from specs to fits, which every call that fits anything takes; and refits on less data."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bayesbass.data.adoption import Adoption
from bayesbass.errors import BayesBassError, collected
from bayesbass.inference.expectations import Statement, conditioned, with_expectations
from bayesbass.inference.external import posterior_from
from bayesbass.inference.learning import with_fallback
from bayesbass.inference.pooling import Pool, sample_pool, sample_shared
from bayesbass.inference.sampling import BRIEF, Posterior, SamplerSettings, own_seed, prior_draws, sample
from bayesbass.model.options import Options
from bayesbass.model.panel import Panel
from bayesbass.model.shared import specify_all
from bayesbass.model.spec import Spec
from bayesbass.model.specification import FEWEST_PERIODS
from bayesbass.parallel import task_seed
from bayesbass.results.forecasts import projection
from bayesbass.results.forecasts.paths import Paths
from bayesbass.results.state import FitState
from bayesbass.results.warnings import OUTSIDE_REMEDY, POOLED_REMEDY, diagnosed

_ORIGINS = 4
# A fit never changes, so its refits serve every report and plot of it, under whatever name.
_REFITS: WeakKeyDictionary[FitState, list[list[FitState]]] = WeakKeyDictionary()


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
    states = {}
    for name, (spec, posterior) in zip(specs, members, strict=True):
        its_seed = own_seed(spec, task_seed(seed, name) if pool else seed)
        states[name] = FitState(spec, posterior, its_seed, settings.draws)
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
    return Posterior(
        {name: values.reshape(*shape, *values.shape[1:]) for name, values in draws.items()}, {}, ()
    )


def fit_spec(
    spec: Spec, settings: SamplerSettings, seed: int, progressbar: bool = False, **how: Any
) -> FitState:
    """`fit_specs` of one series."""
    return fit_specs({"": spec}, settings, seed, progressbar, **how).states[""]


def refitted(
    series: Mapping[str, Adoption],
    options: Mapping[str, Options],
    rows: Mapping[str, int],
    settings: SamplerSettings,
    seed: int,
) -> dict[str, FitState]:
    """The fits of each series' first `rows`."""
    return fit_specs(specify_all(series, options, rows), settings, seed, diagnose=False).states


def hindcast(state: FitState, horizon: int) -> Paths:
    """The forecast of such a fit. Its drivers take the values that they really had."""
    return projection.as_planned(state, horizon, state.spec.model, state.draws)


def earlier_forecasts(states: Mapping[str, FitState], beyond: int = 0) -> Iterator[dict[str, Paths]]:
    """From up to four origins, each series' forecast to `beyond` periods past its data.

    `states` holds one series, or all those that share a model.
    """
    first = next(iter(states.values()))
    if len(states) < first.spec.model.axis.count or not first.spec.launched:
        return
    if first not in _REFITS:
        found = (_as_of(states, time, first.seed) for time in _origins(states))
        _REFITS[first] = [[origin[name] for name in states] for origin in found if origin]
    for refits in _REFITS[first]:
        fits = dict(zip(states, refits, strict=True))
        ahead = {
            name: int(np.ceil(_end(states[name].spec) - _end(refit.spec))) + beyond
            for name, refit in fits.items()
        }
        yield {name: hindcast(refit, ahead[name]) for name, refit in fits.items() if ahead[name]}


def _end(spec: Spec) -> float:
    return spec.observed.origin + spec.now


def _origins(states: Mapping[str, FitState]) -> list[float]:
    """In the latest 60% of the newest series, so that a shared model keeps all its series."""
    ends = max((state.spec.observed for state in states.values()), key=lambda seen: seen.start[0]).end
    first = max(FEWEST_PERIODS, round(0.4 * len(ends)))
    counts = np.unique(np.linspace(first, len(ends), _ORIGINS, endpoint=False).astype(int))
    return [float(ends[count - 1]) for count in counts if FEWEST_PERIODS <= count < len(ends)]


def _as_of(states: Mapping[str, FitState], time: float, seed: int) -> dict[str, FitState]:
    """None at a time when the model could not have been fitted."""
    specs = {name: state.spec for name, state in states.items()}
    rows = {name: int(spec.observed.rows[spec.observed.end <= time][-1]) + 1 for name, spec in specs.items()}
    series, options = (
        {name: getattr(spec, part) for name, spec in specs.items()} for part in ("data", "options")
    )
    with suppress(BayesBassError), collected():
        return refitted(series, options, rows, BRIEF, seed)
    return {}
