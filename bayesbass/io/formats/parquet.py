"""A Parquet file as a `Grid`."""

import io

import pandas as pd

from bayesbass.errors import BayesBassError
from bayesbass.io.grid import Grid, check_size, check_unpacked, frame_grid
from bayesbass.io.series.frames import from_arrow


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
