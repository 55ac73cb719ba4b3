"""An OpenDocument spreadsheet as one `Grid` a sheet.

The libraries that read these drop percent formats or errors, and unroll repeated cells without a limit.
"""

import io
import zipfile
from datetime import datetime
from functools import partial
from typing import Any
from xml.etree import ElementTree

from bayesbass.io.formats.number_formats import percent, scaled
from bayesbass.io.formats.workbook import CellRows, Sheet, sheet_grids
from bayesbass.io.grid import Grid, ReadOptions, check_size

_OFFICE, _TABLE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "datastyle")
)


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
                after = "".join(one.text or "" for one in element[index:] if one.tag == f"{_NUMBER}text")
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
                sheets.append(Sheet(element.get(f"{_TABLE}name", ""), visible, partial(_rows, rows, where)))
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
        runs.append((_repeats(cell), _value(cell, scales.divisor(cell, column))))
        column += runs[-1][0]
    while runs and runs[-1][1] is None:
        runs.pop()
    return runs


def _rows(rows: list[tuple[int, list[Any]]], where: str) -> CellRows:
    number = 1
    for repeats, runs in rows:
        if runs:
            check_size(where, repeats, repeats * sum(abs(count) for count, _ in runs))
            cells = [value for count, value in runs for _ in range(count)]
            yield from ((number + copy, cells) for copy in range(repeats))
        number += repeats


def _value(cell: ElementTree.Element, divisor: float) -> Any:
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
