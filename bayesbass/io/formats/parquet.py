"""Parquet: a file as a `Grid`, and a long table of any size, in one file or a folder, product by product."""

import io
import os
import re
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd

from bayesbass.errors import MAX_PERIODS, BayesBassError, suggestion
from bayesbass.files import path_of
from bayesbass.io.frames import from_arrow
from bayesbass.io.grid import Grid, check_size, check_unpacked, frame_grid
from bayesbass.periods import words

if TYPE_CHECKING:
    import pyarrow as pa


_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_PLAIN_NUMBER = re.compile(r"0|-?[1-9]\d{0,17}")

_BATCH = 8192  # rows held at once


def parquet_grids(content: bytes, where: str) -> list[Grid]:
    import pyarrow
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(content))
    groups = [about.row_group(number) for number in range(about.num_row_groups)]
    chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
    check_size(where, about.num_rows, sum(chunk.num_values for chunk in chunks))
    size = sum(group.total_byte_size for group in groups)
    check_unpacked(where, size)
    # As dictionaries, names that repeat are held once, however long they are. Arrow cannot read strings in
    # a delta encoding that way, so those are measured a few at a time before they are all held.
    deltas = {chunk.path_in_schema for chunk in chunks if any("BYTE_ARRAY" in way for way in chunk.encodings)}
    others = [column.path for column in about.schema if column.path not in deltas]
    file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=others)
    for batch in file.iter_batches(64, columns=sorted(deltas), use_threads=False) if deltas else ():
        check_unpacked(where, size := size + batch.nbytes)
    table = file.read(use_threads=False)
    try:
        frame = from_arrow(table)
    except (ValueError, TypeError, KeyError, NotImplementedError) as error:
        raise BayesBassError(
            f"{where}: the file is sound, but pandas {pd.__version__} with pyarrow {pyarrow.__version__} "
            f"cannot hold its columns ({str(error)[:200]}). Upgrade both, or save the periods and figures "
            "as plain dates and numbers."
        ) from error
    return [frame_grid(frame, where)]


# A folder of Parquet files as the parts of one table.
#
# Arrow's own reader takes the columns from the first file, and reads a folder called sku=00123 as a number.


class Partition(NamedTuple):
    path: Path
    schema: "pa.Schema"
    keys: dict[str, str | None]  # the columns that its folders' names give, as in year=2024

    def batches(self, names: Sequence[str], size: int) -> Iterator[Any]:
        """Arrow tables of these columns and at most `size` rows, in this file's own types."""
        import pyarrow as pa
        from pyarrow import dataset

        stored = {name: own for name in names if (own := spelt_in(self.schema.names, name)) is not None}
        keys = {name: self._key(name) for name in names if name not in stored}
        for batch in dataset.dataset(self.path, format="parquet").to_batches(
            columns=list(stored.values()),
            batch_size=size,
            batch_readahead=0,
            fragment_readahead=0,
            fragment_scan_options=dataset.ParquetFragmentScanOptions(
                use_buffered_stream=True, pre_buffer=False
            ),
            use_threads=False,
        ):
            fields = {name: batch.field(own).with_name(name) for name, own in stored.items()}
            columns = [
                batch[stored[name]] if name in stored else pa.array([keys[name]] * len(batch), pa.string())
                for name in names
            ]
            schema = pa.schema([fields.get(name, pa.field(name, pa.string())) for name in names])
            yield pa.table(columns, schema=schema)

    def _key(self, name: str) -> str | None:
        if (own := spelt_in(list(self.keys), name)) is None:
            raise BayesBassError(
                f"{self.path}: there is no column {name!r}, which other files of the folder have. This one "
                f"has {[*self.schema.names, *self.keys]}. Rename its column, or move it out of the folder."
            )
        return self.keys[own]


def parts_of(path: Path) -> list[Partition]:
    """The files at `path` that hold any rows."""
    from pyarrow import dataset, parquet

    parts = []
    for file in map(Path, dataset.dataset(path.absolute(), format="parquet").files):
        folders = file.relative_to(path.absolute()).parent.parts
        pairs = [map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder]
        keys = {name: None if value == _NO_VALUE else value for name, value in pairs}
        with parquet.ParquetFile(file) as opened:
            if opened.metadata.num_rows:
                parts.append(Partition(file, opened.schema_arrow, keys))
    return parts


def schema_of(parts: Sequence[Partition]) -> "pa.Schema":
    """Every column of any part, once, under its first spelling."""
    import pyarrow as pa

    fields: dict[str, Any] = {}
    keys: dict[str, list[str | None]] = {}
    for part in parts:
        earlier = list(fields)
        for field in part.schema:
            name = spelt_in(earlier, field.name) or field.name
            if name not in fields or pa.types.is_null(fields[name].type):
                fields[name] = field.with_name(name)
        for name, value in part.keys.items():
            keys.setdefault(spelt_in(list(keys), name) or name, []).append(value)
    for name, values in keys.items():
        if spelt_in(list(fields), name) is None:
            numbers = all(value is None or _PLAIN_NUMBER.fullmatch(value) for value in values)
            fields[name] = pa.field(name, pa.int64() if numbers else pa.string())
    return pa.schema(fields.values())


def spelt_in(names: Sequence[str], name: str) -> str | None:
    """`name` as `names` has it, which may be in other capitals or with spaces around it."""
    alike = [column for column in names if column.strip().casefold() == str(name).strip().casefold()]
    return name if name in alike else alike[0] if len(alike) == 1 else None


# A long Parquet table of any size, read product by product.
#
# Its rows may come in any order, so they pass through a temporary SQLite file, which sorts them on disk.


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

    def _chosen(self, schema: "pa.Schema", given: dict[str, str | None]) -> dict[str, str]:
        """The three columns. One that is not given must be the only one that its name or type allows."""
        from pyarrow import types

        for role, name in given.items():
            if name is not None and spelt_in(schema.names, name) is None:
                raise BayesBassError(
                    f"{self.path}: there is no column {name!r}. Pass {role}= one of {schema.names}."
                    f"{suggestion(name, schema.names)}"
                )

        def is_time(field: "pa.Field") -> bool:
            return types.is_temporal(field.type) or "pandas.period" in f"{field.type}{field.metadata}"

        def is_figure(field: "pa.Field") -> bool:
            return any(is_a(field.type) for is_a in (types.is_integer, types.is_floating, types.is_decimal))

        def names_product(field: "pa.Field") -> bool:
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
            unused = (field for field in schema if field.name not in found.values())
            left = [field for field in unused if not field.name.startswith("__")]
            names = next(
                filter(None, ([field.name for field in left if test(field)] for test in tests[role])), []
            )
            if len(names) != 1:
                raise BayesBassError(
                    f"{self.path}: it is not clear which column holds each row's {role}. Pass {role}= one "
                    f"of {names or [field.name for field in left]}."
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
                self._codes.setdefault(None if pd.isna(key) else key, len(self._codes)) for key in distinct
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
