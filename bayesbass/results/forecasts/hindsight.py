"""The forecasts that a fit's model would have made from earlier parts of its data."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from bayesbass.errors import BayesBassError, collected
from bayesbass.inference.sampling import BRIEF
from bayesbass.model.earlier import as_of, jointly_as_of
from bayesbass.model.specification import FEWEST_PERIODS
from bayesbass.results.forecasts import projection
from bayesbass.results.forecasts.forecast import Forecast
from bayesbass.results.state import FitState, sampled_alone, sampled_jointly

_ORIGINS = 4


def earlier_forecasts(states: Mapping[str, FitState], beyond: int = 0) -> Iterator[dict[str, Forecast]]:
    """From up to four origins, each series' forecast to `beyond` periods past its data.

    `states` holds one series, or all those of a joint model. Drivers take the values that they really had.
    """
    first = next(iter(states.values()))
    if first.spec.model.process.joint and len(states) == 1:
        return
    yield from filter(None, (_forecasts(states, time, beyond) for time in _origins(states)))


def _origins(states: Mapping[str, FitState]) -> list[float]:
    """In the latest 60% of the newest series, so that a joint model keeps all its series."""
    ends = max((one.spec.observed for one in states.values()), key=lambda seen: seen.start[0]).end
    first = max(FEWEST_PERIODS, round(0.4 * len(ends)))
    counts = np.unique(np.linspace(first, len(ends), _ORIGINS, endpoint=False).astype(int))
    return [float(ends[count - 1]) for count in counts if FEWEST_PERIODS <= count < len(ends)]


def _forecasts(states: Mapping[str, FitState], time: float, beyond: int) -> dict[str, Forecast]:
    """None from a time at which the model could not have been fitted."""
    specs, seed = {name: one.spec for name, one in states.items()}, next(iter(states.values())).seed
    with suppress(BayesBassError), collected():
        if len(specs) > 1:
            fits = sampled_jointly(jointly_as_of(specs, time), BRIEF, seed, False)
        else:
            fits = {
                name: sampled_alone(as_of(spec, time), BRIEF, seed, False) for name, spec in specs.items()
            }
        ahead = {name: int(np.ceil(specs[name].now - one.spec.now)) + beyond for name, one in fits.items()}
        return {
            name: projection.as_planned(one.spec, one.draws, ahead[name], one.seed, one.spec.model)
            for name, one in fits.items()
            if ahead[name]
        }
    return {}
