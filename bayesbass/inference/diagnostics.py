"""Whether draws can be trusted: by their chains, and by the density that they are said to come from.

PyMC runs no checks on nutpie's draws.
"""

from collections.abc import Mapping

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import WARNING_FILTERS
from bayesbass.inference.backend.libraries import arviz
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Draws, Spec
from bayesbass.priors.independent import Scored

MOST_DIVERGENT = 0.01

_MOST_DRAWS = 1000
_STEPS = (
    1.0,
    1.0,
    0.5,
    0.5,
    0.5,
    0.25,
    0.25,
    0.1,
)  # as shares of the length that suits a normal distribution
_MOST_ERRORS = 5.0  # standard errors; among a hundred statistics, true draws pass that once in 10,000 sets


def ess(values: Floats) -> float:
    """The bulk effective sample size of chains by draws; NaN for a constant."""
    with WARNING_FILTERS, np.errstate(all="ignore"):
        return float(arviz().ess(values)) if np.ptp(values) > 0 else np.nan


def ess_and_r_hat(values: Floats) -> tuple[float, float]:
    """With the rank-normalised R-hat, which one chain does not have."""
    with WARNING_FILTERS, np.errstate(all="ignore"):
        return ess(values), float(arviz().rhat(values)) if len(values) > 1 and np.ptp(values) > 0 else np.nan


def faults(
    draws: Mapping[str, Floats], diverging: np.ndarray | None, most_r_hat: float, least_ess: int
) -> list[str]:
    """What is wrong with the chains of these parameters, in words. It is empty if nothing is."""
    scores = {name: ess_and_r_hat(values) for name, values in draws.items()}
    found = []
    fewest = min(scores, key=lambda name: scores[name][0])
    apart = max(scores, key=lambda name: scores[name][1])
    if len(draws[apart]) == 1:
        found.append("it takes two or more to show convergence, and there is one")
    elif not scores[apart][1] < most_r_hat:
        found.append(
            f"they disagree about {apart} (R-hat {scores[apart][1]:.3f}, which should be under {most_r_hat})"
        )
    if not scores[fewest][0] > least_ess:
        found.append(f"they hold only {scores[fewest][0]:.0f} effective draws of {fewest}, not {least_ess}")
    if diverging is not None and diverging.mean() > MOST_DIVERGENT:
        found.append(f"{diverging.mean():.1%} of their steps diverged")
    return found


# Whether draws come from a posterior, judged by its density alone.
#
# R-hat and effective draws say only that chains agree with each other. But under the posterior a Metropolis
# step leaves the mean of every statistic as it was, which is detailed balance. So each draw is offered a few
# random steps, and a statistic that they would move by many standard errors shows that the draws are of
# something else. Like any test it can refute and not prove: it cannot see a mode that no draw came near.


def imbalance(spec: Spec, draws: Draws) -> str | None:
    """What the model's density would move most, if that is beyond chance. The draws are by chain and draw."""
    step = -(-draws["m"].size // _MOST_DRAWS)
    chains, kept = len(draws["m"]), {name: values[:, ::step] for name, values in draws.items()}
    space = _Space(spec, {name: values.reshape(-1, *values.shape[2:]) for name, values in kept.items()})
    if not space.names:
        return None
    with np.errstate(all="ignore"):
        errors = _standard_errors(space, chains)
    worst = max(errors, key=errors.__getitem__)
    return worst if errors[worst] > _MOST_ERRORS else None


class _Space:
    """Coordinates without limits, for the parameters that vary: each one's z under its prior."""

    def __init__(self, spec: Spec, draws: Draws) -> None:
        self.spec, self.draws = spec, draws
        self.free = {name: f"{name}_raw" if prior.rectified else name for name, prior in spec.priors.items()}
        self.free = {name: free for name, free in self.free.items() if np.ptp(draws[free]) > 0}
        self.vectors = [name for name in spec.model.patterns if np.ptp(draws[name], axis=0).all()]
        self.names = [*self.free, *(name for name in self.vectors for _ in draws[name].T)]

    def points(self) -> Floats:
        z = [self.spec.priors[name].scored(np, self.draws[free])[0] for name, free in self.free.items()]
        return np.clip(
            np.nan_to_num(np.column_stack([*z, *(self.draws[name] for name in self.vectors)])), -1e6, 1e6
        )

    def log_density(self, points: Floats) -> Floats:
        spec, draws, total = self.spec, dict(self.draws), np.zeros(len(points))
        for (name, free), z in zip(self.free.items(), points.T, strict=False):
            prior = spec.priors[name]
            draws[name] = prior.value(np, z)
            draws[free] = prior.settings.linked(np, z) if prior.rectified else draws[name]
            total += np.where(draws[name] < prior.least, -np.inf, -prior.scored(np, draws[free])[1])
        first = len(self.free)
        for name in self.vectors:
            draws[name] = points[:, first : (first := first + draws[name].shape[1])]
        draws |= spec.model.factors(np, draws)
        (panel := Panel.of(spec)).values(scored := Scored(panel.prior.inputs(), draws))
        total += sum(term.reshape(len(points), -1).sum(1) for term in scored.found.values())
        total += spec.total_log_likelihood(draws)
        return np.where(np.isfinite(total), total, -1e100)


def _standard_errors(space: _Space, chains: int) -> dict[str, float]:
    """By how many a step would move each parameter's place or spread, or the density itself."""
    points, rng = space.points(), np.random.default_rng(0)
    here, size = space.log_density(points), points.shape[1]
    ordered = np.sort(np.column_stack([points, here]), axis=0).T

    def statistics(at: Floats, log_density: Floats) -> Floats:
        """Ranks are bounded, so that no heavy tail upsets a standard error."""
        columns = zip((*at.T, log_density), ordered, strict=True)
        ranks = np.array(
            [np.interp(column, known, np.linspace(-1, 1, len(known))) for column, known in columns]
        )
        return np.array([ranks, np.abs(ranks)])

    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))
    before, moves = statistics(points, here), np.zeros((2, size + 1, len(points)))
    for length in 2.4 / np.sqrt(size) * np.array(_STEPS):
        offered = points + length * (rng.standard_normal(points.shape) * np.sqrt(np.abs(variances))) @ axes.T
        there = space.log_density(offered)
        moves += np.exp(np.minimum(there - here, 0)) * (statistics(offered, there) - before)
    errors: dict[str, float] = {}
    for name, pair in zip((*space.names, "the parameters together"), moves.swapaxes(0, 1), strict=True):
        for move in pair:
            count = min(ess(move.reshape(chains, -1)), len(move))
            errors[name] = max(
                errors.get(name, 0.0), np.nan_to_num(abs(move.mean()) / move.std() * np.sqrt(count))
            )
    return errors
