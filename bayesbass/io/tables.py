"""From a file or a DataFrame to its series, and to the one that the user means."""

import os
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.data.column import Column
from bayesbass.data.sources import column_from
from bayesbass.errors import BayesBassError, suggestion
from bayesbass.io.files import file_grids
from bayesbass.io.grid import Options, frame_grid
from bayesbass.io.layout import table_of
from bayesbass.io.products import Product, products_of
from bayesbass.io.timeline import column_number, timeline_of
from bayesbass.periods import words


class Contents:
    """The series in a file or a DataFrame."""

    def __init__(self, source: Any, options: Options) -> None:
        if isinstance(source, pd.DataFrame | pd.Series):
            grids, self.where = [frame_grid(pd.DataFrame(source), "data")], "data"
        elif isinstance(source, str | os.PathLike):
            grids, self.where = file_grids(source, options), os.path.basename(source)  # noqa: PTH119
        else:
            raise BayesBassError(
                f"path must be a file's path or a DataFrame; got a {type(source).__name__}. "
                "For a list or an array, use Adoption."
            )
        tables = [table for grid in grids if (table := table_of(grid, options.period))]
        sheets = [(table, timeline_of(table, options)) for table in tables]
        if options.period is not None and sheets and not any(timeline for _, timeline in sheets):
            table = max(tables, key=lambda table: len(table.body))
            names = [table.name(c) or column_number(table, c) for c in range(table.grid.kinds.shape[1])]
            raise BayesBassError(
                f"{self.where}: there is no column {options.period!r}. Pass period= one of {_listed(names)}."
            )
        # A cover sheet has a number or two. Where some sheet has a real table, only such sheets count.
        worth = [(len(table.body) > 1, timeline is not None and timeline.dated) for table, timeline in sheets]
        sheets = [sheet for sheet, merit in zip(sheets, worth, strict=True) if merit == max(worth)]
        self._products: list[Product] = []
        for table, timeline in sheets:
            products, sheet = products_of(table, timeline, options), table.grid.sheet
            alone = sum(product.offered for product in products) == 1
            for product in products if sheet and len(sheets) > 1 else []:
                product.aliases += [str(sheet), product.name or ""]
                product.name = sheet if alone and product.offered else f"{sheet}, {product.name}"
            self._products += products
        seen: Counter[str | None] = Counter()
        for product in self._products:
            seen[product.name] += 1
            if product.name and seen[product.name] > 1:
                product.aliases.append(product.name)
                product.name += f" ({seen[product.name]})"
        self._repeated = {name for name, count in seen.items() if count > 1}
        if not any(product.offered for product in self._products):
            raise BayesBassError(
                f"{self.where}: there are no values: no column or row of numbers was found. "
                "The table needs one of adoptions, with or without one of periods."
            )

    def all(self, value: Any = None) -> list[Product]:
        """Every series on offer, or those that `value` names."""
        if value is None:
            return [product for product in self._products if product.offered]
        text = str(value).strip()
        tests = [
            lambda product: product.name == text and text not in self._repeated,
            lambda product: text in (product.name, *product.aliases),
            lambda product: words.plain(text) in map(words.plain, (product.name, *product.aliases)),
        ]
        for test in tests[: 3 if words.plain(text) else 2]:
            if found := [product for product in self._products if test(product)]:
                return [product for product in found if product.offered] or found
        names = [product.name for product in self.all() if product.name]
        hint = suggestion(text, names)
        remedy = (
            f"Pass value= one of {_listed(names)}.{hint}" if names else "It holds only one, so drop value=."
        )
        raise BayesBassError(f"{self.where}: there is no series called {value!r}. {remedy}")

    def column(self, product: Product) -> Column:
        several = product.name and sum(other.offered for other in self._products[:1000]) > 1
        column = product.read(f"{self.where} [{product.name}]" if several else self.where)
        return replace(column, name=product.name)

    def one(self, value: Any = None, cumulative: bool | None = None) -> Column:
        """The only series, or the one that `value` names."""
        found = self.all(value)
        if len(found) == 1:
            return self.column(found[0])
        if len(found) == 2 and (twins := self._twins(found)):
            return twins[bool(cumulative)]
        names = [product.name or "" for product in found]
        raise BayesBassError(
            f"{self.where}: there are {len(found)} series: {_listed(names)}. Choose one with value=, as in "
            f"read(..., value={names[0]!r}), or get them all from read_all."
        )

    def _twins(self, pair: list[Product]) -> tuple[Column, Column] | None:
        """Adoptions and running totals, if the two columns are one series written both ways."""
        try:
            columns = [self.column(product) for product in pair]
        except BayesBassError:
            return None
        for each, total in (columns, columns[::-1]):
            if len(each.values) == len(total.values) > 1 and np.allclose(
                np.nancumsum(each.values), total.values, rtol=1e-3, atol=0
            ):
                return replace(each, cumulative=False), replace(total, cumulative=True)
        return None


@column_from.register
def _only_series(data: str | os.PathLike | pd.DataFrame, cumulative: bool | None) -> Column:
    return Contents(data, Options()).one(cumulative=cumulative)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(repr(name[:80]) for name in names[:12]) + more
