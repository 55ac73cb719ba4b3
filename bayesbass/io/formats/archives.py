"""Files that are packed: gzip and zip."""

import gzip
import io
import zipfile
from pathlib import PurePosixPath

from bayesbass.errors import BayesBassError
from bayesbass.io.formats.workbook import chosen
from bayesbass.io.grid import check_unpacked
from bayesbass.limits import MAX_UNPACKED_BYTES

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", "")
_MOST_FILES = 1000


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
