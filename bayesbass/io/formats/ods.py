"""An OpenDocument spreadsheet as one `Grid` a sheet.

The libraries that read these drop percent formats or errors, and unroll repeated cells without a limit.
"""

import io
import zipfile
from datetime import datetime
from functools import partial
from typing import Any
from xml.etree import ElementTree

from bayesbass.io.formats.workbook import Rows, Sheet, percent, sheet_grids
from bayesbass.io.grid import Grid, check_size

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text", "style")
)


def ods_grids(content: bytes, where: str, wanted: str | int | None) -> list[Grid]:
    hidden, sheets = set(), []
    rows: list[tuple[int, list[Any]]] = []
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == f"{_TABLE}table-row":
                rows.append((int(element.get(f"{_TABLE}number-rows-repeated", 1)), _runs(element)))
                element.clear()
            elif element.tag == f"{_TABLE}table":
                visible = element.get(f"{_TABLE}style-name") not in hidden
                sheets.append(Sheet(element.get(f"{_TABLE}name", ""), visible, partial(_rows, rows, where)))
                rows = []
            elif element.tag == f"{_STYLE}style" and any(
                part.get(f"{_TABLE}display") == "false" for part in element
            ):
                hidden.add(element.get(f"{_STYLE}name"))
    return sheet_grids(sheets, where, wanted)


def _runs(row: ElementTree.Element) -> list[tuple[int, Any]]:
    """Each value with the number of cells that repeat it, less the empty ones that fill the sheet's width."""
    runs = [(int(cell.get(f"{_TABLE}number-columns-repeated", 1)), _value(cell)) for cell in row]
    while runs and runs[-1][1] is None:
        runs.pop()
    return runs


def _rows(rows: list[tuple[int, list[Any]]], where: str) -> Rows:
    number = 1
    for repeats, runs in rows:
        if runs:
            check_size(where, repeats, repeats * sum(abs(count) for count, _ in runs))
            cells = [value for count, value in runs for _ in range(count)]
            yield from ((number + copy, cells) for copy in range(repeats))
        number += repeats


def _value(cell: ElementTree.Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    text = " ".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))
    written = cell.get(f"{_OFFICE}value")
    is_error = text.startswith(("#", "Err:")) and not text.startswith("##")
    if kind in ("float", "currency", "percentage") and written is not None and not is_error:
        number = float(written)
        return percent(number) if kind == "percentage" else int(number) if number.is_integer() else number
    if kind == "date":
        return datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
    if kind is None and cell.find(f"{_TEXT}p") is None and (formula := cell.get(f"{_TABLE}formula")):
        return "=" + formula.partition("=")[2]
    return text or cell.get(f"{_OFFICE}string-value") or None
