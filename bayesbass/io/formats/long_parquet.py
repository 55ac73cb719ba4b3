"""A long Parquet table of any size, read product by product.

Its rows may come in any order, so they pass through a temporary SQLite file, which sorts them on disk.
"""

import os
import sqlite3
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, suggestion
from bayesbass.files import path_of
from bayesbass.io.formats.partitions import Partition, parts_of, schema_of, spelt_in
from bayesbass.io.series.frames import from_arrow
from bayesbass.limits import MAX_PERIODS
from bayesbass.periods import words

_BATCH = 8192  # rows held at once


class LongTable:
    """Close it to free the disk."""

    def __init__(
        self, source: str | os.PathLike, product: str | None, period: str | None, value: str | None
    ) -> None:
        import pyarrow

        self.path = path_of(source)
        if not self.path.exists():
            raise BayesBassError(f"{self.path}: there is no such file or folder. Check the path.")
        self._rows, self._codes = sqlite3.connect(""), dict[Any, int]()
        try:
            if not (parts := parts_of(self.path)):
                raise BayesBassError(f"{self.path}: there are no rows of Parquet here. Check the path.")
            self.columns = self._chosen(
                schema_of(parts), {"product": product, "period": period, "value": value}
            )
            self._sort(parts)
        except BaseException as error:
            self.close()  # the caller never gets a table to close
            if not isinstance(error, pyarrow.ArrowException | OSError | sqlite3.Error):
                raise
            raise BayesBassError(
                f"{self.path}: could not be read as one Parquet table ({error}). Give a Parquet file, or a "
                "folder of them with the same columns, and leave room for a copy in the temporary folder."
            ) from error
        self._labels = pd.Index(list(self._codes), tupleize_cols=False)

    def __iter__(self) -> Iterator[tuple[str | None, pd.Series]]:
        """Each product's name and sales, in the order of the names."""
        rows = self._rows.execute("SELECT product, period, value FROM sales ORDER BY product, rowid")
        for name, own in groupby(rows, itemgetter(0)):
            _, periods, values = zip(*own, strict=True)
            yield name, pd.Series(values, self._labels[list(periods)], name=self.columns["value"])

    def close(self) -> None:
        self._rows.close()

    def _chosen(self, schema: Any, given: dict[str, str | None]) -> dict[str, str]:
        """The three columns. One that is not given must be the only one that its name or type allows."""
        from pyarrow import types

        for role, name in given.items():
            if name is not None and spelt_in(schema.names, name) is None:
                raise BayesBassError(
                    f"{self.path}: there is no column {name!r}. Pass {role}= one of {schema.names}."
                    f"{suggestion(name, schema.names)}"
                )

        def is_time(field: Any) -> bool:
            return types.is_temporal(field.type) or "pandas.period" in f"{field.type}{field.metadata}"

        def is_figure(field: Any) -> bool:
            return any(is_a(field.type) for is_a in (types.is_integer, types.is_floating, types.is_decimal))

        def names_product(field: Any) -> bool:
            name = field.name.lower()
            return words.PRODUCT.within(name.replace("_", " ")) or name in ("id", "unique_id")

        tests: dict[str, list[Any]] = {
            "period": [is_time, lambda field: words.is_time(field.name) or field.name == "ds"],
            "product": [names_product, lambda field: not is_figure(field)],
            "value": [is_figure],
        }
        found = {
            role: spelt_in(schema.names, name) or name for role, name in given.items() if name is not None
        }
        for role in (role for role in tests if role not in found):
            left = [one for one in schema if one.name not in found.values() and not one.name.startswith("__")]
            names = next(filter(None, ([one.name for one in left if test(one)] for test in tests[role])), [])
            if len(names) != 1:
                raise BayesBassError(
                    f"{self.path}: it is not clear which column holds each row's {role}. Pass {role}= one "
                    f"of {names or [one.name for one in left]}."
                )
            found[role] = names[0]
        if len(set(found.values())) < len(found):
            raise BayesBassError(f"product=, period= and value= must be three columns; got {found}.")
        return found

    def _sort(self, parts: list[Partition]) -> None:
        import pyarrow

        period = self.columns["period"]
        self._rows.execute("CREATE TABLE sales (product TEXT, period INTEGER, value)")
        names = [self.columns[role] for role in ("product", "period", "value")]
        for batch in (batch for part in parts for batch in part.batches(names, _BATCH)):
            labels = from_arrow(batch.select([period]))
            places, distinct = pd.factorize(labels[period], use_na_sentinel=False)
            codes = [
                self._codes.setdefault(None if pd.isna(one) else one, len(self._codes)) for one in distinct
            ]
            if len(self._codes) > MAX_PERIODS:
                raise BayesBassError(
                    f"{self.path}: the column {period!r} has over {MAX_PERIODS:,} different entries. Add the "
                    "sales up by product and by day, week or month, or pass period= another column."
                )
            figures = batch[2]
            if pyarrow.types.is_decimal(figures.type):
                figures = figures.cast("float64")
            cells = batch[0].cast("string").to_pylist(), np.take(codes, places).tolist()
            self._rows.executemany(
                "INSERT INTO sales VALUES (?, ?, ?)", zip(*cells, figures.to_pylist(), strict=True)
            )
        self._rows.execute("CREATE INDEX by_product ON sales (product)")
