"""What the user expects a period, a year or the peak to sell.

That is a statement about sales, noise and all, and not about the parameters alone. So each draw gets a seed
for its own future, and draws are resampled by how well that future agrees. The weights are set on the model
before any data, so that what was stated comes out there. Data then meets them as it meets any prior.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, special
from bayesbass.data.aligning import span_of
from bayesbass.errors import BayesBassError, got, is_number
from bayesbass.inference.sampling import Posterior, prior_draws
from bayesbass.inference.transport import effective
from bayesbass.model import simulate
from bayesbass.model.spec import Draws, Spec
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Distribution, Parameter, log_normal
from bayesbass.priors.statements import Between, stated
from bayesbass.text import rounded

PEAK = "peak"
EXPECTED = "from expect"  # the origin of a prior of m that only leaves room for the statements
_PATHS, _MOST_VALUES = 40_000, 4_000_000
_FARTHEST = 600  # periods
_FREEDOM = 8.0  # of the weights' t distribution, whose tails let clear data overrule a statement
_RARE = 0.025  # the chance of a statement's whole range, or of more, under which it conflicts
_FEWEST = 200  # effective draws
_ROUGHLY = 0.1  # how near one figure is taken to be


@dataclass(frozen=True)
class Statement:
    name: str
    first: int  # its periods begin after this time, and end by `last`. Both are 0 for the peak
    last: int
    prior: Distribution
    # Of its weight, in the prior's standard normal.
    centre: float = 0.0
    precision: float = 1.0

    def deviates(self, sales: Floats) -> Floats:
        inside = (sales > self.prior.low) & (sales < self.prior.high)
        return np.where(inside, self.prior.standardised(sales), np.where(sales > self.prior.low, 1e3, -1e3))

    def log_weight(self, z: Floats) -> Floats:
        return -(_FREEDOM + 1) / 2 * np.log1p(self.precision * (z - self.centre) ** 2 / _FREEDOM)

    def __str__(self) -> str:
        return f"{self.name} at {' to '.join(map(rounded, self.prior.interval([0.05, 0.95])))}"


def with_expectations(spec: Spec) -> tuple[Spec, list[Statement]]:
    """The spec, with a prior of m if the statements stand in for one; and the statements, with weights."""
    if not (statements := _statements(spec)):
        return spec, []
    if spec.priors["m"].flat:
        spec = _with_a_market(spec, statements[0])
    rng = np.random.default_rng(0)
    draws = _seeded(prior_draws(spec, _count(statements), rng), rng)
    z = _deviates(replace(spec, common=None), draws, statements, True)
    found = _calibrated(statements, z)
    return replace(spec, warnings=(*spec.warnings, *_conflicts(spec, found, z))), found


def _statements(spec: Spec) -> list[Statement]:
    if (given := spec.options.expect) is None:
        return []
    if not isinstance(given, Mapping | pd.Series):
        raise BayesBassError(
            "expect must be a dict by period, by year or for 'peak', such as {2028: bb.Between(3e4, 5e4)}; "
            f"got {got(given)}."
        )
    found = []
    for label, value in given.items():
        name, first, last = "the peak", 0, 0
        if str(label).lower() != PEAK:
            span = np.array(span_of(spec.calendar, label, "each key of expect but 'peak'"))
            name, (first, last) = label_text(label), np.ceil(span - spec.observed.origin - 0.3).astype(int)
            if not 0 < last <= spec.now + _FARTHEST:
                where = "before the launch" if last <= 0 else f"over {_FARTHEST} periods ahead"
                raise BayesBassError(f"expect names {got(label)}, which is {where}. Name another period.")
        elif spec.stock:
            raise BayesBassError("a level has no peak of sales to expect. Name a period, or say its m.")
        if is_number(value) and value > 0:
            value = Between(value * (1 - _ROUGHLY), value * (1 + _ROUGHLY))
        try:
            prior = stated(Parameter(name, log_normal(1.0, 1.0)), value)
        except BayesBassError as error:
            raise BayesBassError(f"expect: {str(error).removeprefix('priors: ')}") from None
        found.append(Statement(name, max(int(first) - 1, 0), int(last), prior))
    return found


def _count(statements: Sequence[Statement]) -> int:
    return min(_PATHS, _MOST_VALUES // max(max(statement.last for statement in statements), 1))


def _with_a_market(spec: Spec, statement: Statement) -> Spec:
    """Twice as wide as the statement implies, so that it adds next to nothing."""
    rng, flat = np.random.default_rng(0), spec.priors["m"]
    draws = _seeded(prior_draws(spec, 2000, rng), rng)
    (sales,) = _sales(spec, draws, [statement], True)
    wanted = statement.prior.value(np, rng.standard_normal(len(sales)))
    low, middle, high = np.quantile(
        np.log(draws["m"] * wanted / (sales + 1e-9 * draws["m"])), [0.1, 0.5, 0.9]
    )
    limits: Any = {"floor": flat.low or -np.inf, "cap": flat.cap, "origin": EXPECTED}
    prior = Distribution(float(middle), min(float(high - low) / 1.28, 4.0), **limits)
    return replace(spec, priors=spec.priors | {"m": prior})


def _seeded(draws: Draws, rng: np.random.Generator) -> dict[str, Floats]:
    return {**draws, simulate.PATH_SEED: rng.integers(2**52, size=len(draws["m"])).astype(float)}


def _deviates(spec: Spec, draws: Draws, statements: Sequence[Statement], unseen: bool) -> list[Floats]:
    each = zip(statements, _sales(spec, draws, statements, unseen), strict=True)
    return [statement.deviates(sales) for statement, sales in each]


def _sales(spec: Spec, draws: Draws, statements: Sequence[Statement], unseen: bool) -> list[Floats]:
    """What each statement is of, on each path: after the data, or as if that were `unseen`."""
    now = 0 if unseen else int(np.ceil(spec.now))
    ahead, seen = simulate.from_start if unseen else simulate.future, spec.observed
    past = np.interp(np.arange(now + 1.0), np.append(0, seen.end), np.append(seen.base, spec.levels))
    with np.errstate(all="ignore"):
        count = max(max(statement.last for statement in statements) - now, 1)
        paths = simulate.take(ahead(spec, draws, simulate.Given.by_seed(draws[simulate.PATH_SEED])), count)
        paths = paths if spec.sees_levels else past[-1] + paths.cumsum(1)
        levels = np.hstack([np.broadcast_to(past, (len(paths), now + 1)), paths])
        return [
            levels[:, statement.last] - (0 if spec.stock else levels[:, statement.first])
            if statement.last
            else _peak(spec, draws, unseen)
            for statement in statements
        ]


def _peak(spec: Spec, draws: Draws, unseen: bool) -> Floats:
    """The top of the trend, as in a summary: without noise or seasons."""
    plain, time = spec.model.without(lambda part: part.pattern), spec.history(draws).shape.mode()[0]
    if unseen:
        highest, trend = np.zeros(1), simulate.from_start(replace(spec, model=plain), draws, None)
    else:
        highest = spec.fitted(draws, plain).max(1, initial=0)
        trend = simulate.future(spec, draws, None, plain)
    for _ in range(int(np.clip(1.5 * np.quantile(time, 0.98), 30, _FARTHEST / 3))):
        highest = np.maximum(highest, next(trend))
    return highest


def _calibrated(statements: Sequence[Statement], z: Sequence[Floats]) -> list[Statement]:
    """By iterative scaling, until each has the median and the interval that it states, as far as it can."""
    found, orders = list(statements), [values.argsort() for values in z]
    for _ in range(25):
        for index, (values, order) in enumerate(zip(z, orders, strict=True)):
            below = special().softmax(_log_weights(found, z))[order].cumsum()
            low, middle, high = np.clip(np.interp([0.05, 0.5, 0.95], below, values[order]), -20, 20)
            statement, narrowness = found[index], (3.29 / (high - low + 1e-9)) ** 2
            precision = float(np.clip(statement.precision + (1 - narrowness) / 2, 0.25, 4))
            centre = float(np.clip(statement.centre - (middle + (low + high) / 2) / 4, -3, 3))
            found[index] = replace(statement, centre=centre, precision=precision)
    return found


def _log_weights(statements: Sequence[Statement], z: Sequence[Floats], without: int | None = None) -> Floats:
    pairs = enumerate(zip(statements, z, strict=True))
    weights = (statement.log_weight(values) for at, (statement, values) in pairs if at != without)
    return sum(weights, np.zeros(len(z[0])))


def _doubt(statement: Statement, z: Floats, weights: Floats) -> str:
    """Where the weighted paths lie, if hardly any reach the statement's range."""
    under, over = weights[z < -1.645].sum(), weights[z > 1.645].sum()
    return "" if max(under, over) < 1 - _RARE else "lower" if under > over else "higher"


def _conflicts(spec: Spec, statements: Sequence[Statement], z: Sequence[Floats]) -> list[str]:
    even = np.full(len(z[0]), 1 / len(z[0]))
    origins = {prior.origin for name, prior in spec.priors.items() if name in spec.family.form.shape}
    shape = " and ".join(f"the {origin} prior" for origin in sorted(origins))
    market = "" if spec.priors["m"].origin == EXPECTED else "m and "
    found = []
    together = []
    others = [replace(statement, centre=0.0, precision=1.0) for statement in statements]
    for index, (statement, values) in enumerate(zip(statements, z, strict=True)):
        if market and (side := _doubt(statement, values, even)):
            found.append(
                f"expect= puts {statement}, which conflicts with {market}{shape}: by those it is almost "
                f"surely {side}. The forecast goes as far towards it as they allow. Check each figure's unit."
            )
        elif _doubt(statement, values, special().softmax(_log_weights(others, z, index))):
            together.append(statement)
    if together and not found:
        named = together if len(together) > 1 else statements
        found.append(
            f"expect= puts {' and '.join(map(str, named))}, which conflict with each other under {market}"
            f"{shape}. The forecast meets none of them well. Check them, or drop the least sure."
        )
    return found


def conditioned(
    spec: Spec, posterior: Posterior, statements: Sequence[Statement], seed: int
) -> tuple[Spec, Posterior]:
    """As many draws as before, each with a future that suits the statements."""
    if not (statements := [statement for statement in statements if not 0 < statement.last <= spec.now]):
        return spec, posterior  # the data has taken their place
    rng, shape = np.random.default_rng(seed), posterior.draws["m"].shape
    count = max(_count(statements), size := shape[0] * shape[1])
    rows = np.arange(count) * size // count
    each = {name: values[rows] for name, values in posterior.flat().items()}
    draws = _seeded(each if spec.launched else prior_draws(spec, count, rng), rng)
    z = _deviates(spec, draws, statements, False)
    weights, doubts = special().softmax(_log_weights(statements, z)), []
    for statement, values in zip(statements, z, strict=True):
        if spec.launched and (side := _doubt(statement, values, np.full(count, 1 / count))):
            doubts.append(
                f"expect= puts {statement}, which conflicts with the sales so far: by those it is almost "
                f"surely {side}. Drop it, or pass expect={{}} to update."
            )
    if effective(weights) < _FEWEST and not (doubts or spec.warnings):
        doubts.append("Few simulated futures meet all of expect=, so the bands are rough. Widen its ranges.")
    # Systematic resampling, and then in any order, since the first draws serve where not all are needed.
    kept = rng.permutation(
        np.searchsorted(weights.cumsum(), (np.arange(size) + 0.5) / size).clip(max=count - 1)
    )
    found = {name: values[kept].reshape(*shape, *values.shape[1:]) for name, values in draws.items()}
    stats = {name: values.reshape(-1)[rows[kept]].reshape(shape) for name, values in posterior.stats.items()}
    return replace(spec, warnings=(*spec.warnings, *doubts)), Posterior(found, stats, posterior.faults)
