"""A workbook of Excel 97 to 2003 as one `Grid` a sheet."""

import io
from functools import partial
from typing import Any

from bayesbass.io.formats.workbook import Rows, Sheet, as_shown, sheet_grids
from bayesbass.io.grid import Grid


def xls_grids(content: bytes, where: str, wanted: str | int | None) -> list[Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    sheets = [Sheet(sheet.name, not sheet.visibility, partial(_rows, book, sheet)) for sheet in book.sheets()]
    return sheet_grids(sheets, where, wanted)


def _rows(book: Any, sheet: Any) -> Rows:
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

    return ((number, [value(cell) for cell in row]) for number, row in enumerate(sheet.get_rows(), 1))
