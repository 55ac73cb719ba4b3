"""`simulate`: noisy series from a known curve, with the noise that forecasts have."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.base import Diffusion, fields_of, size_of
from bayesbass.curves.bass import Satoh
from bayesbass.curves.families import FAMILIES
from bayesbass.curves.regions import require_rising
from bayesbass.data.observed import Observed
from bayesbass.errors import (
    MAX_PATH_VALUES,
    MAX_PERIODS,
    BayesBassError,
    choose,
    is_number,
    positive,
    seed_of,
    whole_number,
)
from bayesbass.model import simulate as simulator
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.model import Model
from bayesbass.model.parts import Process
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.processes.level import LevelCurve
from bayesbass.model.step import Step, Values


@dataclass(frozen=True)
class _GivenCurve(Process):
    """A curve object whose parameters are known. It need have no closed form."""

    curve: Diffusion
    bounded: bool

    name = "given"

    def shape(self, xp: Namespace, values: Values) -> Any:
        return None

    def remaining(self, step: Step, before: Tensor) -> Tensor:
        return step.values["m"] - before if self.bounded else np.inf

    def log_mean(self, step: Step, at_risk: Tensor | None) -> Tensor:
        mean = self.curve.adoptions(step.end) if at_risk is None else at_risk * self.curve.hazard(step.end)
        return np.log(np.fmax(mean, 1e-300))


def _as_a_level(curve: Diffusion, periods: int) -> tuple[Process, dict[str, Any]]:
    """The process that steps it on, and that process's values."""
    curve = curve.to_bass() if isinstance(curve, Satoh) else curve
    name = next((name for name, family in FAMILIES.items() if family.curve is type(curve)), None)
    if name is None:
        raise BayesBassError(f"noise='level' is for the curves that fit takes; got {curve!r}. Use Bass.")
    process, values = LevelCurve(name, True, False), fields_of(curve)
    values |= {"installed": curve.m * curve.seeded, "renewal": 0.0, "ceiling": 1e300}
    return process, values | process.constants(Observed.from_launch(np.zeros(periods)))


def usual_noise(noise: str, level: float) -> dict[str, Any]:
    """The noise's parameters at their priors' medians, for about `level` adoptions in a period."""
    seen, likelihood = Observed.from_launch(np.array([level])), LIKELIHOODS[noise]
    process = OneCurve("bass", False, False)
    process = LevelCurve("bass", True, False, population=1.0) if noise == "level" else process
    declared = Model(process, likelihood).parameters(seen)
    return {own.name: declared[own.name].prior.quantile(0.5) for own in likelihood.parameters(seen)}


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
    noise : {"lognormal", "normal", "persistent", "poisson", "negative_binomial", "level"}
        As in `fit`. The default is Bemmaor and Lee's. ``normal`` is cut off at zero. Under the next three,
        the curve acts on those who are really left, so the total never passes m. Under ``level`` the
        figures are the changes of a stock that has no cap, and may be negative.
    sigma : float, optional
        The size of the noise: in adoptions for ``normal``, and otherwise about a share of them.
    rho : float, optional
        The share of a period's error that carries on, for ``persistent``, ``negative_binomial`` and
        ``level``. The defaults of both are the medians of `fit`'s priors; sigma's is 0.25 for ``lognormal``.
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
    require_rising(curve, "adoptions")
    errors, periods = choose("noise", noise, LIKELIHOODS), whole_number("periods", periods, high=MAX_PERIODS)
    shape = (
        size_of(curve) if replicates is None else (whole_number("replicates", replicates), *size_of(curve))
    )
    if math.prod(shape) * periods > MAX_PATH_VALUES:
        raise BayesBassError(
            f"{math.prod(shape):,} series of {periods:,} periods is more than the limit of "
            f"{MAX_PATH_VALUES:,} values. Simulate them in parts."
        )
    level = float(np.mean(curve.cumulative(periods) - curve.cumulative(0))) / periods
    values = usual_noise(noise, level)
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
    values |= {"m": curve.m * (1 - curve.seeded), "installed": 0.0, "launched": 0.0}
    process: Process = _GivenCurve(curve, errors.depletes)
    if noise == LevelCurve.name:
        process, own = _as_a_level(curve, periods)
        values |= own
    total = np.zeros(shape or 1) + values["installed"]
    paths = simulator.periods(Model(process, errors), values, 0.0, total, periods, rng, lag=np.inf)
    return simulator.take((period.adoptions for period in paths), periods).reshape(*shape, periods)
