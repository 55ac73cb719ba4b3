"""The report as a workbook, with real numbers and dates and a chart of its own."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.periods.calendar import label_text
from bayesbass.plots.style import BLUE, INK, ORANGE
from bayesbass.reports.chapter import Chapter

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # XML cannot hold these
_FIRST_DATE = pd.Timestamp("1900-03-01")  # spreadsheets have none before it, or disagree on it
_FORMATS = ((100, "#,##0"), (10, "0.0"), (0.1, "0.00"))  # each with the least figure that takes it
_LINES = {"actual": INK, "fitted": BLUE, "median": ORANGE, "lower": ORANGE, "upper": ORANGE}


def workbook(parts: Sequence[Chapter]) -> bytes:
    from openpyxl import Workbook

    book, buffer = Workbook(), io.BytesIO()
    answer = book.active
    answer.title = "Answer"
    _paragraphs(answer, [(part.name, _answer(part)) for part in parts])
    if parts[0].overview is not None:
        _table(book.create_sheet("Series"), parts, {0: parts[0].overview})
    sections = [{"Outlook": part.lead} | part.sections for part in parts]
    for title in sections[0]:
        by_part = {index: own[title].table for index, own in enumerate(sections) if title in own}
        _table(book.create_sheet(title), parts, by_part)
    timelines = {index: _timeline(part) for index, part in enumerate(parts)}
    _table(sheet := book.create_sheet("Forecast"), parts, timelines)
    answer.add_chart(_chart(sheet, parts[0], len(timelines[0])), "C1")
    if years := {index: table for index, part in enumerate(parts) if (table := part.by_year) is not None}:
        _table(book.create_sheet("By year"), parts, years)
    if tested := {index: part.record for index, part in enumerate(parts) if part.record}:
        tables = {
            index: record.table.assign(verdict=[record.verdict] + [""] * (len(record.table) - 1))
            for index, record in tested.items()
        }
        _table(book.create_sheet("Backtest"), parts, tables)
    bands = f"A figure lies between lower and upper with a probability of {100 * parts[0].prob:g}%."
    _paragraphs(
        book.create_sheet("Assumptions"),
        [
            (part.name, [*(f"Warning: {line}" for line in part.warnings), *part.assumptions, bands])
            for part in parts
        ],
    )
    parameters = {index: part.parameters for index, part in enumerate(parts) if part.parameters is not None}
    if parameters:
        _table(book.create_sheet("Parameters"), parts, parameters)
    for sheet in book:  # printed one page wide
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
    book.save(buffer)
    return buffer.getvalue()


def _answer(chapter: Chapter) -> list[str]:
    sections = chapter.lead, *chapter.sections.values()
    asked = [line for section in sections for line in (*section.lines, section.note)]
    return [chapter.basis, *filter(None, asked), *chapter.trust, *chapter.market]


def _timeline(chapter: Chapter) -> pd.DataFrame:
    """The data and the fitted curve, and then the forecast."""
    past = chapter.past.table
    actual = past["cumulative" if chapter.level else "adoptions"]
    actual = actual.mask(past["bridged"]) if "bridged" in past else actual
    fitted = np.nan if chapter.fitted is None else chapter.fitted["median"].reindex(actual.index)
    table = pd.concat([actual.to_frame("actual").assign(fitted=fitted), chapter.by_period])
    # A spreadsheet has no date format for a quarter, so that keeps its name and gets a date beside it.
    if isinstance(table.index, pd.PeriodIndex) and table.index.freqstr[0] == "Q":
        table["first day"] = table.index.start_time
    return table.rename_axis("period")


def _put(sheet: Any, row: int, column: int, value: Any, bold: bool = False) -> Any:
    from openpyxl.styles import Font

    cell = sheet.cell(row, column)
    dated = isinstance(value, pd.Timestamp) or (isinstance(value, pd.Period) and value.freqstr[0] not in "YQ")
    moment = (
        (value.start_time if isinstance(value, pd.Period) else value.tz_localize(None)) if dated else None
    )
    if moment is not None and moment >= _FIRST_DATE:  # an earlier one stays text
        cell.value = moment.to_pydatetime()
        monthly = isinstance(value, pd.Period) and value.freqstr[0] == "M"
        by_day = moment == moment.normalize() and not (
            isinstance(value, pd.Period) and value.freqstr[0].islower()
        )
        cell.number_format = "yyyy-mm" if monthly else "yyyy-mm-dd" if by_day else "yyyy-mm-dd hh:mm"
    elif isinstance(value, int | np.integer):
        cell.value = int(value)
    elif isinstance(value, float):
        cell.value = value if np.isfinite(value) else None
        cell.number_format = next((text for least, text in _FORMATS if abs(value) >= least), "0.00####")
    elif text := _CONTROL.sub("\ufffd", label_text(value)):
        cell.value = text
        # Text that begins like a formula must stay text, also after someone has edited the cell.
        cell.data_type, cell.quotePrefix = "s", text.lstrip().startswith(("=", "+", "-", "@"))
    if bold:
        cell.font = Font(cell.font.name, cell.font.size, bold=True)
    return cell


def _paragraphs(sheet: Any, parts: Iterable[tuple[str, list[str]]]) -> None:
    from openpyxl.styles import Alignment

    row, sheet.column_dimensions["A"].width, sheet.sheet_view.showGridLines = 1, 90, False
    for title, lines in parts:
        for index, line in enumerate([title, *lines]):
            _put(sheet, row + index, 1, line, not index).alignment = Alignment(wrap_text=True, vertical="top")
            sheet.row_dimensions[row + index].height = 6 + 15 * (1 + len(line) // 90)
        row += len(lines) + 2


def _table(sheet: Any, parts: Sequence[Chapter], tables: Mapping[int, pd.DataFrame]) -> None:
    """The chapters' tables, one under another."""
    from openpyxl.styles import Alignment

    rows = [
        {
            "of" if table.index.name == "series" else "series": parts[index].name,
            table.index.name: int(label) if table.index.name == "year" else label,
            **dict(zip(table.columns, values, strict=True)),
        }
        for index, table in tables.items()
        for label, *values in table.itertuples()
    ]
    for column, name in enumerate(dict.fromkeys(name for row in rows for name in row), 1):
        header = _put(sheet, 1, column, name, bold=True)
        longest = max(len(row[name]) if isinstance(row.get(name), str) else 0 for row in rows)
        sheet.column_dimensions[header.column_letter].width = min(max(longest, len(name), 11) + 2, 60)
        header.alignment = side = Alignment(
            "left" if longest or column == 2 else "right", "top", wrap_text=longest > 58, indent=1
        )
        for number, row in enumerate(rows, 2):
            cell = _put(sheet, number, column, row.get(name, ""))
            cell.alignment = side
            if name.endswith("error") or name in ("growth", "chance", "best"):
                cell.number_format = "0%"
    # LibreOffice does not make room for wrapped text by itself.
    for number, row in enumerate(rows, 2):
        longest = max(len(cell) if isinstance(cell, str) else 0 for cell in row.values())
        if longest > 58:
            sheet.row_dimensions[number].height = min(6 + 15 * (1 + longest // 55), 409)
    sheet.freeze_panes = "C2"


def _chart(sheet: Any, chapter: Chapter, count: int) -> Any:
    """Of the first `count` rows of the forecast's sheet."""
    from openpyxl.chart import LineChart, Reference

    chart, past = LineChart(), chapter.past
    chart.add_data(Reference(sheet, 3, 1, 2 + len(_LINES), count + 1), titles_from_data=True)
    chart.set_categories(Reference(sheet, 2, 2, 2, count + 1))
    for series, (name, colour) in zip(chart.series, _LINES.items(), strict=True):
        line, series.smooth = series.graphicalProperties.line, False
        line.solidFill, line.width = colour.lstrip("#"), 20000
        if name in ("lower", "upper"):
            line.dashStyle, line.width = "dash", 10000
    chart.title = _CONTROL.sub("\ufffd", f"{chapter.name}: {past.kind.titles[chapter.level]}")
    chart.y_axis.title = past.unit and _CONTROL.sub("\ufffd", past.unit)
    chart.x_axis.delete = chart.y_axis.delete = chart.title.overlay = False
    chart.width, chart.height, chart.legend.position = 20, 11, "b"
    return chart
