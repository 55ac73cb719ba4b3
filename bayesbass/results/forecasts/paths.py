"""Simulated futures as arrays, and their sums, differences and longer periods."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesbass.arrays import Floats
from bayesbass.data.aligning import span_of
from bayesbass.data.past import Kind, Past
from bayesbass.errors import BayesBassError, warn
from bayesbass.periods.calendar import Label, label_text, longer_periods
from bayesbass.results.intervals import interval_table

_COLUMNS = ["adoptions", "cumulative"]


@dataclass(frozen=True)
class Paths:
    """All that a `Forecast` holds."""

    values: Floats  # with noise and without, by draws, by periods
    start: Floats  # the running total before them, on the same three axes
    past: Past
    members: Mapping[str, "Paths"] = field(default_factory=dict)  # of a sum
    flows: Mapping[str, "Paths"] = field(default_factory=dict)  # subscribers' additions and losses
    assumes: str = ""  # its plan, in words
    price: Floats | None = None  # in each period, if the plan has that driver
    # Where the past is not all fact, how far each path's lies from the table's: with noise and without, by
    # draws, by the table's two columns, and by the last few steps up to 0.
    deviations: Floats = field(default_factory=lambda: np.zeros((2, 1, 2, 0)))
    discount_rate: float = 0.0  # of money. It is NaN if that is not known, or is not one rate
    statements: tuple[Any, ...] = ()  # of its rough figures, whose draws are theirs for as long as they exist
    weighted: bool = False  # whether it has been scaled, so that as a share it may be added to another

    @property
    def count(self) -> int:
        return self.values.shape[1]

    @property
    def steps(self) -> Floats:
        return np.arange(1.0, self.values.shape[2] + 1)

    @property
    def periods(self) -> pd.Index:
        return self.labels(self.steps)

    @property
    def level(self) -> bool:
        return self.past.kind.level

    def labels(self, steps: ArrayLike) -> pd.Index:
        """Step 1 is the first period of the forecast, and step 0 the last of the data."""
        return self.past.calendar.labels(self.past.end + np.asarray(steps, float)).rename("period")

    def span(self, label: Label, argument: str) -> tuple[int, int]:
        """The first and last steps of a period, or of a year or a quarter among shorter ones."""
        first, last = np.ceil(np.array(span_of(self.past.calendar, label, argument)) - self.past.end - 0.3)
        return int(first), int(last)

    def of(self, cumulative: bool, expected: bool = False) -> Floats:
        """Draws by periods."""
        values, start = self.values[int(expected)], self.start[int(expected)]
        if not cumulative:
            return values
        totals = start + values.cumsum(axis=1)
        highest = np.maximum(np.abs(start), np.maximum.accumulate(np.abs(totals), axis=1))
        return np.where(np.abs(totals) < 1e-13 * highest, 0.0, totals)  # a level that has fallen to 0

    @property
    def earlier_steps(self) -> Floats:
        return np.arange(-np.ceil(self.past.end), 1)

    def deviations_in(self, steps: Any, cumulative: bool = False, expected: bool = False) -> Floats:
        """Draws by these steps, which are 0 or less."""
        known = _padded(self.deviations, self.deviations.shape[-1] + 1)[int(expected), :, int(cumulative)]
        found = known[:, np.maximum(np.asarray(steps, int) - 1, -known.shape[1])]
        return np.broadcast_to(found, (self.count, len(steps)))

    def totals_in(self, steps: ArrayLike) -> Floats:
        """The running total at the end of each of these steps, which are 0 or less, or NaN. By draws."""
        return _seen(self, "cumulative", steps) + self.deviations_in(steps, True)

    def bands(self, prob: float, cumulative: bool, expected: bool = False) -> dict[float, pd.DataFrame]:
        """The tables that a plot shows."""
        draws, periods = self.of(cumulative, expected), self.periods
        return {level: interval_table(draws, periods, level) for level in (prob, min(prob, 0.5))}

    def table(self, prob: float, cumulative: bool) -> pd.DataFrame:
        return interval_table(self.of(cumulative), self.periods, prob)

    def with_parts(self, change: Callable[["Paths"], "Paths"]) -> "Paths":
        """With a change to each of its members and flows."""
        members = {name: change(part) for name, part in self.members.items()}
        return replace(self, members=members, flows={name: change(part) for name, part in self.flows.items()})

    def thinned(self, count: int) -> "Paths":
        """Evenly spaced draws, so that every chain has its say."""
        rows = np.arange(count) * self.count // max(count, 1)
        whole = self.with_parts(lambda part: part.thinned(count))
        deviations = self.deviations[:, rows] if self.deviations.size else self.deviations
        return replace(whole, values=self.values[:, rows], start=self.start[:, rows], deviations=deviations)

    def head(self, horizon: int) -> "Paths":
        whole = self.with_parts(lambda part: part.head(horizon))
        price = None if self.price is None else self.price[:horizon]
        return replace(whole, values=self.values[..., :horizon], price=price)


def starting_at(total: float, values: Floats, past: Past) -> Paths:
    return Paths(values, np.full((*values.shape[:2], 1), total), past)


def scaled(paths: Paths, factor: float | Floats, statements: tuple[Any, ...] = ()) -> Paths:
    """By one number, or by a column with one for each path."""
    middle, deviations = np.median(factor), np.asarray(factor)[..., None] * paths.deviations
    table = paths.past.table.assign(**{name: middle * paths.past.table[name] for name in _COLUMNS})
    analogues = tuple(tuple((middle * np.array(sales)).tolist()) for sales in paths.past.analogues)
    if np.ptp(factor):
        steps = paths.earlier_steps
        known = np.nan_to_num([actuals_in(paths, steps)[0], _seen(paths, "cumulative", steps)])
        deviations = _padded(deviations, len(steps)) + np.asarray(factor - middle)[..., None] * known
    paths = paths.with_parts(lambda part: scaled(part, factor, statements))
    return replace(
        paths,
        values=factor * paths.values,
        start=factor * paths.start,
        past=replace(paths.past, table=table, analogues=analogues),
        deviations=deviations,
        statements=(*paths.statements, *statements),
        weighted=True,
    )


def _seen(paths: Paths, column: str, steps: ArrayLike) -> Floats:
    table = paths.past.table
    return table[column][~table.index.duplicated()].reindex(paths.labels(steps)).to_numpy(float)


def _padded(deviations: Floats, length: int) -> Floats:
    """Over just so many of the last steps."""
    kept = deviations[..., max(deviations.shape[-1] - length, 0) :]
    return np.pad(kept, [(0, 0)] * 3 + [(length - kept.shape[-1], 0)])


def _deviations_of(parts: Sequence[Paths]) -> list[Floats]:
    """Over the same steps, and each with a row for every path."""
    length = max(part.deviations.shape[-1] for part in parts)
    return [np.broadcast_to(_padded(part.deviations, length), (2, part.count, 2, length)) for part in parts]


def added(parts: Sequence[Paths], name: str | None) -> Paths:
    """Draw by draw."""
    parts = comparable(parts)
    if len(units := {part.past.unit for part in parts}) > 1 and None not in units:
        warn(f"the sum adds up different units: {'; '.join(sorted(map(str, units)))}. Check that it should.")
    longest = max(parts, key=lambda part: len(part.past.table)).past
    tables = [_since(part.past.table, longest.table.index) for part in parts]
    table = sum(own[_COLUMNS] for own in tables).assign(bridged=np.any([own["bridged"] for own in tables], 0))  # type: ignore[union-attr]
    past = replace(longest, table=table, name=name, unit=units.pop() if len(units) == 1 else None)
    wholes = {part.past.whole for part in parts}
    whole, unlaunched = (
        wholes.pop() if len(wholes) == 1 else None,
        all(part.past.prior_only for part in parts),
    )
    past = replace(past, prior_only=unlaunched, whole=whole, analogues=())
    common = (key for key in parts[0].flows if all(key in part.flows for part in parts))
    flows = {key: added([part.flows[key] for part in parts], name) for key in common}
    rates, prices = {part.discount_rate for part in parts}, [part.price for part in parts]
    return Paths(
        sum(part.values for part in parts),  # type: ignore[arg-type]
        sum(part.start for part in parts),  # type: ignore[arg-type]
        past,
        flows=flows,
        assumes="; ".join(dict.fromkeys(part.assumes for part in parts if part.assumes)),
        price=prices[0] if all(np.array_equal(price, prices[0]) for price in prices) else None,  # type: ignore[arg-type]
        deviations=sum(_deviations_of(parts)),  # type: ignore[arg-type]
        discount_rate=rates.pop() if len(rates) == 1 else np.nan,
        statements=tuple(statement for part in parts for statement in part.statements),
        weighted=any(part.weighted for part in parts),
    )


def alongside(paths: Paths, other: Paths) -> list[Paths]:
    """`comparable`, of any two kinds, and where the other may run on."""
    kind, other = other.past.kind, other.head(len(paths.steps))
    paths, other = comparable([paths, replace(other, past=replace(other.past, kind=paths.past.kind))])
    return [paths, replace(other, past=replace(other.past, kind=kind))]


def spoken_of(paths: Paths, cumulative: bool | None) -> Paths:
    """The same paths, of which a report is to give the running figures, or else those per period."""
    if cumulative is None or cumulative == paths.level:
        return paths
    return replace(paths, past=replace(paths.past, kind=Kind.TOTAL if cumulative else Kind.SALES))


def comparable(parts: Sequence[Paths]) -> list[Paths]:
    """With equally many draws. They must be of the same periods and the same kind."""
    first, *_ = parts = _from_the_earliest(parts)
    for part in parts[1:]:
        if not _same_periods(part, first):
            spans = (" to ".join(map(label_text, each.periods[[0, -1]])) for each in (first, part))
            by_number_of_plans = (
                " For series that end at different times, use fit_many and its forecast.",
                " Update a plan whose launch is past.",
                "",
            )
            raise BayesBassError(
                f"the forecasts must cover the same periods, and they cover {' and '.join(spans)}. Give them "
                f"one until=.{by_number_of_plans[part.past.prior_only + first.past.prior_only]}"
            )
        if part.past.kind is not first.past.kind:
            raise BayesBassError(
                f"one forecast is of {first.past.kind.noun} and another of {part.past.kind.noun}, so they do "
                "not compare. Call revenue on both, or on neither."
            )
    return [_labelled_like(part, first).thinned(min(each.count for each in parts)) for part in parts]


def _from_the_earliest(parts: Sequence[Paths]) -> list[Paths]:
    """A product is zero before its launch."""
    found = list(parts)
    for other in parts:
        for index, part in enumerate(found):
            if (
                part.past.prior_only
                and not len(part.past.table)
                and part.past.calendar.per_year == other.past.calendar.per_year
            ):
                with suppress(BayesBassError):  # the periods are then found to differ
                    found[index] = _after_zeros(part, 1 - part.span(other.periods[0], "each period")[0])
    return found


def _after_zeros(paths: Paths, count: int) -> Paths:
    if count <= 0:
        return paths
    paths = paths.with_parts(lambda part: _after_zeros(part, count))
    past = replace(paths.past, end=paths.past.end - count, analogues=())
    return replace(paths, values=np.pad(paths.values, [(0, 0), (0, 0), (count, 0)]), past=past, price=None)


def _same_periods(paths: Paths, other: Paths) -> bool:
    ours, theirs = paths.periods, other.periods
    # The same text may name a fiscal quarter and a calendar one.
    if isinstance(ours, pd.PeriodIndex) and isinstance(theirs, pd.PeriodIndex):
        return bool(ours.start_time.equals(theirs.start_time) and ours.end_time.equals(theirs.end_time))
    if list(map(label_text, ours)) == list(map(label_text, theirs)):
        return True
    calendar = other.past.calendar
    if not calendar.frequency or paths.past.calendar.frequency != calendar.frequency:
        return False
    with suppress(BayesBassError):
        found = [span_of(calendar, label, "each period") for label in ours[[0, -1]]]
        return bool(np.allclose(found, other.past.end + other.steps[[0, -1], None], rtol=0, atol=1e-3))
    return False


def _labelled_like(paths: Paths, other: Paths) -> Paths:
    """On the other's calendar, as month ends may be on that of month starts."""
    steps, table = paths.earlier_steps, paths.past.table[~paths.past.table.index.duplicated()]
    if not other.past.calendar.frequency or paths.labels(steps).equals(other.labels(steps)):
        return paths
    rows = table.index.get_indexer(paths.labels(steps))
    table = table.iloc[rows[rows >= 0]].set_axis(other.labels(steps[rows >= 0]))
    return replace(
        paths, past=replace(paths.past, table=table, calendar=other.past.calendar, end=other.past.end)
    )


def _since(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """A series' data on a longer one's labels. It is 0 before its launch, and unknown before a base."""
    table = table.assign(bridged=table.get("bridged", False))[~table.index.duplicated()]
    found = table.set_axis(table.index.map(label_text)).reindex(index.map(label_text)).set_axis(index)
    launched = not len(table) or not table["cumulative"].iloc[0] > table["adoptions"].iloc[0]
    if launched:
        found.loc[found["bridged"].notna().cumsum() == 0, _COLUMNS] = 0.0
    return found.assign(bridged=found["bridged"].eq(True)).astype(dict.fromkeys(_COLUMNS, float))


def mixture(parts: Sequence[Paths], weights: Any) -> Paths:
    """Forecasts of one series as one, in which each supplies its weight's share of the paths."""
    counts = np.diff(np.round(np.cumsum(weights) * min(part.count for part in parts)), prepend=0).astype(int)
    picks = [part.thinned(count) for part, count in zip(parts, counts, strict=True)]
    values, start = np.hstack([pick.values for pick in picks]), np.hstack([pick.start for pick in picks])
    return replace(
        parts[0], values=values, start=start, deviations=np.hstack(_deviations_of(picks)), flows={}
    )


def by_longer_period(
    paths: Paths, every: str | None, cumulative: bool, expected: bool = False
) -> tuple[Floats, pd.DataFrame]:
    """Draws by those periods, and each one's ``actual`` part and ``note``.

    Each path is summed first, with a begun period's data; or, if `cumulative`, read at its end.
    """
    draws, past = paths.of(cumulative, expected), paths.past
    if every is None:
        return draws, pd.DataFrame(index=paths.periods)
    reach, horizon = int(1.1 * (past.calendar.per_year or 1)) + 2, draws.shape[1]
    steps = np.arange(1 - reach, horizon + reach + 1)
    groups = longer_periods(past.calendar, past.end + steps.astype(float), every)
    wanted = groups[(steps > 0) & (steps <= horizon)].unique()
    actual, said = observed_in(paths, begun := steps[(steps <= 0) & (groups == wanted[0])])
    so_far = actual + paths.deviations_in(begun, expected=expected).sum(1)
    columns, notes = [], []
    for label in wanted:
        own = steps[groups == label]
        ahead, first = own[(own > 0) & (own <= horizon)] - 1, bool(label == wanted[0])
        if cumulative:  # money has no total from the launch, so it counts from the start of the first row
            columns.append(draws[:, ahead[-1]] + (so_far if past.kind is Kind.MONEY else 0.0))
        else:
            columns.append(draws[:, ahead].sum(1) + (so_far if first else 0.0))
        words = [said.format(len(own))] if first and said else []
        words += [f"only {(own <= horizon).sum()} of {len(own)} periods"] if own[-1] > horizon else []
        notes.append("; ".join(words))
    known = np.where((wanted == wanted[0]) & (actual != 0 or "observed" in said), actual, np.nan)
    return np.column_stack(columns), pd.DataFrame({"actual": known, "note": notes}, wanted.rename("period"))


def actuals_in(paths: Paths, steps: Any) -> tuple[pd.Series, np.ndarray]:
    """The data in these steps, 0 before the launch and with any gaps filled; and which of them were seen."""
    labels, table = paths.labels(steps), paths.past.table
    if paths.past.prior_only or not len(labels):
        return pd.Series(0.0, labels), np.zeros(len(labels), bool)
    every = paths.labels(np.arange(min(-np.ceil(paths.past.end), min(steps)), 1))
    figures = _since(table, every[~every.duplicated()])["adoptions"]
    filled = figures.reset_index(drop=True).interpolate(limit_area="inside").set_axis(figures.index)
    return filled.reindex(labels), labels.isin(table["adoptions"].dropna().index)


def observed_in(paths: Paths, steps: ArrayLike) -> tuple[float, str]:
    """The sum of the data in these steps, and words for it with a gap for the number of periods in all."""
    filled, seen = actuals_in(paths, steps)
    bridged = paths.past.table.get("bridged", pd.Series(dtype=bool))
    counts = {
        "missing and interpolated": ((filled.fillna(0) != 0) & ~seen).sum(),
        "left out for lack of a figure": filled.isna().sum(),
        paths.past.estimated: filled.index.isin(bridged.index[bridged]).sum(),
    }
    words = [f"{seen.sum()} of {{}} periods observed"] if seen.any() else []
    return float(filled.sum()), "; ".join(
        words + [f"{count} {what}" for what, count in counts.items() if count]
    )
