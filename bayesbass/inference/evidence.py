"""How well a prior foresaw a short series: its marginal likelihood, by adaptive importance sampling."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesbass.arrays import Floats, Tensor, special
from bayesbass.inference.transport.maps import effective
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Draws, Spec
from bayesbass.priors.distributions import DEFAULT, GIVEN
from bayesbass.priors.variables import Dims, Input, Variables

_DRAWS, _ROUNDS = 1500, 4
_BAYES_FACTOR = 10.0  # strong evidence, on Jeffreys's scale
_LONGEST = 40  # periods; a longer series overrules a prior by itself
_ENOUGH = 150  # effective draws


class _Deviates(Variables):
    """Draws from the prior, as a function of standard normals."""

    def __init__(self, inputs: Mapping[str, Input], sizes: Mapping[str, int], z: Floats) -> None:
        super().__init__(inputs, sizes)
        self.z, self.used = z, 0

    def normal(self, name: str, dims: Dims, mean: Tensor = 0.0, sd: Tensor = 1.0) -> Tensor:
        first, self.used = self.used, self.used + int(np.prod(self.shape(dims)))
        return mean + sd * self.z[:, first : self.used].reshape(-1, *self.shape(dims))

    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        from scipy.stats import truncnorm

        return truncnorm.ppf(special().ndtr(self.normal(name, dims)), lower, upper)


def weighted_draws(spec: Spec, count: int = _DRAWS) -> tuple[Draws, Floats]:
    """Draws, and log weights whose exponentials' mean is the marginal likelihood."""
    panel, rng = Panel.of(spec), np.random.default_rng(0)
    size = len(spec.priors) + sum(len(one.labels) for one in spec.model.patterns.values())
    mean, factor = np.zeros(size), np.eye(size)
    for _ in range(_ROUNDS):
        deviates = rng.standard_normal((count, size))
        z = mean + np.einsum("ij,nj->ni", factor, deviates)
        draws = panel.values(variables := _Deviates(panel.prior.inputs(), panel.sizes, z))
        log_weights = (deviates**2 - z**2).sum(1) / 2 + np.log(np.diag(factor)).sum() + variables.log_weight
        log_weights += _log_fit(panel, draws)
        if _effective(log_weights) > _ENOUGH:
            break
        # The next round's proposal goes only as far towards the posterior as these draws can show.
        power = next((power for power in 0.7 ** np.arange(40) if _effective(power * log_weights) > 60), 0)
        weights = special().softmax(power * log_weights)
        mean = np.einsum("n,ni->i", weights, z)
        covariance = np.einsum("n,ni,nj->ij", weights, z - mean, z - mean)
        factor = np.linalg.cholesky(1.3 * covariance + 1e-4 * np.eye(size))
    return draws, log_weights


def resampled(spec: Spec, count: int) -> dict[str, Floats]:
    """Draws from the posterior, of which some are repeated."""
    draws, log_weights = weighted_draws(spec, max(3 * count, _DRAWS))
    kept = np.random.default_rng(0).choice(len(log_weights), count, p=special().softmax(log_weights))
    return spec.from_coordinates({name: values[kept] for name, values in draws.items()})


def with_fallback(spec: Spec) -> Spec:
    """With the default prior in place of a learned one, if the data is much likelier under that."""
    if spec.fallback is None or len(spec.observed) > _LONGEST or not spec.launched:
        return spec
    default = spec.fallback
    if log_evidence(default) - log_evidence(spec) < np.log(_BAYES_FACTOR):
        return spec
    origin = next(one.origin for one in spec.priors.values() if one.origin not in (DEFAULT, GIVEN))
    note = (
        f"The {origin} prior conflicts with the data, so the default prior was used instead. This product is "
        "unlike those that it describes: check that they are of one kind and frequency, or drop priors=."
    )
    return replace(default, warnings=(*spec.warnings, note))


def log_evidence(spec: Spec) -> float:
    _, log_weights = weighted_draws(spec)
    return float(special().logsumexp(log_weights) - np.log(len(log_weights)))


def _log_fit(panel: Panel, draws: Draws) -> Floats:
    with np.errstate(all="ignore"):
        total = panel.log_likelihood(draws)
    return np.where(np.isfinite(total), total, -1e100)


def _effective(log_weights: Floats) -> float:
    return effective(special().softmax(log_weights))
