"""All that a `Fit` holds, for the modules that work on one."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.inference.evidence import given_way
from bayesbass.inference.sampling import Effort, Posterior, sample
from bayesbass.model.panel import Panel, estimate_of
from bayesbass.model.spec import Spec
from bayesbass.model.step import Step
from bayesbass.parallel import task_seed


class Caution(NamedTuple):
    text: str
    kind: str | None = (
        None  # for one whose figures differ from fit to fit; a set of fits gives each kind a line
    )


@dataclass(frozen=True)
class FitState:
    spec: Spec
    posterior: Posterior
    seed: int  # of its forecasts
    cautions: tuple[Caution, ...] = ()

    @cached_property
    def draws(self) -> dict[str, Floats]:
        """Along one axis."""
        return self.posterior.flat()

    def history(self) -> Step:
        return self.spec.history(self.draws)

    def peak_times(self) -> Floats:
        """When each draw peaks, on the data's clock."""
        history = self.history()
        return history.data_time(self.spec.model.summit(history)[0])[:, 0]


def sampled_alone(spec: Spec, effort: Effort, seed: int, progressbar: bool) -> FitState:
    spec = given_way(spec)
    panel, seed = Panel.alone(spec, estimate_of(spec)), own_seed(spec, seed)
    return FitState(spec, sample(panel, effort, seed, progressbar), seed)


def own_seed(spec: Spec, seed: int) -> int:
    """A seed for this series alone. Two that shared one would have correlated paths, and a wrong sum."""
    # Rounded, since running totals give the same adoptions only to the last digits.
    return task_seed(seed, spec.observed.adoptions.astype("<f4").tobytes().hex())


def labels_at(spec: Spec, times: Floats) -> pd.Index:
    """The labels of the periods in which these times fall."""
    # A vague fit can put its peak later than a timestamp reaches, so dates stop two centuries out.
    dated = isinstance(spec.data.periods, pd.DatetimeIndex)
    reach = spec.now + 200 * (spec.calendar.per_year or 1) if dated else 1e6
    periods = np.where(times == 0, 1, np.ceil(np.clip(times, -reach, reach)))
    return spec.calendar.labels(periods + spec.observed.origin)
