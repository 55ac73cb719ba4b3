"""`simulate`: noisy series from a known curve, with the noise that forecasts have."""

import math

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.bayes.noise import NOISES
from bayesbass.bayes.scatter import Scatter, Walk, left_of, sold
from bayesbass.curves.base import Diffusion
from bayesbass.errors import BayesBassError, choose, is_number, positive, seed_of, whole_number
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
    values = {name: belief.quantile(0.5) for name, belief in errors.beliefs(max(level, 1e-300)).items()}
    for name, given in {"sigma": sigma, "rho": rho}.items():
        if given is not None and name not in values:
            raise BayesBassError(f"noise={noise!r} has no {name}. Drop it, or choose another noise.")
    if sigma is not None:
        values["sigma"] = positive("sigma", sigma, "the size of the noise")
    if rho is not None:
        if not (is_number(rho) and 0 <= rho < 1):
            raise BayesBassError(f"rho must be a number from 0 to below 1; got {rho!r}.")
        values["rho"] = max(float(rho), 1e-300)

    rng = np.random.default_rng(seed_of(random_seed))
    return _drawn(curve, periods, shape, Scatter(np, errors, values), rng)


def _drawn(
    curve: Diffusion, periods: int, shape: tuple[int, ...], scatter: Scatter, rng: np.random.Generator
) -> Floats:
    walk, noise, market = Walk(scatter, rng), scatter.noise, curve.m * (1 - curve.seeded)
    before, series = np.zeros(shape), np.empty((*shape, periods))
    for time in range(periods):
        room = left_of(np, market, before) if noise.depletes else np.inf
        mean = room * curve.hazard(time + 1) if noise.depletes else curve.adoptions(time + 1)
        log_mean = np.broadcast_to(np.log(np.fmax(mean, 1e-300)), shape)
        adoptions = walk.step(log_mean, before / max(time, 1), noise.volatility(time + 1, 1.0, periods), room)
        series[..., time], before = sold(adoptions, market), before + adoptions
    return series
