"""All that a `Fit` holds, for the modules that work on one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import seed_of
from bayesbass.inference.sampling import Posterior, SamplerSettings, log_prior
from bayesbass.model import simulate
from bayesbass.model.spec import Draws, Spec
from bayesbass.model.step import Step
from bayesbass.priors.independent import prior_table
from bayesbass.results.forecasts.outlook import Outlook, outlook


class FitWarning(NamedTuple):
    text: str
    # For one whose figures differ from fit to fit. A set of fits gives each kind a line.
    kind: str | None = None


@dataclass(frozen=True, eq=False)
class FitState:
    spec: Spec
    posterior: Posterior
    seed: int  # of its forecasts
    length: int | None = None  # the draws in a chain that were asked for
    warnings: tuple[FitWarning, ...] = ()
    stratified: bool = True  # whether its forecasts' random numbers are; those of formats 1 and 2 are not

    @cached_property
    def draws(self) -> dict[str, Floats]:
        """Along one axis."""
        return self.posterior.flat()

    def refitting(self, options: dict[str, Any], random_seed: int | None) -> tuple[SamplerSettings, int]:
        """The settings and seed of an update. Takes any ``draws`` and ``chains`` out of `options`."""
        options.setdefault("draws", self.length or SamplerSettings.draws)
        options.setdefault("chains", max(len(self.posterior.draws["m"]), 2))
        return SamplerSettings.of(options), self.seed if random_seed is None else seed_of(random_seed)

    def history(self) -> Step:
        return self.spec.history(self.draws)

    def random_numbers(self, draws: Draws) -> simulate.RandomNumbers:
        """Of its forecasts from these draws."""
        if simulate.PATH_SEED in draws:
            return simulate.Given.by_seed(draws[simulate.PATH_SEED])
        if self.stratified:
            return simulate.Stratified(self.spec, draws, self.seed)
        return np.random.default_rng(self.seed)

    def peak_times(self) -> Floats:
        """When each draw peaks, on the data's clock."""
        return self.outlook.peak_time

    @cached_property
    def outlook(self) -> Outlook:
        return outlook(self.spec, self.draws, self.random_numbers(self.draws))

    def lasting_level(self, limit: Floats | None) -> Floats | None:
        """As a column, given the `limit` of a process with a formula for it. None if there is none."""
        if self.spec.stepped:
            return self.outlook.lasting[:, None]
        if not (self.spec.single_curve and "renewal" in self.draws):
            return limit
        return np.where(self.draws["renewal"] > 0, self.outlook.lasting, 0.0)[:, None]

    def log_prior(self) -> dict[str, Floats] | None:
        return log_prior(self.spec, self.draws)

    def for_learning(self) -> "FitState":
        """The fit from which a prior for new products is learned."""
        return self

    def prior_table(self) -> pd.DataFrame:
        return prior_table(self.spec.priors)


def labels_at(spec: Spec, times: Floats) -> pd.Index:
    """The labels of the periods in which these times fall."""
    # A vague fit can put its peak later than a timestamp reaches, so dates stop two centuries out.
    dated = isinstance(spec.data.periods, pd.DatetimeIndex)
    reach = spec.now + 200 * (spec.calendar.per_year or 1) if dated else 1e6
    periods = np.where(times == 0, 1, np.ceil(np.clip(times, -reach, reach)))
    return spec.calendar.labels(periods + spec.observed.origin)
