"""A file of any supported kind as grids of cells. The content decides the kind, not the extension."""

import io
import os
from pathlib import Path

from bayesbass.errors import BayesBassError
from bayesbass.io.delimited import delimited_grid
from bayesbass.io.grid import Grid, Options, check_size, frame_grid
from bayesbass.io.workbook import check_unpacked, workbook_grids
from bayesbass.limits import MAX_FILE_BYTES


def file_grids(path: str | os.PathLike, options: Options) -> list[Grid]:
    content, where = _content(path), Path(path).name
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise BayesBassError(
            f"{where}: this is an old .xls workbook, or one with a password. Save it as .xlsx or CSV."
        )
    is_workbook = content.startswith(b"PK\x03\x04")
    if options.sheet is not None and not is_workbook:
        raise BayesBassError(f"{where}: only a workbook has sheets. Drop sheet=.")
    if not is_workbook and not content.startswith(b"PAR1"):
        return [delimited_grid(content, where, options)]
    try:
        return workbook_grids(content, where, options.sheet) if is_workbook else [_parquet(content, where)]
    except BayesBassError:
        raise
    except Exception as error:  # the libraries raise a dozen unrelated types for a damaged file
        kind = "an xlsx workbook" if is_workbook else "Parquet"
        raise BayesBassError(
            f"{where}: the file cannot be read as {kind}; it is damaged or of another format. "
            "Save it again, as xlsx or CSV."
        ) from error


def _content(path: str | os.PathLike) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size until it is read.
            content = b"" if size > MAX_FILE_BYTES else file.read(size or MAX_FILE_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        hint = ", or use load_dataset for a bundled series" * str(path).isidentifier()
        raise BayesBassError(
            f"{str(path)[:200]}: the file cannot be opened ({cause}). Check the path{hint}."
        ) from None
    if max(size, len(content)) > MAX_FILE_BYTES:
        raise BayesBassError(
            f"{Path(path).name}: the file is larger than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. "
            "Save the series you need in a file of their own."
        )
    if not content.strip():
        raise BayesBassError(f"{Path(path).name}: the file is empty. Export it again.")
    return content


def _parquet(content: bytes, where: str) -> Grid:
    from pyarrow import parquet  # type: ignore[import-untyped]

    about = parquet.read_metadata(io.BytesIO(content))
    groups = [about.row_group(number) for number in range(about.num_row_groups)]
    values = sum(group.column(number).num_values for group in groups for number in range(group.num_columns))
    check_size(where, about.num_rows, values)
    check_unpacked(where, sum(group.total_byte_size for group in groups))
    # As dictionaries, names that repeat are held once, however long they are.
    file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=[column.path for column in about.schema])
    return frame_grid(file.read(use_threads=False).to_pandas(use_threads=False), where)
