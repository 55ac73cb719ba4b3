"""`simulate`: noisy series from a known curve, drawn by the same code that draws forecasts."""

import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.bayes import paths
from bayesbass.bayes.beliefs import Belief, is_number
from bayesbass.bayes.noise import NOISES
from bayesbass.bayes.priors import Priors
from bayesbass.bayes.spec import Spec
from bayesbass.curves.base import Curve, Diffusion
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, positive, seed_of, whole_number
from bayesbass.limits import MAX_PATH_VALUES, MAX_PERIODS


def simulate(
    curve: Diffusion,
    periods: int,
    noise: str = "lognormal",
    *,
    sigma: float | None = None,
    rho: float | None = None,
    replicates: int | None = None,
    random_seed: int | None = None,
) -> Floats:
    """Adoptions in periods 1, 2, ... of a known curve, with noise.

    Parameters
    ----------
    curve : Bass, GSG, Satoh, Lilien or any other curve
    periods : int
    noise : {"lognormal", "normal", "persistent", "poisson", "negative_binomial"}
        As in `fit`. The default is Bemmaor and Lee's. ``normal`` is cut off at zero. Under the last three,
        the curve acts on those who are really left, so the total never passes m.
    sigma : float, optional
        The size of the noise: in adoptions for ``normal``, and otherwise about a share of them.
    rho : float, optional
        The share of a period's error that carries on, for ``persistent`` and ``negative_binomial``.
        The defaults of both are the medians of `fit`'s priors; sigma's is 0.25 for ``lognormal``.
    replicates : int, optional
        The number of series, which adds a first axis.
    random_seed : int, optional

    Returns
    -------
    array
        The last axis is time. Before it come `replicates`, then the shape of the curve's parameters.

    Examples
    --------
    >>> import bayesbass as bb
    >>> sales = bb.simulate(bb.Bass(p=0.01, q=0.5, m=1000), 12, "poisson", replicates=200, random_seed=1)
    >>> sales.shape
    (200, 12)
    """
    if not isinstance(curve, Diffusion):
        raise BayesBassError(f"curve must be a curve, such as bb.Bass(p=0.01, q=0.4, m=1000); got {curve!r}.")
    errors, periods = choose("noise", noise, NOISES), whole_number("periods", periods, high=MAX_PERIODS)
    shape = curve._size if replicates is None else (whole_number("replicates", replicates), *curve._size)
    if math.prod(shape) * periods > MAX_PATH_VALUES:
        raise BayesBassError(
            f"{math.prod(shape):,} series of {periods:,} periods is more than the limit of "
            f"{MAX_PATH_VALUES:,} values. Simulate them in parts."
        )
    level = float(np.mean(curve.cumulative(periods) - curve.cumulative(0))) / periods
    beliefs = errors.beliefs(max(level, 1e-300))
    values = {name: belief.quantile(0.5) for name, belief in beliefs.items()}
    for name, given in {"sigma": sigma, "rho": rho}.items():
        if given is not None and name not in values:
            raise BayesBassError(f"noise={noise!r} has no {name}. Drop it, or choose another noise.")
    if sigma is not None:
        values["sigma"] = positive("sigma", sigma, "the size of the noise")
    if rho is not None:
        if not (is_number(rho) and 0 <= rho < 1):
            raise BayesBassError(f"rho must be a number from 0 to below 1; got {rho!r}.")
        values["rho"] = max(float(rho), 1e-300)

    known = _Known(curve, shape)
    draws = {name: np.full(math.prod(shape), value) for name, value in values.items()}
    draws["m"] = known.flat(curve.m * (1 - curve.seeded))[:, 0]
    stand_in: Any = SimpleNamespace(curve=known, stepwise=False)
    empty = Observed.from_launch(np.zeros(periods))
    spec = _KnownSpec(stand_in, empty, stand_in, errors, Priors({"m": Belief(0.0, 1.0), **beliefs}))
    with np.errstate(divide="ignore"):
        drawn = paths.take(
            paths.from_start(spec, draws, np.random.default_rng(seed_of(random_seed))), periods
        )
    return drawn.reshape(*shape, periods)


@dataclass(frozen=True)
class _Known:
    """A curve with no parameters left to give, as the formulas of those who had not adopted at time 0."""

    curve: Diffusion
    size: tuple[int, ...]
    _shape = ()

    def flat(self, values: Tensor) -> Floats:
        return np.broadcast_to(values, self.size).reshape(-1, 1)

    def _log_of(self, share: Tensor) -> Floats:
        return np.log(np.maximum(self.flat(share / (1 - self.curve.seeded)), 1e-300))

    def _log_share(self, xp: Namespace, start: Tensor, end: Tensor, seeded: None) -> Floats:
        return self._log_of(self.curve._share(start, end))

    def _log_left(self, xp: Namespace, t: Tensor, seeded: None) -> Floats:
        if isinstance(self.curve, Curve):  # late in the tail, subtracting from 1 leaves no digits
            return self._log_of(self.curve._left(t))
        return self._log_of(1 - self.curve.cumulative(t) / self.curve.m)


class _KnownSpec(Spec):
    """A `Spec` whose curve is not in the table of families."""

    @property
    def structure(self) -> Any:
        return SimpleNamespace(family=self.family, noise=self.noise, seeded=False, seasons=0, effects=())
