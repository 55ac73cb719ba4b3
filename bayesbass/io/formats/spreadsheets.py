"""The readers of xlsx, xls and OpenDocument workbooks. Each gives one `Grid` a sheet."""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import cache, partial
from typing import Any
from xml.etree import ElementTree

from bayesbass.io.formats.workbook import CellRows, Sheet, as_shown, percent, scaled, sheet_grids
from bayesbass.io.grid import Grid, ReadOptions, check_size

_STYLES = "xl/styles.xml"
_SPACE = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"

_FORMULA, _END, _SHEET = 0x06, 0x0A, 0x85  # kinds of record
_EMPTY_TEXT, _SHARED = b"\x17\x00", b"\x01"  # a formula's tokens for "", and for "as in another cell"
_CALCULATE_ON_OPENING = 0b11

_OFFICE, _TABLE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "datastyle")
)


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
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(_xlsx_rows, sheet, results, unsure, where))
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


def _xlsx_rows(sheet: Any, results: Any, unsure: bool, where: str) -> CellRows:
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
    return enumerate(([_xlsx_value(cell) for cell in row] for row in sheet.iter_rows()), 1)


def _is_formula(cell: object) -> bool:
    return isinstance(cell, str) and cell.startswith("=")


def _xlsx_value(cell: Any) -> Any:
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


def xls_grids(content: bytes, where: str, options: ReadOptions) -> list[Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    waiting = _uncalculated(content)
    sheets = []
    for own in book.sheets():
        rows = partial(_xls_rows, book, own, waiting.get(own.number, set()))
        sheets.append(Sheet(own.name, not own.visibility, rows))
    return sheet_grids(sheets, where, options, from_1904=book.datemode == 1)


def _xls_rows(book: Any, sheet: Any, waiting: set[tuple[int, int]]) -> CellRows:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype != xlrd.XL_CELL_NUMBER:
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        number = int(cell.value) if cell.value.is_integer() else cell.value  # a header 2019 is not "2019.0"
        return as_shown(number, (shown and shown.format_str) or "")

    # A formula that was never calculated is given as one, so that it is refused, not taken for a gap or 0.
    for row, cells in enumerate(sheet.get_rows()):
        yield row + 1, ["=..." if (row, at) in waiting else value(cell) for at, cell in enumerate(cells)]


def _uncalculated(content: bytes) -> dict[int, set[tuple[int, int]]]:
    """By sheet, the rows and columns of formulas with no result. xlrd does not say which cells are formulas.

    A program that cannot calculate stores empty text, or 0 and a request to calculate on opening. Those
    may be true results too, so they count only on a sheet where no formula has any other.
    """
    found = {}
    for sheet, formulas in enumerate(_formulas(content)):
        cells, doubted = set(), False
        for formula in formulas:
            row, column, _, result, flags = struct.unpack_from("<HHH8sH", formula)
            empty = result[0] == 3 and result[6:] == b"\xff\xff"
            if not empty and any(result):
                break
            tokens = formula[22:]
            may_be_empty = _EMPTY_TEXT in tokens or tokens.startswith(_SHARED)
            doubted |= not may_be_empty if empty else bool(flags & _CALCULATE_ON_OPENING)
            cells.add((row, column))
        else:
            found[sheet] = cells if doubted else set()
    return found


def _formulas(content: bytes) -> Iterator[list[bytes]]:
    """The formula records of each worksheet."""
    from xlrd.compdoc import CompDoc

    document = CompDoc(content, logfile=io.StringIO())
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book") or b""
    for kind, about in _records(stream, 0):
        if kind == _SHEET and about[5] == 0:  # not a chart or a macro
            start = int.from_bytes(about[:4], "little")
            yield [record for kind, record in _records(stream, start) if kind == _FORMULA]


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and content, from `at` to the end of that part of the workbook."""
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : (at := at + 4 + size)]


# An OpenDocument spreadsheet as one `Grid` a sheet.
#
# The libraries that read these drop percent formats or errors, and unroll repeated cells without a limit.


class _Scales:
    """What each style of cell divides its numbers by, as when they are shown in millions."""

    def __init__(self) -> None:
        self._divisors: dict[str | None, float] = {}
        self._follows: dict[str | None, str | None] = {}
        self.columns: list[tuple[int, str | None]] = []  # the end of each run of columns, and its style

    def note(self, element: ElementTree.Element) -> None:
        name = element.get(f"{_STYLE}name")
        if element.tag == f"{_STYLE}style":
            parent = element.get(f"{_STYLE}parent-style-name")
            self._follows[name] = element.get(f"{_STYLE}data-style-name", parent)
        elif element.tag in (f"{_NUMBER}number-style", f"{_NUMBER}currency-style"):
            for index, part in enumerate(element):
                # 1.2M says its own scale, so it is the 1,200,000 that is stored.
                after = "".join(
                    child.text or "" for child in element[index:] if child.tag == f"{_NUMBER}text"
                )
                if (factor := part.get(f"{_NUMBER}display-factor")) and not any(map(str.isalpha, after)):
                    self._divisors[name] = float(factor)
        elif element.tag == f"{_TABLE}table-column":
            end = _repeats(element) + (self.columns[-1][0] if self.columns else 0)
            self.columns.append((end, element.get(f"{_TABLE}default-cell-style-name")))

    def divisor(self, cell: ElementTree.Element, column: int) -> float:
        if not self._divisors:
            return 1
        usual = next((style for end, style in self.columns if column < end), None)
        style = cell.get(f"{_TABLE}style-name", usual)
        for _ in range(10):  # styles might inherit in a circle
            if style is None or style in self._divisors:
                break
            style = self._follows.get(style)
        return self._divisors.get(style, 1)


def ods_grids(content: bytes, where: str, options: ReadOptions) -> list[Grid]:
    hidden, sheets, scales, from_1904 = set(), [], _Scales(), False
    rows: list[tuple[int, list[Any]]] = []
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as file:
        if "styles.xml" in archive.namelist():
            for element in ElementTree.fromstring(archive.read("styles.xml")).iter():
                scales.note(element)
        for _, element in ElementTree.iterparse(file):
            scales.note(element)
            if element.tag == f"{_TABLE}table-row":
                rows.append((int(element.get(f"{_TABLE}number-rows-repeated", 1)), _runs(element, scales)))
                element.clear()
            elif element.tag == f"{_TABLE}table":
                visible = element.get(f"{_TABLE}style-name") not in hidden
                sheets.append(
                    Sheet(element.get(f"{_TABLE}name", ""), visible, partial(_ods_rows, rows, where))
                )
                rows, scales.columns = [], []
            elif element.tag == f"{_TABLE}null-date":
                from_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904")
            elif element.tag == f"{_STYLE}style" and any(
                part.get(f"{_TABLE}display") == "false" for part in element
            ):
                hidden.add(element.get(f"{_STYLE}name"))
    return sheet_grids(sheets, where, options, from_1904)


def _repeats(element: ElementTree.Element) -> int:
    return int(element.get(f"{_TABLE}number-columns-repeated", 1))


def _runs(row: ElementTree.Element, scales: _Scales) -> list[tuple[int, Any]]:
    """Each value with the number of cells that repeat it, less the empty ones that fill the sheet's width."""
    runs, column = [], 0
    for cell in row:
        runs.append((_repeats(cell), _ods_value(cell, scales.divisor(cell, column))))
        column += runs[-1][0]
    while runs and runs[-1][1] is None:
        runs.pop()
    return runs


def _ods_rows(rows: list[tuple[int, list[Any]]], where: str) -> CellRows:
    number = 1
    for repeats, runs in rows:
        if runs:
            check_size(where, repeats, repeats * sum(abs(count) for count, _ in runs))
            cells = [value for count, value in runs for _ in range(count)]
            yield from ((number + copy, cells) for copy in range(repeats))
        number += repeats


def _ods_value(cell: ElementTree.Element, divisor: float) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    text = " ".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))
    written = cell.get(f"{_OFFICE}value")
    is_error = text.startswith(("#", "Err:")) and not text.startswith("##")
    if kind in ("float", "currency", "percentage") and written is not None and not is_error:
        number = float(written)
        if kind == "percentage":
            return percent(number)
        return scaled(int(number) if number.is_integer() else number, divisor)
    if kind == "date":
        return datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
    if kind is None and cell.find(f"{_TEXT}p") is None and (formula := cell.get(f"{_TABLE}formula")):
        return "=" + formula.partition("=")[2]
    return text or cell.get(f"{_OFFICE}string-value") or None
