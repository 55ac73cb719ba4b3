"""Good and bad periods that the series of a pool have together.

A Gaussian copula joins their errors within each period, so a series' own forecast keeps its distribution and
their sum gets wider bands. The correlation is that of the fitted series' one-step errors.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, special
from bayesbass.data.aligning import span_of
from bayesbass.errors import BayesBassError
from bayesbass.model.spec import CommonShock, Draws, Spec

# What real panels show, and how many periods of evidence that is worth.
_USUAL, _WORTH = 0.15, 3.0
_EDGE = 0.0125  # so that one freak period does not decide


def with_common_shocks(specs: Mapping[str, Spec], draws: Sequence[Draws], seed: int) -> list[Spec]:
    """Series on different calendars have no periods in common, and are left as they are."""
    with suppress(BayesBassError):
        behind = periods_behind(specs)
        scores = {
            name: _normal_scores(spec, own, behind[name])
            for (name, spec), own in zip(specs.items(), draws, strict=True)
        }
        correlation = _correlation(pd.DataFrame(scores).to_numpy())
        return [
            replace(spec, common=CommonShock(correlation, seed, max(behind.values()) - behind[name]))
            for name, spec in specs.items()
        ]
    return list(specs.values())


def periods_behind(specs: Mapping[str, Spec]) -> dict[str, int]:
    """How many periods before the latest series each one ends."""
    if all(spec.data._column.periods is None or spec.data.periods[0] == 1 for spec in specs.values()):
        return dict.fromkeys(specs, 0)
    first, ends = next(iter(specs.values())).calendar, {}
    for name, spec in specs.items():
        unlike = type(spec.calendar) is not type(first) and not first.frequency
        if unlike or spec.calendar.per_year != first.per_year:
            raise BayesBassError(
                f"{name} is not on the same calendar as {next(iter(specs))}, so they cannot be added up. "
                "Label every series in the same way."
            )
        ends[name] = round(span_of(first, spec.data.periods[spec.observed.rows[-1]], f"the end of {name}")[0])
    return {name: max(ends.values()) - end for name, end in ends.items()}


def _normal_scores(spec: Spec, draws: Draws, behind: int) -> pd.Series:
    """Each period's place in its one-step prediction, as a standard normal, by periods from the latest."""
    seen = spec.observed
    at = spec.model.one_step(spec.history(draws), seen.adoptions)
    # The middle of any step in the distribution function, as a count or a zero has.
    likelihood = spec.model.likelihood
    ends = seen.adoptions, seen.adoptions + (1 if likelihood.whole else 1e-9 * seen.mean_rate)
    below = 1 - np.mean([likelihood.survival(np, one, at) for one in ends], axis=(0, 1))
    scores = special().ndtri(np.clip(below, _EDGE, 1 - _EDGE))
    # A first period's error is mostly the launch's timing.
    return pd.Series(scores, np.round(seen.end - spec.now) - behind).iloc[1:].groupby(level=0).mean()


def _correlation(scores: Floats) -> float:
    """The mean correlation of two series, from periods by series with NaN where one has no figure."""
    counts, sums, squares = np.isfinite(scores).sum(1), np.nansum(scores, 1), np.nansum(scores**2, 1)
    others = np.maximum(counts - 1, 0)
    if not (spread := (others * squares).sum()):
        return _USUAL
    # A period with few series tells less than a whole one.
    periods = np.minimum(others * counts / 50, 1).sum()
    found = (sums**2 - squares).sum() / spread
    return float(np.clip((periods * found + _WORTH * _USUAL) / (periods + _WORTH), 0, 0.9))
