"""A workbook of Excel 97 to 2003 as one `Grid` a sheet."""

import io
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

from bayesbass.io.formats.number_formats import as_shown
from bayesbass.io.formats.workbook import CellRows, Sheet, sheet_grids
from bayesbass.io.grid import Grid, ReadOptions

_FORMULA, _END, _SHEET = 0x06, 0x0A, 0x85  # kinds of record
_EMPTY_TEXT, _SHARED = b"\x17\x00", b"\x01"  # a formula's tokens for "", and for "as in another cell"
_CALCULATE_ON_OPENING = 0b11


def xls_grids(content: bytes, where: str, options: ReadOptions) -> list[Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    waiting = _uncalculated(content)
    sheets = [
        Sheet(sheet.name, not sheet.visibility, partial(_rows, book, sheet, waiting.get(sheet.number, set())))
        for sheet in book.sheets()
    ]
    return sheet_grids(sheets, where, options, from_1904=book.datemode == 1)


def _rows(book: Any, sheet: Any, waiting: set[tuple[int, int]]) -> CellRows:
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
