"""All that a `Fit` holds, for the modules that work on one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.inference.evidence import given_way
from bayesbass.inference.external import posterior_from
from bayesbass.inference.sampling import Effort, Posterior, sample
from bayesbass.model.common_shocks import with_common_shocks
from bayesbass.model.panel import Panel, estimate_of
from bayesbass.model.spec import Spec, renamed
from bayesbass.model.step import Step
from bayesbass.parallel import task_seed
from bayesbass.priors.independent import prior_table
from bayesbass.results.forecasts.outlook import Outlook, outlook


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
        return self.outlook.peak_time

    @cached_property
    def outlook(self) -> Outlook:
        return outlook(self.spec, self.draws, self.seed)

    def lasting_level(self, limit: Floats | None) -> Floats | None:
        """As a column, given the `limit` of a process with a formula for it. None if there is none."""
        if not (self.spec.model.process.classic and "renewal" in self.draws):
            return limit
        return np.where(self.draws["renewal"] > 0, self.outlook.lasting, 0.0)[:, None]

    def prior_table(self) -> pd.DataFrame:
        return prior_table(self.spec.priors)


def sampled_alone(spec: Spec, effort: Effort, seed: int, progressbar: bool) -> FitState:
    spec = given_way(spec)
    panel, seed = Panel.alone(spec, estimate_of(spec)), own_seed(spec, seed)
    return FitState(spec, sample(panel, effort, seed, progressbar), seed)


def sampled_elsewhere(spec: Spec, idata: Any, seed: int) -> FitState:
    spec = given_way(spec)
    return FitState(spec, posterior_from(spec, idata), own_seed(spec, seed))


def sampled_jointly(
    specs: Mapping[str, Spec], effort: Effort, seed: int, progressbar: bool
) -> dict[str, FitState]:
    """Series that share all their parameters, each under its own names for them."""
    panel = Panel.joint(list(specs.values()))
    posterior = sample(panel.started(), replace(effort, target_accept=0.92), seed, progressbar)
    views = [panel.model.process.seen_by(index)[1] for index in range(len(specs))]
    posteriors = [replace(posterior, draws=renamed(posterior.draws, names)) for names in views]
    joined = with_common_shocks(specs, [one.flat(50) for one in posteriors], seed)
    return {
        name: FitState(spec, own, own_seed(spec, seed))
        for name, spec, own in zip(specs, joined, posteriors, strict=True)
    }


def own_seed(spec: Spec, seed: int) -> int:
    """A seed for this series alone. Two that shared one would have correlated paths, and a wrong sum."""
    if spec.model.process.rival():  # rivals are simulated side by side, from one stream of numbers
        return seed
    # Rounded, since running totals give the same adoptions only to the last digits.
    return task_seed(seed, spec.observed.adoptions.astype("<f4").tobytes().hex())


def labels_at(spec: Spec, times: Floats) -> pd.Index:
    """The labels of the periods in which these times fall."""
    # A vague fit can put its peak later than a timestamp reaches, so dates stop two centuries out.
    dated = isinstance(spec.data.periods, pd.DatetimeIndex)
    reach = spec.now + 200 * (spec.calendar.per_year or 1) if dated else 1e6
    periods = np.where(times == 0, 1, np.ceil(np.clip(times, -reach, reach)))
    return spec.calendar.labels(periods + spec.observed.origin)
