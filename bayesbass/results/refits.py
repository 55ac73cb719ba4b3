"""The same model on earlier parts of its data, for a backtest."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np

from bayesbass.data.adoption import Adoption
from bayesbass.errors import BayesBassError, collected
from bayesbass.inference.sampling import BRIEF, SamplerSettings
from bayesbass.model.options import Options
from bayesbass.model.shared import specify_all
from bayesbass.model.spec import Spec
from bayesbass.model.specification import FEWEST_PERIODS
from bayesbass.results.forecasts import projection
from bayesbass.results.forecasts.paths import Paths
from bayesbass.results.posteriors import fit_specs
from bayesbass.results.state import FitState

_ORIGINS = 4
# A fit never changes, so its refits serve every report and plot of it, under whatever name.
_REFITS: WeakKeyDictionary[FitState, list[list[FitState]]] = WeakKeyDictionary()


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
        _REFITS[first] = [[one[name] for name in states] for one in found if one]
    for refits in _REFITS[first]:
        fits = dict(zip(states, refits, strict=True))
        ahead = {
            name: int(np.ceil(_end(states[name].spec) - _end(one.spec))) + beyond
            for name, one in fits.items()
        }
        yield {name: hindcast(one, ahead[name]) for name, one in fits.items() if ahead[name]}


def _end(spec: Spec) -> float:
    return spec.observed.origin + spec.now


def _origins(states: Mapping[str, FitState]) -> list[float]:
    """In the latest 60% of the newest series, so that a shared model keeps all its series."""
    ends = max((one.spec.observed for one in states.values()), key=lambda seen: seen.start[0]).end
    first = max(FEWEST_PERIODS, round(0.4 * len(ends)))
    counts = np.unique(np.linspace(first, len(ends), _ORIGINS, endpoint=False).astype(int))
    return [float(ends[count - 1]) for count in counts if FEWEST_PERIODS <= count < len(ends)]


def _as_of(states: Mapping[str, FitState], time: float, seed: int) -> dict[str, FitState]:
    """None at a time when the model could not have been fitted."""
    specs = {name: one.spec for name, one in states.items()}
    rows = {name: int(one.observed.rows[one.observed.end <= time][-1]) + 1 for name, one in specs.items()}
    series, options = (
        {name: getattr(one, part) for name, one in specs.items()} for part in ("data", "options")
    )
    with suppress(BayesBassError), collected():
        return refitted(series, options, rows, BRIEF, seed)
    return {}
