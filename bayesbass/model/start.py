"""Least squares for the processes that are not one curve, which is where their chains start."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.model.spec import Spec, renamed
from bayesbass.priors.independent import cholesky_of

_TRIALS, _STARTS = 400, 3


def least_squares(
    specs: Sequence[Spec], plain: bool = False, tied: Mapping[str, str] | None = None
) -> tuple[dict[str, float], float]:
    """The estimate for series that share their parameters, and its sum of squares.

    Unless it is `plain`, errors are relative to each series' size and the priors keep it where they allow.
    A parameter that is `tied` takes the value of another.
    """
    from scipy import optimize

    first = specs[0]
    own = [one.name for one in first.model.process.parameters(first.observed)]
    free = [name for name in own if not first.priors[name].fixed and name not in (tied or {})]
    pairs = tuple(pair for pair in first.correlations if {*pair[:2]} <= {*free})
    whitening = np.linalg.inv(cholesky_of(free, pairs))
    lower, upper = np.clip([first.priors[name].limits for name in free], -30, 30).reshape(-1, 2).T

    def parameters(z: Floats) -> dict[str, Floats]:
        deviates = dict(zip(free, z.T, strict=True))
        values = {
            name: one.value(np, deviates.get(name, np.zeros(len(z)))) for name, one in first.priors.items()
        }
        values |= {name: values[other] for name, other in (tied or {}).items()}
        values |= {
            name: np.zeros((len(z), len(labels))) for name, (_, labels) in first.model.vectors().items()
        }
        return values | first.model.transformed(np, values)

    def residuals(z: Floats) -> Floats:
        draws, parts = parameters(z), [np.einsum("ij,nj->ni", whitening, z)] * (not plain)
        for index, spec in enumerate(specs):
            history = spec.history(renamed(draws, first.model.process.seen_by(index)[1] if index else {}))
            mean, seen = np.exp(spec.model.log_mean(history)), spec.observed.adoptions
            parts.append(
                mean - seen if plain else (np.sqrt(mean) - np.sqrt(seen)) / np.sqrt(seen.mean()) / 0.08
            )
            if not plain and (others := spec.model.process.log_likelihood(history)) is not None:
                parts.append(np.sqrt(np.maximum(2 * (5 * len(seen) - others), 0))[:, None])
        return np.nan_to_num(np.hstack(parts), nan=1e50, posinf=1e50, neginf=1e50)

    def jacobian(z: Floats) -> Floats:
        found = residuals(np.vstack([z, z + 1e-7 * np.eye(len(z))]))
        return (found[1:] - found[0]).T / 1e-7

    with np.errstate(all="ignore"):
        trials = np.clip(
            np.random.default_rng(0).standard_normal((_TRIALS, len(free))), lower + 0.01, upper - 0.01
        )
        best = trials[np.argsort((residuals(trials) ** 2).sum(1))[:_STARTS]]
        found = [
            optimize.least_squares(
                lambda z: residuals(z[None])[0],
                start,
                jacobian,
                (lower, upper),
                max_nfev=300 if plain else 40,
            ).x
            for start in best
            if free
        ] or [best[0]]
        squares = (residuals(np.array(found)) ** 2).sum(1)
    values = parameters(found[squares.argmin()][None])
    return {name: float(values[name][0]) for name in own}, float(squares.min())
