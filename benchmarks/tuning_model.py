"""The default model in NumPy, for many short and evenly spaced series at once. tuning.py uses it.

Arrays run over cases and draws. A draw holds p, q, renewal, ratio, sigma and rho on their unbounded scales,
then, for a seasonal series, the seasons' spread and a standard normal for each season.
The special priors of flat series are left out, and counts have the midpoint approximation of their
probability.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from bayesbass.model.processes.anchored import RATIO_SD

from bayesbass.model import defaults
from bayesbass.model.defaults import Q_TAIL
from bayesbass.model.spec import Spec

Settings = dict[str, float]  # those of `defaults.SETTINGS`, as "p.mean", and with the logarithm of each sd
HORIZON = 15
HIGHS = {name: defaults.HIGHS.get(name, math.inf) for name in ("p", "q", "renewal", "ratio", "sigma", "rho")}
CORRELATION, SEASON_SD = defaults.CORRELATIONS[0][2], (math.log(0.15), 0.7)
OFFSET, FIRST_SPREAD = 0.3, 4.0
WALKERS, WARM_UP, THINNING = 64, 200, 12


@dataclass(frozen=True)
class Case:
    """One forecast. Its figures are in units of the mean adoptions so far."""

    source: str
    sales: np.ndarray
    seasons: int
    facts: dict[str, float]
    truth: np.ndarray  # log running totals
    naive: np.ndarray

    @classmethod
    def cut(cls, source: str, spec: Spec, totals: np.ndarray) -> "Case":
        """From the model of a series' first periods, and the running totals that followed."""
        seen, mean = spec.observed, spec.observed.mean_rate
        sales, constants = seen.adoptions, spec.model.constants(seen, spec.ceiling)
        seasons = sum(len(labels) for _, labels in spec.model.vectors().values())
        facts = defaults.facts(seen, spec.calendar.per_year) | {
            "total": seen.total / mean,
            "unit": seen.counted / mean,
            **{name: constants[name] for name in ("off_record", "usual_to_come", "levelled")},
        }
        truth = np.append(totals, np.full(HORIZON, np.nan))[:HORIZON]
        naive = seen.total + sales[-1] * np.arange(1, HORIZON + 1)
        return cls(source, sales / mean, seasons, facts, np.log(truth / mean), np.log(naive / mean))


class Batch:
    """Cases of one length and one cycle."""

    def __init__(self, cases: list[Case]) -> None:
        self.cases, self.n, self.seasons = cases, len(cases[0].sales), cases[0].seasons
        self.sales = np.float32([case.sales for case in cases]).T[..., None]
        self.facts = {name: np.float32([[case.facts[name]] for case in cases]) for name in cases[0].facts}

    @classmethod
    def group(cls, cases: list[Case]) -> Iterator["Batch"]:
        def shape(case: Case) -> tuple[int, int]:
            return len(case.sales), case.seasons

        return (cls(list(alike)) for _, alike in groupby(sorted(cases, key=shape), shape))


def prior_of(name: str, facts: dict[str, np.ndarray], settings: Settings) -> tuple[np.ndarray, float]:
    """The location and scale of a parameter's prior."""
    if name == "ratio":
        return 0 * facts["unit"], RATIO_SD
    shifts = sum(settings.get(f"{name}.{fact}", 0.0) * value for fact, value in facts.items())
    return shifts, math.exp(settings[f"{name}.sd"])


def log_prior(draws: np.ndarray, facts: dict[str, np.ndarray], settings: Settings) -> np.ndarray:
    priors = {name: prior_of(name, facts, settings) for name in HIGHS}
    z = {name: (s - priors[name][0]) / priors[name][1] for name, s in zip(HIGHS, draws, strict=False)}
    stretch = np.log(1 + (Q_TAIL * z["q"]) ** 2) / 2
    z["q"] = np.arcsinh(Q_TAIL * z["q"]) / Q_TAIL
    z["renewal"] = (z["renewal"] - CORRELATION * (z["p"] + z["q"])) / math.sqrt(1 - 2 * CORRELATION**2)
    return -stretch - sum(each * each for each in [*z.values(), *draws[len(HIGHS) :]]) / 2


class Trend:
    """The expected sales in each period, and the error filter that runs along them."""

    def __init__(self, batch: Batch, draws: np.ndarray, periods: int) -> None:
        values = (1 / (np.exp(-s) + 1 / high) for s, high in zip(draws, HIGHS.values(), strict=False))
        p, q, renewal, ratio, sigma, self.rho = values
        self.sigma, self.unit, self.level = sigma + 0.02, batch.facts["unit"], np.zeros_like(p)
        decay = np.exp(-(p + q) * np.arange(periods + 1, dtype=np.float32)[:, None, None])
        below = p + q * decay
        fresh = p * (p + q) * -np.expm1(-p - q) * decay[:-1] / below[:-1] / below[1:]
        self.adopted = p * (1 - decay[1:]) / below[1:]
        self.curve = mean = fresh + renewal * (self.adopted - fresh / 2) + 1e-20
        if batch.seasons:
            factors = np.exp(np.exp(SEASON_SD[0] + SEASON_SD[1] * draws[6]) * draws[7:])
            mean = mean * factors[np.arange(periods) % batch.seasons]
        self.mean = mean * (ratio * batch.n / mean[: batch.n].sum(0))

    def predict(self, t: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The offset in period t, and the location and scale of log(sales + offset)."""
        offset = OFFSET * np.sqrt(self.mean[t] + 1e-4) + 0.8 * self.unit
        shifted, spread = self.mean[t] + offset, self.sigma if t else FIRST_SPREAD * self.sigma
        return offset, np.log(shifted) + self.level, np.sqrt(spread * spread + 0.2 * self.unit / shifted)

    def observe(self, error: np.ndarray) -> None:
        self.level += self.rho * error


def log_likelihood(batch: Batch, draws: np.ndarray) -> np.ndarray:
    """With the weight that ties the curve to the data's shape and limits the market still to come."""
    trend, n, facts = Trend(batch, draws, batch.n), batch.n, batch.facts
    overlap = np.sqrt(batch.sales * trend.curve).sum(0) / np.sqrt(n * trend.curve.sum(0))
    to_come = 1 / trend.adopted[-1] - 1
    total = -0.1 * n * min(n, 60) * (1 - overlap)
    total -= 2 * facts["off_record"] * np.log1p(to_come / facts["usual_to_come"]) ** 2
    total -= 10 * facts["levelled"] * np.log1p(to_come) ** 4
    for t, sales in enumerate(batch.sales):
        offset, location, scale = trend.predict(t)
        shifted = np.log(sales + offset)
        density = -2.5 * np.log(1 + ((shifted - location) / scale) ** 2 / 4) - np.log(scale) - shifted
        if (zero := sales[:, 0] == 0).any():  # Student-t(4)'s distribution function, at half an adopter
            edge = (np.log(offset[zero] + facts["unit"][zero] / 2) - location[zero]) / scale[zero]
            tail = 4 / (4 + edge * edge - edge * np.sqrt(4 + edge * edge))
            density[zero] = np.log(tail * tail * (3 - tail) / 4)
        total += density
        trend.observe(shifted - location)
    return total


@np.errstate(all="ignore")  # a proposal that overflows is rejected
def sample(batch: Batch, settings: Settings, count: int, rng: np.random.Generator) -> np.ndarray:
    """Differential-evolution Metropolis from the prior, with the likelihood brought in by degrees."""
    size = len(HIGHS) + (batch.seasons and batch.seasons + 1)
    draws = rng.standard_normal((size, len(batch.cases), WALKERS), np.float32)
    for row, name in enumerate(HIGHS):
        location, scale = prior_of(name, batch.facts, settings)
        draws[row] = location + scale * draws[row]
    prior, likelihood = log_prior(draws, batch.facts, settings), log_likelihood(batch, draws)
    likelihood, kept = np.nan_to_num(likelihood, nan=-1e9, posinf=-1e9), []
    for sweep in range(1, WARM_UP + THINNING * (count // WALKERS) + 1):
        moved = (np.arange(size) < 3, np.ones(size, bool), rng.random(size) < 0.5)[sweep % 3]
        one, other = (np.roll(draws, shift, -1) for shift in 1 + rng.choice(WALKERS - 1, 2, replace=False))
        lengths = np.float32(rng.uniform(0.4, 2.2, WALKERS) / math.sqrt(max(moved.sum(), 1)))
        proposal = draws + moved[:, None, None] * lengths * (one - other)
        new_prior, new = log_prior(proposal, batch.facts, settings), log_likelihood(batch, proposal)
        gain = new_prior - prior + min(1, 4 * sweep / WARM_UP) ** 2 * (new - likelihood)
        accept = np.isfinite(gain) & (gain > -rng.standard_exponential(gain.shape, np.float32))
        draws = np.where(accept, proposal, draws)
        prior, likelihood = np.where(accept, new_prior, prior), np.where(accept, new, likelihood)
        if sweep > WARM_UP and (sweep - WARM_UP) % THINNING == 0:
            kept.append(draws)
    return np.concatenate(kept, -1)


def simulate(batch: Batch, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A future for each draw: log running totals, as cases by horizons by draws."""
    trend, unit, future = Trend(batch, draws, batch.n + HORIZON), batch.facts["unit"], []
    for t in range(batch.n + HORIZON):
        offset, location, scale = trend.predict(t)
        if t < batch.n:
            sales = batch.sales[t]
        else:
            shifted = location + scale * np.float32(rng.standard_t(4, scale.shape))
            sales = np.maximum(np.exp(np.minimum(shifted, 30)) - offset, 0)
            sales = np.where(unit > 0, np.round(sales / np.maximum(unit, 1e-9)) * unit, sales)
            future.append(sales)
        trend.observe(np.log(sales + offset) - location)
    return np.log(batch.facts["total"] + np.cumsum(future, 0)).transpose(1, 0, 2)
