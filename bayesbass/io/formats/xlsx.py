"""An xlsx workbook as one `Grid` a sheet."""

import io
import re
import warnings
import zipfile
from functools import cache, partial
from typing import Any

from bayesbass.io.formats.number_formats import as_shown
from bayesbass.io.formats.workbook import CellRows, Sheet, sheet_grids
from bayesbass.io.grid import Grid, ReadOptions, check_size

_STYLES = "xl/styles.xml"
_SPACE = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def xlsx_grids(content: bytes, where: str, options: ReadOptions) -> list[Grid]:
    try:
        book = _opened(content, results=False)
    except (ValueError, TypeError, IndexError, SyntaxError):
        content = _with_plain_styles(content)
        book = _opened(content, results=False)
    results = cache(lambda: _opened(content, results=True))
    # A program that writes formulas without calculating them stores 0, and asks Excel to do it on opening.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        about = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    unsure = bool(re.search(rb'fullCalcOnLoad="(1|true)"', about))
    sheets = [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(_rows, sheet, results, unsure, where))
        for sheet in book.worksheets
    ]
    return sheet_grids(sheets, where, options, from_1904=book.epoch.year == 1904)


def _opened(content: bytes, results: bool) -> Any:
    import openpyxl

    # About styles and extensions, which do not touch the figures. It stays: lifting it is not thread-safe.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")
    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False)


def _with_plain_styles(content: bytes) -> bytes:
    """The workbook with no styles but its number formats. openpyxl refuses a flaw in any colour or font."""
    repaired = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(repaired, "w") as copy:
        styles = archive.read(_STYLES).decode("utf-8", "replace")
        tags = re.findall(r"<(?:\w+:)?numFmt\s(?:[^<>\"]|\"[^\"]*\")*>", styles.split("cellXfs")[0])
        codes = [re.findall(r'\b(?:numFmtId="\d+"|formatCode="[^"]*")', tag) for tag in tags]
        used = re.findall(r"<(?:\w+:)?xf\b[^<>]*>", "".join(styles.split("cellXfs")[1:2]))
        numbers = [re.search(r'numFmtId="\d+"|$', tag) for tag in used]
        copy.writestr(
            _STYLES,
            f'<styleSheet xmlns="{_SPACE}"><numFmts>'
            + "".join(f"<numFmt {' '.join(code)}/>" for code in codes if len(code) == 2)
            + "</numFmts><cellXfs>"
            + "".join(f"<xf {number[0]}/>" for number in numbers if number)
            + "</cellXfs></styleSheet>",
        )
        for name in set(archive.namelist()) - {_STYLES}:
            copy.writestr(name, archive.read(name))
    return repaired.getvalue()


def _rows(sheet: Any, results: Any, unsure: bool, where: str) -> CellRows:
    """A formula that was never calculated keeps its text, so that it is refused, not taken for a gap or 0."""
    waiting: dict[int, list[Any]] = {}
    rows, held = [], 0
    for number, row in _values(sheet):
        if waiting or any(map(_is_formula, row)):
            waiting[number] = row
            check_size(where, 0, held := held + len(row) + 1)
        else:
            yield number, row
    if waiting:
        rows = [(number, row) for number, row in _values(results()[sheet.title]) if number in waiting]
    pairs = [list(zip(waiting[number], row, strict=True)) for number, row in rows]
    uncalculated = unsure and not any(result for row in pairs for cell, result in row if _is_formula(cell))
    for (number, _), row in zip(rows, pairs, strict=True):
        yield (
            number,
            [cell if result is None or (uncalculated and result == 0) else result for cell, result in row],
        )


def _values(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs declare too few rows, or a million too many
    return enumerate(([_value(cell) for cell in row] for row in sheet.iter_rows()), 1)


def _is_formula(cell: Any) -> bool:
    return isinstance(cell, str) and cell.startswith("=")


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return "" if cell.data_type == "str" else None  # a formula whose result is empty text
    if cell.data_type == "f":
        return value if isinstance(value, str) else "=..."
    if cell.data_type != "n":
        return value
    try:
        return as_shown(value, cell.number_format)
    except IndexError:  # it names a style that the workbook lacks
        return value
