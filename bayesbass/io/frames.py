"""Other libraries' arrays and tables as pandas', without importing those that were not passed."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import MAX_ROWS, BayesBassError, warn
from bayesbass.periods.stamps import YEARS

# The spellings of pandas before 2.2, which files keep and pandas 3 no longer knows.
_RESPELT = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
_NAME, _ABOUT = b"ARROW:extension:name", b"ARROW:extension:metadata"


def as_pandas(data: Any) -> Any:
    """An xarray, Arrow or polars object as a Series or a DataFrame. Anything else is left as it is."""
    library = type(data).__module__.partition(".")[0]
    if library == "xarray" and hasattr(data, "coords"):
        return _from_xarray(data)
    if library == "polars" and hasattr(data, "collect"):
        data = data.head(MAX_ROWS + 1).collect()
    if library == "polars" and hasattr(data, "to_arrow"):
        arrow = _in_arrows_types(data).to_arrow()
        return from_arrow(arrow) if hasattr(data, "columns") else arrow.to_pandas().rename(data.name or None)
    if library == "pyarrow" and hasattr(data, "schema"):
        import pyarrow as pa

        return from_arrow(pa.table(data))
    return data.to_pandas() if library == "pyarrow" and hasattr(data, "to_pandas") else data


def _in_arrows_types(data: Any) -> Any:
    """Polars data without the types that Arrow lacks, or that older pyarrow cannot pass on."""
    import polars as pl

    def fit_for_arrow(series: Any) -> Any:
        if series.dtype in (pl.Categorical, pl.Enum):
            return series.cast(pl.String)
        if str(series.dtype) not in ("Int128", "UInt128"):
            return series
        narrow = series.cast(pl.Int64, strict=False)
        return narrow if narrow.null_count() == series.null_count() else series.cast(pl.Float64)

    if hasattr(data, "columns"):
        return pl.DataFrame([fit_for_arrow(item) for item in data])
    return fit_for_arrow(data)


def from_arrow(table: Any) -> pd.DataFrame:
    import pyarrow as pa

    table = with_current_periods(table)
    for index, field in enumerate(table.schema):
        # Until pandas has taught Arrow its periods, they arrive as bare ordinals with a note.
        about = field.metadata or {}
        if about.get(b"ARROW:extension:name") == b"pandas.period" and pa.types.is_integer(field.type):
            freq = json.loads(about[b"ARROW:extension:metadata"])["freq"]
            kind = pa.array(pd.PeriodIndex([], freq=freq).array).type
            table = table.set_column(index, field.name, kind.wrap_array(table[index]))
    return table.to_pandas(use_threads=False)


def _from_xarray(data: Any) -> pd.Series | pd.DataFrame:
    if len(data.sizes) > 1:
        data = data.squeeze(drop=True)
    if not data.sizes:
        raise BayesBassError("data is a single number. Pass a series along a dimension of time.")
    if len(data.sizes) == 1 and not data.indexes:  # the dates may be a coordinate that is not the index
        along = [name for name, coordinate in data.coords.items() if coordinate.ndim == 1]
        data = data.swap_dims({next(iter(data.sizes)): along[0]}) if along else data
    data = data.reset_coords(drop=True)
    if hasattr(data, "data_vars"):
        return data.to_dataframe()
    series = data.to_series()
    series.attrs["unit"] = data.attrs.get("units")
    return series if data.indexes else series.reset_index(drop=True)


def holds_row_numbers(index: pd.Index) -> bool:
    """Whether an index is the row numbers that sorting has shuffled, which say nothing of time."""
    if index.name is not None or not pd.api.types.is_integer_dtype(index) or index.hasnans:
        return False
    if index.is_monotonic_increasing or not index.is_unique:
        return False
    numbers = index.to_numpy(np.int64)
    low, steps, gaps = numbers.min(), np.diff(numbers), np.diff(np.sort(numbers))
    if (YEARS[0] <= low and numbers.max() <= YEARS[1]) or low >= 19_000 or low < 0:
        return False
    if low == 0:
        return True
    if numbers.max() <= 53 and (steps != 1).sum() == 1 and steps.min() < -len(steps):
        return False  # weeks that start again, which is refused
    if (gaps != gaps[0]).any():
        return True
    counts = bool(low == gaps[0])  # as 3, 2, 1 or 21, 7, 14 do
    used = "periods, and the values were sorted by it" if counts else "row numbers, and the order was kept"
    other = "reset_index(drop=True) to keep the order" if counts else "sort_index() if it holds periods"
    warn(f"data: the index is out of order. It was taken for {used}. Use {other}, or pass periods=.")
    return not counts


def with_current_periods(table: Any) -> Any:
    """An Arrow table whose periods are spelt as pandas spells them now: Y-DEC for A-DEC."""
    import pyarrow as pa

    notes = dict(table.schema.metadata or {})
    for index, field in enumerate(table.schema):
        column, about = table[index], field.metadata or {}
        if getattr(field.type, "extension_name", None) == "pandas.period":
            written = field.type.freq
            column = pa.chunked_array([chunk.storage for chunk in column.chunks], pa.int64())
        elif about.get(_NAME) == b"pandas.period":
            written = json.loads(about[_ABOUT])["freq"]
        else:
            continue
        freq = re.sub(r"^(\d*)([AHTSLUN])\b", lambda old: old[1] + _RESPELT[old[2]], written)
        about = {_NAME: b"pandas.period", _ABOUT: json.dumps({"freq": freq})}
        table = table.set_column(index, pa.field(field.name, pa.int64(), metadata=about), column)
        if b"pandas" in notes:
            notes[b"pandas"] = notes[b"pandas"].replace(f"[{written}]".encode(), f"[{freq}]".encode())
    return table.replace_schema_metadata(notes)
