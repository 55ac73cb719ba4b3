"""An xlsx workbook as one `Grid` a sheet."""

import io
import warnings
import zipfile
from typing import Any

from bayesbass.errors import BayesBassError
from bayesbass.io.grid import Grid, check_size, grid_of
from bayesbass.limits import MAX_UNPACKED_BYTES


def check_unpacked(where: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise BayesBassError(
            f"{where}: the file unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save the series you need in a file of their own."
        )


def workbook_grids(content: bytes, where: str, wanted: str | int | None) -> list[Grid]:
    """The visible sheets, or the one that is `wanted`."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(where, sum(member.file_size for member in archive.infolist()))
    sheets = _sheets(content, where, wanted, results=False)
    if any(_is_formula(cell) for rows in sheets.values() for row in rows for cell in row):
        # A formula that was never calculated keeps its text, so that it is refused, not taken for a gap.
        for name, rows in _sheets(content, where, wanted, results=True).items():
            sheets[name] = [
                [formula if result is None else result for formula, result in zip(*pair, strict=True)]
                for pair in zip(sheets[name], rows, strict=True)
            ]
    return [
        grid_of(enumerate(rows, 1), f"{where}, sheet {name!r}" if len(sheets) > 1 else where, sheet=name)
        for name, rows in sheets.items()
    ]


def _is_formula(cell: Any) -> bool:
    return isinstance(cell, str) and cell.startswith("=")


def _sheets(
    content: bytes, where: str, wanted: str | int | None, results: bool
) -> dict[str, list[list[Any]]]:
    import openpyxl  # type: ignore[import-untyped]

    # About styles and extensions, which do not touch the figures. It stays: lifting it is not thread-safe.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False)
    found: dict[str, list[list[Any]]] = {}
    cells = 0
    for sheet in _chosen(book.worksheets, where, wanted):
        sheet.reset_dimensions()  # some programs declare too few rows, or a million too many
        rows = found[sheet.title] = []
        for row in sheet.iter_rows():
            cells += len(row) + 1
            check_size(where, 0, cells)
            rows.append([_value(cell) for cell in row])
    book.close()
    return found


def _chosen(sheets: list[Any], where: str, wanted: str | int | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() == str(wanted).strip().casefold()]
    if named := named or [sheet for number, sheet in enumerate(sheets) if str(number) == str(wanted)]:
        return named[:1]
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    raise BayesBassError(f"{where}: there is no sheet {wanted!r}. Pass sheet= one of {titles}.")


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return "" if cell.data_type == "str" else None  # a formula whose result is empty text
    if cell.data_type == "f":
        return value if isinstance(value, str) else "=..."
    if cell.data_type == "n" and "%" in cell.number_format.replace('"%"', "").replace("\\%", ""):
        return float(f"{100 * value:.15g}")  # as it is shown, and as a CSV of the sheet would have it
    return value
