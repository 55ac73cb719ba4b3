"""`Prior`: what finished launches say about a new one."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.errors import BayesBassError, collected
from bayesbass.inference.learning import Launch, launch_of, learned_from
from bayesbass.inference.sampling import BRIEF
from bayesbass.model.analogues import learned_course
from bayesbass.model.specification import specify
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import GIVEN, fixed_at
from bayesbass.priors.independent import prior_table
from bayesbass.priors.learned import HoldsLearned, Learned
from bayesbass.results.forecasts.projection import future_labels
from bayesbass.results.posteriors import fit_spec
from bayesbass.results.state import FitState
from bayesbass.results.storage import file
from bayesbass.results.storage.values import of_learned
from bayesbass.text import Report

_MOST_REFITS = 60


class Prior(HoldsLearned, Report):
    """A prior for a new product, learned from earlier ones by `Fits.prior`, or from one by `Fit.prior`.

    Pass it as ``priors=`` to `fit` or `prior_forecast`. Its rates are converted to the new data's frequency.

    Examples
    --------
    >>> import bayesbass as bb
    >>> names = ["color_tv", "clothes_dryers", "room_air_conditioners"]
    >>> earlier = {name: bb.load_dataset(name) for name in names}
    >>> prior = bb.fit_many(earlier, pool=False, random_seed=1).prior()
    >>> prior.table().index.tolist()
    ['p', 'q', 'sigma', 'rho', 'renewal']
    """

    def __init__(self, learned: Learned, sources: tuple[str, ...]) -> None:
        self._learned, self._sources = learned, sources

    def table(self, prob: float = 0.9) -> pd.DataFrame:
        """The ``median``, ``lower`` and ``upper`` of each parameter of a new product."""
        share = self._learned.share
        priors = self._learned.distributions | ({"share_of_population": share} if share else {})
        return prior_table(priors, prob).drop(columns="origin")

    def save(self, path: str | os.PathLike) -> Path:
        """Write the prior to a file, which `load` opens."""
        return file.write(
            path, "prior", {"learned": of_learned(self._learned), "taught_by": self._sources}, {}
        )

    def _report(self) -> list[str | pd.DataFrame]:
        learned, names = self._learned, self._sources
        listed = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
        frequency = f"Rates are per period, at {learned.per_year:.3g} a year." if learned.per_year else ""
        strong = [
            f"{first} and {second} {value:+.2f}"
            for first, second, value in learned.correlations
            if abs(value) > 0.2
        ]
        parts: list[str | pd.DataFrame] = [
            f"Prior for the {FAMILIES[learned.curve].title} curve, from {len(names)} "
            f"launch{'es' if len(names) != 1 else ''}: {listed}",
            self.table().rename_axis(columns="90%"),
        ]
        return parts + [
            line for line in (frequency, (f"Correlations: {', '.join(strong)}." if strong else "")) if line
        ]


def prior_from(states: Sequence[FitState], pooled: Learned | None = None) -> Learned:
    """From one fit or several. If they were `pooled`, that says which parameters they share."""
    states = [_by_todays_model(state) for state in states]
    taught = [(launch, state.spec.data) for state in states if (launch := _launch(state))]
    renewed = taught and all("renewal" in launch.highs for launch, _ in taught)
    learned = learned_from(taught, len(states))
    if renewed:
        learned = replace(learned, fixed_market=learned_course([(one.spec, one.draws) for one in states]))
    if len(states) == 1:
        return replace(learned, next_period=label_text(future_labels(states[0].spec, 1)[0]))
    if pooled is None:
        return learned
    distributions = {name: learned.distributions.get(name, one) for name, one in pooled.distributions.items()}
    pairs = tuple(pair for pair in learned.correlations if {*pair[:2]} <= distributions.keys())
    order = [name for name in (*learned.distributions, *distributions) if name in distributions]
    return replace(learned, distributions={name: distributions[name] for name in order}, correlations=pairs)


def _by_todays_model(state: FitState) -> FitState:
    """A prior is for new fits, so a launch that was saved under an older model is fitted again."""
    spec = state.spec
    if not spec.retired:
        return state
    spec.require_one_curve("a learned prior")
    with collected():
        return fit_spec(specify(spec.data, spec.options), BRIEF, state.seed, diagnose=False)


def _with_a_fixed_market(state: FitState) -> FitState:
    """The launch fitted again without renewal, in the market that its own fit found."""
    spec = state.spec
    # The priors that were tuned beside renewal expect a first wave, which is quicker than a whole life.
    process = replace(spec.model.process, sized=True)  # type: ignore[type-var]
    usual = replace(spec.model, process=process).parameters(spec.observed)
    priors = {
        name: usual[name].prior for name in spec.family.form.shape[:2] if spec.priors[name].origin != GIVEN
    }
    spec = replace(
        spec,
        priors=spec.priors | priors | {"renewal": fixed_at(0.0), "m": fixed_at(np.median(state.draws["m"]))},
        correlations=(),
        fallback=None,
    )
    return fit_spec(spec, BRIEF, state.seed, diagnose=False)


def _launch(state: FitState) -> Launch | None:
    spec = state.spec
    spec.require_one_curve("a learned prior")
    spec.require_sales("a learned prior")
    if any(spec.priors[name].quantile(1e-6) <= 0 for name in spec.family.form.shape):
        raise BayesBassError("a prior is learned from positive p and q. Fit again without allowing others.")
    return launch_of(spec, state.posterior)
