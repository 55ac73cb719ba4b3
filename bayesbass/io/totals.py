"""The total that a table lists among its products."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, collected
from bayesbass.io.grid import YEAR, ReadOptions
from bayesbass.io.layout import Indices, Table
from bayesbass.io.series.figures import figures_of
from bayesbass.io.timeline import Timeline
from bayesbass.periods import words

Key = tuple[str, ...]
Member = tuple[Key, int]  # a product, and one of its columns
_WHOLE = words.Words(
    r"all alle tous todos world\w* global welt monde mundo combined both", "全体 全部 全国 世界"
)
_SAMPLE = 200  # periods that are compared
_FEW = 30  # among more products than this, a total with an unknown name is not looked for


def sums_of_others(
    table: Table,
    timeline: Timeline | None,
    groups: dict[Key, Indices],
    columns: dict[int, str],
    options: ReadOptions,
) -> set[Member]:
    """The products and columns that are the total of others, as their figures show."""

    @cache
    def figures(key: Key, column: int) -> pd.Series:
        rows = groups[key][table.grid.kinds[table.body[groups[key]], column] >= YEAR][:_SAMPLE]
        cells = list(table.grid.cells[table.body[rows], column])
        try:
            with collected():
                values = figures_of(cells, str, options.decimal, table.grid.separator)
        except BayesBassError:  # which is refused when the product is read
            return pd.Series(dtype=float)
        periods = [str(timeline.cells[row] if timeline else row) for row in rows]
        return pd.Series(values, periods).groupby(level=0).sum()

    found: set[Member] = set()
    for family in _families(groups, columns):
        named = {one for one, name in family.items() if words.TOTAL.within(name) or _WHOLE.within(name)}
        ends = [next(iter(family)), next(reversed(family))] if len(family) <= _FEW else []
        # All the totals that are named have the same parts, which are put together once.
        for totals in [named] if named else [{end} for end in ends]:
            if len(others := [one for one in family if one not in totals]) > 1:
                parts = _Parts(pd.DataFrame([figures(*one) for one in others]).T.fillna(0))
                same = len({one[0] for one in family}) == 1
                for total in totals:
                    if parts.add_up_to(figures(*total), family[total], bool(named)):
                        found |= {total} if same else {(total[0], column) for column in columns}
    return found


def _families(groups: dict[Key, Indices], columns: dict[int, str]) -> Iterator[dict[Member, Any]]:
    """Series that differ only in their column, or in one part of their name; each with that difference."""
    for key in groups if len(columns) > 2 else ():
        yield {(key, column): name for column, name in columns.items()}
    for level in range(len(next(iter(groups)))):
        siblings: dict[Key, list[Key]] = {}
        for key in groups:
            siblings.setdefault(key[:level] + key[level + 1 :], []).append(key)
        for keys in siblings.values():
            yield from ({(key, column): key[level] for key in keys} for column in list(columns)[:5])


class _Parts:
    """Series by period, of which another may be the total."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table, self.sums = table, table.sum(axis=1)
        self.largest = cache(lambda periods: table.loc[list(periods)].sum().max())

    def add_up_to(self, total: pd.Series, name: Any, suggestive: bool) -> bool:
        shared = total.index.intersection(self.table.index)
        total, sums = total.loc[shared], self.sums.loc[shared]
        # It may take in products that are not listed, but is never less than one that is.
        if words.TOTAL.are(name):
            return bool(total.sum() >= self.largest(tuple(shared)))
        if suggestive:
            return len(shared) > 0 and bool(np.isclose(total.sum(), sums.sum(), rtol=0.01, atol=0))
        # In an unknown language the sum must hold in every period. Multiples of one series, such as a low, a
        # middle and a high case, can do that by chance.
        exact, parts = len(shared) > 3 and np.allclose(total, sums, rtol=1e-6, atol=0), self.table.loc[shared]
        return bool(exact and (parts.sum() > 0).sum() > 1 and np.linalg.matrix_rank(parts, rtol=0.01) > 1)
