"""`Prior`: what finished launches say about a new one."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.errors import BayesBassError
from bayesbass.inference.learning import Launch, launch_of, learned_from
from bayesbass.model.analogues import learned_course
from bayesbass.model.step import FIRST_SCALE
from bayesbass.periods.calendar import label_text
from bayesbass.priors.independent import prior_table
from bayesbass.priors.learned import Course, Learned
from bayesbass.results.forecasts.projection import future_labels
from bayesbass.results.state import FitState
from bayesbass.results.storage import file
from bayesbass.results.storage.values import of_learned
from bayesbass.text import Report

_SHOWN = 6  # periods of a course


class Prior(Report):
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
        close = (pair for pair in learned.correlations if abs(pair[2]) > 0.2)
        strong = [f"{first} and {second} {value:+.2f}" for first, second, value in close]
        parts: list[str | pd.DataFrame] = [
            f"Prior for the {FAMILIES[learned.curve].title} curve, from {len(names)} "
            f"launch{'es' if len(names) != 1 else ''}: {listed}",
            self.table().rename_axis(columns="90%"),
        ]
        lines = [frequency, f"Correlations: {', '.join(strong)}." * bool(strong)]
        if (fixed := learned.without_renewal()) is not learned:
            p, q = (fixed.distributions[name].quantile(0.5) for name in "pq")
            lines += [f"Their markets grew. In one of a stated size, p is about {p:.2g}, and q {q:.2g}."]
        lines += _in_words(fixed.course)
        return [*parts, *filter(None, lines)]


def _in_words(course: Course | None) -> list[str]:
    lines = []
    if course and course.by_age:
        first = ", ".join(f"{factor:.2g}" for factor in np.exp(course.by_age[:_SHOWN]))
        lines.append(f"Their first periods sell {first} times what the curve gives.")
    if course and course.seasons:
        factors = np.exp(course.seasons) / np.exp(course.seasons).mean()
        lines.append(f"Their seasons, in calendar order: {', '.join(f'{factor:.2g}' for factor in factors)}.")
    return lines


def prior_from(states: Sequence[FitState], pooled: Learned | None = None) -> Learned:
    """From one fit or several. If they were `pooled`, that says which parameters they share."""
    states = [state.for_learning() for state in states]
    learned = learned_from([launch for state in states if (launch := _launch(state))], len(states))
    if all(state.spec.model.likelihood.name.startswith("local_level") for state in states):
        learned = _with_their_course(learned, states)
    if len(states) == 1:
        return replace(learned, next_period=label_text(future_labels(states[0].spec, 1)[0]))
    if pooled is None:
        return learned
    distributions = {
        name: learned.distributions.get(name, prior) for name, prior in pooled.distributions.items()
    }
    pairs = tuple(pair for pair in learned.correlations if {*pair[:2]} <= distributions.keys())
    order = [name for name in (*learned.distributions, *distributions) if name in distributions]
    ordered = {name: distributions[name] for name in order}
    return replace(learned, distributions=ordered, correlations=pairs, share=pooled.share)


def _with_their_course(learned: Learned, states: Sequence[FitState]) -> Learned:
    """It has the same parameters. Renewal is no part of a course, and so stays as it was.

    A course is learned in a fixed market, where sales that stay high need a slow curve. If newcomers mostly
    outnumbered the first market, that curve would count them twice, and so serves only where none can come.
    """
    found = learned_course([(state.spec, state.draws) for state in states])
    assert found.course is not None
    newcomers = [np.median(state.draws.get("renewal", 0.0)) * state.spec.now for state in states]
    if np.median(newcomers) > 1:
        fixed = replace(found, course=found.course._replace(seasons=(), curves=()))
        return replace(
            learned, fixed_market=fixed, course=found.course._replace(by_age=(), first_scale=FIRST_SCALE)
        )
    priors = {name: found.distributions.get(name, prior) for name, prior in learned.distributions.items()}
    pairs = tuple(pair for pair in found.correlations if {*pair[:2]} <= priors.keys())
    return replace(learned, distributions=priors, correlations=pairs, course=found.course)


def _launch(state: FitState) -> Launch | None:
    spec = state.spec
    spec.require_one_curve("a learned prior")
    spec.require_sales("a learned prior")
    if any(spec.priors[name].quantile(1e-6) <= 0 for name in spec.family.form.shape):
        raise BayesBassError("a prior is learned from positive p and q. Fit again without allowing others.")
    return launch_of(spec, state.posterior)
