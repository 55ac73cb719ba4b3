"""A file of any supported kind, packed or open, as grids of cells. Its content decides the kind."""

import gzip
import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath, PurePosixPath
from typing import Any

from bayesbass.errors import MAX_FILE_BYTES, MAX_UNPACKED_BYTES, BayesBassError
from bayesbass.files import path_of
from bayesbass.io.formats.delimited import delimited_grid
from bayesbass.io.formats.parquet import parquet_grids
from bayesbass.io.formats.spreadsheets import ods_grids, xls_grids, xlsx_grids
from bayesbass.io.formats.workbook import chosen
from bayesbass.io.grid import Grid, ReadOptions, check_size, check_unpacked

_STARTS = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip", b"\xd0\xcf\x11\xe0": "xls", b"PAR1": "Parquet"}
_WORKBOOKS = {"xlsx": xlsx_grids, "xls": xls_grids, "ods": ods_grids}
_CALLED = {"xls": "an old .xls workbook", "zip": "a workbook or a zip file"}

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", "")
_MOST_FILES = 1000


def is_file(source: object) -> bool:
    """Whether `source` is a path, an open file or a buffer."""
    if isinstance(source, str | os.PathLike) or callable(getattr(type(source), "read", None)):
        return True
    return hasattr(source, "readline") and callable(getattr(source, "read", None))


def name_of(source: object) -> str:
    """What messages call a file."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return (PurePath(name).name if isinstance(name, str | os.PathLike) else "") or "data"


def file_grids(source: object, options: ReadOptions) -> list[Grid]:
    content, where = _content(source), name_of(source)
    if isinstance(content, str):
        content, options = content.encode("utf-8", "replace"), replace(options, encoding="utf-8")
    if len(content) > MAX_FILE_BYTES:
        raise _too_large(where)
    kind = _kind(content, where)[0]
    if kind not in ("gzip", "zip"):
        return _grids(content, where, options, kind)
    with _damage_refused(where, kind):
        if kind == "gzip":
            members, chose = {"": gunzipped(content, where)}, False
        else:
            members, chose = zip_members(content, where, options.sheet)
    places = {name: f"{where}, {name}" if name else where for name in members}
    kinds = {name: _kind(member, places[name]) for name, member in members.items()}
    check_unpacked(where, sum(size for _, size in kinds.values()))
    grids: list[Grid] = []
    for name, member in members.items():
        found = _grids(
            member, places[name], replace(options, sheet=None) if chose else options, kinds[name][0]
        )
        stem = PurePath(name).stem
        if len(members) > 1:
            found = [
                replace(sheet_grid, sheet=f"{stem}, {sheet_grid.sheet}" if len(found) > 1 else stem)
                for sheet_grid in found
            ]
        grids += found
        check_size(where, 0, sum(grid.kinds.size for grid in grids))
    return grids


def _kind(content: bytes, where: str) -> tuple[str, int]:
    """The file's format, and its size once a zip file is unpacked."""
    kind = next((kind for start, kind in _STARTS.items() if content.startswith(start)), "text")
    with _damage_refused(where, kind):
        return zip_kind(content, where) if kind == "zip" else (kind, len(content))


def _grids(content: bytes, where: str, options: ReadOptions, kind: str) -> list[Grid]:
    if not content or content.isspace():
        raise BayesBassError(f"{where}: the file is empty. Export it again, or rewind it if it is open.")
    if kind in ("gzip", "zip"):
        raise BayesBassError(f"{where}: this is an archive inside an archive. Unpack it first.")
    if options.sheet is not None and kind not in _WORKBOOKS:
        raise BayesBassError(f"{where}: only a workbook has sheets. Drop sheet=.")
    if kind == "text":
        return [delimited_grid(content, where, options)]
    with _damage_refused(where, kind):
        return (
            _WORKBOOKS[kind](content, where, options) if kind in _WORKBOOKS else parquet_grids(content, where)
        )


@contextmanager
def _damage_refused(where: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (BayesBassError, ImportError, MemoryError):
        raise
    except NotImplementedError as error:  # such as a kind of compression
        raise BayesBassError(
            f"{where}: the file uses something that the installed libraries cannot read ({error}). "
            "Upgrade them, or save it again, as xlsx or CSV."
        ) from error
    except Exception as error:  # the libraries raise a dozen unrelated types for a damaged file
        raise BayesBassError(
            f"{where}: the file cannot be read as {_CALLED.get(kind, kind)}; it is damaged, has a password "
            "or is of another format. Save it again, as xlsx or CSV."
        ) from error


def _content(source: Any) -> bytes | str:
    is_path = isinstance(source, str | os.PathLike)
    try:
        if not is_path:
            return _rest_of(source)
        with path_of(source).open("rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise _too_large(name_of(source))
            return _rest_of(file)
    except BayesBassError:
        raise
    except (OSError, ValueError, EOFError) as error:
        cause = getattr(error, "strerror", None) or error
        if not is_path:
            raise BayesBassError(
                f"{name_of(source)}: the open file cannot be read ({cause}). Open it with 'rb'."
            ) from None
        hint = ", or use load_dataset for a bundled series" if str(source).isidentifier() else ""
        raise BayesBassError(
            f"{str(source)[:200]}: the file cannot be opened ({cause}). Check the path{hint}."
        ) from None


def _rest_of(file: Any) -> bytes | str:
    """Up to just past the limit: a pipe has no size until it is read, and may give little at a time."""
    pieces, size = [], 0
    while size <= MAX_FILE_BYTES and (piece := file.read(1_000_000)):
        pieces.append(piece)
        size += len(piece)
    return "".join(pieces) if pieces and isinstance(pieces[0], str) else b"".join(pieces)


def _too_large(where: str) -> BayesBassError:
    return BayesBassError(
        f"{where}: the file is larger than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. "
        "Save the series you need in a file of their own."
    )


def gunzipped(content: bytes, where: str) -> bytes:
    # The size that a gzip file declares wraps round at 4 GB, so only unpacking shows it.
    with gzip.open(io.BytesIO(content)) as file:
        pieces, size = [], 0
        while size <= MAX_UNPACKED_BYTES and (piece := file.read(1_000_000)):
            pieces.append(piece)
            size += len(piece)
    check_unpacked(where, size, at_least=True)
    return b"".join(pieces)


def zip_kind(content: bytes, where: str) -> tuple[str, int]:
    """Whether a zip file is an ``xlsx`` or ``ods`` workbook, or any other ``zip``; and its size unpacked."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names, size = set(archive.namelist()), sum(member.file_size for member in archive.infolist())
    check_unpacked(where, size)
    return "xlsx" if "[Content_Types].xml" in names else "ods" if "content.xml" in names else "zip", size


def zip_members(content: bytes, where: str, wanted: str | int | None) -> tuple[dict[str, bytes], bool]:
    """The tables in a zip file by name, and whether `wanted` chose among them."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if _is_table(name) and archive.getinfo(name).file_size]
        if not 0 < len(names) <= _MOST_FILES:
            raise BayesBassError(
                f"{where}: the zip file holds {len(names):,} CSV, workbook or Parquet files, and from 1 to "
                f"{_MOST_FILES:,} can be read. Unpack it, and pass the file that has the figures."
            )
        if wanted is None or len(names) == 1:
            return {name: archive.read(name) for name in names}, False
        paths = {name: PurePosixPath(name) for name in names}
        short = [name for name, path in paths.items() if str(wanted) in (path.name, path.stem)]
        name = short[0] if len(short) == 1 else names[chosen(names, where, wanted)]
        return {name: archive.read(name)}, True


def _is_table(name: str) -> bool:
    path = PurePosixPath(name.lower())
    aside = (
        name.endswith("/") or name.startswith("__MACOSX") or path.name.startswith((".", "readme", "licen"))
    )
    return path.suffix in _TABLES and not aside
