"""The cells of one product as a `Column`: its figures, its periods and what the table says that they are."""

from collections import Counter
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from bayesbass.errors import BayesBassError, warn
from bayesbass.io.grid import ONE_COLUMN, YEAR, ReadOptions
from bayesbass.io.joined import year_text
from bayesbass.io.layout import Indices, Table
from bayesbass.io.notes import is_flag, marked_beside, marked_in_notes, short_spans
from bayesbass.io.series.column import Column, check_length
from bayesbass.io.series.endings import Mark, marked_labels, rows_to_keep, warn_of_forecasts, year_of
from bayesbass.io.series.figures import figures_of, in_percent, proven_mark
from bayesbass.io.series.meaning import as_stated, described
from bayesbass.io.timeline import Timeline
from bayesbass.periods import marks, measures, words
from bayesbass.periods.calendar import label_text
from bayesbass.periods.cells import is_missing, shown
from bayesbass.periods.labels import labels_of
from bayesbass.periods.stamps import stamp_of


class Reader:
    """Reads the products of one table, whose columns are `numeric`, `keys` that name products, or `texts`."""

    def __init__(
        self,
        table: Table,
        timeline: Timeline | None,
        options: ReadOptions,
        numeric: list[int],
        keys: list[int],
        texts: list[int],
    ) -> None:
        self._table, self._timeline, self._options = table, timeline, options
        self._numeric, self._keys, self._texts = numeric, keys, texts[:20]
        self._flags = [column for column in numeric if is_flag(table.name(column), table.cells(column))]
        self._mark = cache(lambda: proven_mark(table.grid.cells[table.body][:, numeric].ravel()))

    @cached_property
    def _corner(self) -> list[str]:
        """The texts where the header of the periods meets that of the series."""
        if self._timeline is None:
            return []
        cells = self._table.grid.cells[self._table.headers, self._timeline.columns[0]]
        return [cell for cell in cells if isinstance(cell, str)]

    @cached_property
    def _shared(self) -> list[str]:
        """Those, and any that is written beside every series of a table whose periods run across."""
        grid, across = self._table.grid, self._table.headers if self._table.grid.turned else []
        lines = [set(grid.cells[row, self._numeric]) for row in across if len(self._numeric) > 1]
        return [*self._corner, *(cell for line in lines if len(line) == 1 for cell in line if cell)]

    def remarks(self, rows: Indices) -> dict[int, str]:
        """By column, text that every one of these rows repeats, such as a unit or an indicator's name."""
        cells = self._table.grid.cells[self._table.body[rows, None], np.array(self._texts, np.intp)].T
        return {
            column: line[0]
            for column, line in zip(self._texts, cells, strict=True)
            if isinstance(line[0], str) and all(cell == line[0] for cell in line)
        }

    def stacked(self, rows: Indices, parts: dict[int, str], where: str) -> Column:
        """A series in a table with years down and their `parts` across."""
        table, years = self._table, [self._timeline.cells[row] for row in rows] if self._timeline else []
        at = [(row, column) for row in table.body[rows] for column in parts]
        written = [
            year_text(stamp) if (stamp := stamp_of(year)) and year_of(year) else year for year in years
        ]
        labels = [
            f"{text} {part}{marks.carried(year)}"
            for year, text in zip(years, written, strict=True)
            for part in parts.values()
        ]
        cells = [table.grid.cells[cell] for cell in at]
        return self._column(cells, labels, [table.row(*cell) for cell in at], [], {}, where)

    def series(self, rows: Indices, column: int, key: tuple[str, ...], where: str) -> Column:
        table, grid, body = self._table, self._table.grid, self._table.body[rows]
        check_length(where, len(rows))
        cells = list(grid.cells[body, column])
        numbers = [table.row(row, column) for row in body]
        labels = None if self._timeline is None else [self._timeline.cells[row] for row in rows]
        if labels is None and not key and (grid.turned or grid.separator in (None, ONE_COLUMN)):
            # With no labels to go by, an empty row between figures can only be a missing period.
            slots = grid.rows[body] - grid.rows[body[0]]
            check_length(where, slots[-1] + 1)
            spread = np.full(slots[-1] + 1, None)
            spread[slots] = grid.cells[body, column]
            cells = list(spread)
            numbers = [numbers[0] + (0 if grid.turned else slot) for slot in range(len(cells))]
        row = next(iter(table.loose[grid.kinds[table.loose, column] >= YEAR]), None)
        if row is not None:
            warn(
                f"{where}, row {table.row(row, column)}: {shown(grid.cells[row, column])} stands "
                "apart from the table and has no period, so it was left out. Give it one if it belongs."
            )
        found = self._marked_beside(body, labels) if labels else {}
        result = self._column(cells, labels, numbers, self._said(rows, column, key), found, where)
        everywhere = [*self.remarks(rows).values(), *self._shared]
        if self._options.trim and (mark := next(filter(marks.names_a_forecast, everywhere), None)):
            warn_of_forecasts(where, mark)
        return replace(result, unit=self._unit(body, column, where))

    def _said(self, rows: Indices, column: int, key: tuple[str, ...]) -> list[str]:
        """All that the table says about what these figures are. The names of products are no part of it."""
        table, cells = self._table, self._table.grid.cells
        corner = self._timeline.columns[0] if self._timeline else None
        heads = [
            (None if corner is None else cells[row, corner], cells[row, column]) for row in table.headers
        ]
        # A group's name is written once, above its first column.
        for row in sorted(table.headers)[:-1] if not table.grid.turned else ():
            if cells[row, column] is None and sum(cell is not None for cell in cells[row]) > 1:
                heads += [(None, cell) for cell in cells[row, 1:column] if cell is not None][-1:]
        said = [str(cell) for head, cell in heads if cell and measures.describes_figures(head, cell, None)]
        beside = [*zip(self._keys, key, strict=True), *self.remarks(rows).items()]
        measure = table.name(column)
        said += [cell for at, cell in beside if measures.describes_figures(table.name(at), cell, measure)]
        # A corner may head the periods or the names, so it speaks only of a level, and gives way to others.
        level = [cell for cell in self._corner if measures.stated_kind([cell]) or measures.says_percent(cell)]
        return said + (level if measures.stated_kind(said) is None else [])

    def _unit(self, body: Indices, column: int, where: str) -> str | None:
        table = self._table
        for at in (at for at in (*self._keys, *self._texts) if measures.UNIT.are(table.name(at))):
            units = {
                str(cell).casefold(): (row, str(cell))
                for row, cell in reversed(list(zip(body, table.grid.cells[body, at], strict=True)))
                if cell is not None and table.grid.kinds[row, column] >= YEAR
            }
            if not units:
                continue
            first, *others = sorted(units.values())
            if others:
                raise BayesBassError(
                    f"{where}, row {table.row(others[0][0], column)}: the unit changes from "
                    f"{shown(first[1])} to {shown(others[0][1])}. Write the whole series in one unit."
                )
            return first[1]
        return None

    def _marked_beside(self, body: Indices, labels: list[Any]) -> dict[int, Mark]:
        table, found = self._table, dict[int, Mark]()
        for column in (*self._texts, *self._flags):
            cells = list(table.grid.cells[body, column])
            found |= marked_beside(table.name(column), cells, labels)
            found |= short_spans(table.name(column), cells, labels, self._options.dayfirst)
            signed = {row: cell for row, cell in enumerate(cells) if cell in ("*", "**", "†")}
            found |= {row: Mark("", sign) for row, sign in signed.items() if row not in found}
        if table.band is not None:
            found |= marked_beside(None, list(table.band[body]), labels)
        return found

    def _column(
        self,
        cells: list[Any],
        labels: list[Any] | None,
        rows: list[int],
        said: list[str],
        found: dict[int, Mark],
        where: str,
    ) -> Column:
        options, table = self._options, self._table
        if labels is not None:
            # A row with neither a period nor a figure is a note, a subheading or another product's.
            usual = Counter(stamp_of(label) is not None for label in labels[:100]).most_common(1)[0][0]
            dated = [(stamp_of(label) if usual else label) is not None for label in labels]
            found = found | _under_subheadings(labels, cells, dated)
            keep = [i for i, cell in enumerate(cells) if dated[i] or not is_missing(cell)]
            found = {new: found[old] for new, old in enumerate(keep) if old in found}
            cells, labels, rows = ([line[i] for i in keep] for line in (cells, labels, rows))

        def place(index: int) -> str:
            label = f" ({label_text(labels[index])[:40]})" if labels and labels[index] is not None else ""
            return f"{where}, row {rows[index]}{label}"

        values = figures_of(cells, place, options.decimal, table.grid.separator, self._mark)
        # A totals row shows itself by its sum, whatever language its label is in.
        odd_last = labels and len(labels) > 2 and (labels[-1] is None or (usual and not stamp_of(labels[-1])))
        if labels and odd_last and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-3, atol=0):
            values, labels, rows, cells = values[:-1], labels[:-1], rows[:-1], cells[:-1]
        column = Column(values, where=where, rows=tuple(rows), counts="row", trim=options.trim)
        describe = partial(
            described, said=[*said, *table.grid.shared], titles=table.titles, signs=in_percent(cells)
        )
        if labels:
            labels, own = marked_labels(labels)
            if options.trim:
                kept = rows_to_keep(column, labels, self._marks(describe(column), labels, cells, found) | own)
                labels, rows = [labels[i] for i in kept], [rows[i] for i in kept]
                column = replace(column, values=values[kept], rows=tuple(rows))
        if labels:
            column = replace(
                column, periods=labels_of(labels, lambda i: f"{where}, row {rows[i]}", options.dayfirst)
            )
        return describe(column)

    def _marks(
        self, column: Column, labels: list[Any], cells: list[Any], beside: dict[int, Mark]
    ) -> dict[int, Mark]:
        """The rows that are marked in a note, on their figure, or `beside` it, perhaps by a bare sign."""
        signs = [
            marks.sign_of(label) or marks.sign_of(cell) for label, cell in zip(labels, cells, strict=True)
        ]
        for row, mark in beside.items():
            if not mark.meaning and row < len(signs):
                signs[row] = mark.evidence
        signs = [None if is_missing(cell) else sign for sign, cell in zip(signs, cells, strict=True)]
        level = bool(as_stated(column, self._options.cumulative).cumulative or column.hinted)
        found = marked_in_notes(
            labels, signs, self._table.notes, self._table.grid.elsewhere, column.where, level
        )
        # A figure that is an estimate is still the record of its period.
        found = {row: mark for row, mark in found.items() if mark.meaning != marks.ESTIMATE}
        found |= {
            row: Mark(marks.FORECAST, cell)
            for row, cell in enumerate(cells)
            if marks.mark_of(cell) == marks.FORECAST
        }
        return found | {
            row: mark for row, mark in beside.items() if mark.meaning in (marks.FORECAST, marks.PART)
        }


def _under_subheadings(labels: list[Any], cells: list[Any], dated: list[bool]) -> dict[int, Mark]:
    """The rows below a line that says only ``Forecast``."""
    found, mark = {}, None
    for row, label in enumerate(labels):
        if not dated[row] and label is not None and is_missing(cells[row]) and not words.NOTE.within(label):
            mark = Mark(marks.FORECAST, str(label)) if marks.status_of(label) == marks.FORECAST else None
        elif mark:
            found[row] = mark
    return found
