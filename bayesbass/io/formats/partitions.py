"""A folder of Parquet files as the parts of one table.

Arrow's own reader takes the columns from the first file, and reads a folder called sku=00123 as a number.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from bayesbass.errors import BayesBassError

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_PLAIN_NUMBER = re.compile(r"0|-?[1-9]\d{0,17}")


class Partition(NamedTuple):
    path: Path
    schema: Any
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


def schema_of(parts: Sequence[Partition]) -> Any:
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
    alike = [one for one in names if one.strip().casefold() == str(name).strip().casefold()]
    return name if name in alike else alike[0] if len(alike) == 1 else None
