"""CSV and its relatives as a `Grid`."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from bayesbass.errors import BayesBassError
from bayesbass.io.formats.decoding import decode
from bayesbass.io.grid import ONE_COLUMN, STAMP, YEAR, Grid, ReadOptions, check_size, grid_of, kind_of
from bayesbass.io.series.column import check_length
from bayesbass.io.series.figures import is_figure
from bayesbass.limits import MAX_PERIODS, MAX_ROWS
from bayesbass.periods.cells import tidy

# In order of preference: a comma or a space is often part of a number or a date.
_SEPARATORS = "\t;|, "
_SPARE = 100  # lines of titles and notes


def delimited_grid(content: bytes, where: str, options: ReadOptions) -> Grid:
    text = decode(content, where, options.encoding).replace("\r\r\n", "\n").replace("\r\n", "\n")
    text = text.replace("\r", "\n")
    if re.match(r"\s*(?:\{\s*\"|\[\s*[\[{]|<[?!a-zA-Z]|%PDF)", text):
        raise BayesBassError(f"{where}: this is JSON, HTML, XML or PDF, not a table. Save it as CSV or xlsx.")
    lines = text.count("\n")
    if MAX_ROWS < lines <= MAX_ROWS + _SPARE:  # the header and the titles are not rows of the table
        lines -= sum(not _holds_digits(line) for line in text[:20_000].split("\n")[:_SPARE])
    check_size(where, lines, 0)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own convention
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text[:200_000], options.decimal)
    if separator == " ":
        text = re.sub(r" +", " ", text)
    check_size(where, lines, lines + text.count(separator))
    dated = re.search(r"\d[-/.]\d\d?[-/.]\d|\d{10}", text[:2000])  # then it may be a list of events
    if lines > MAX_PERIODS and text.count(separator) <= lines + _SPARE and not (options.every or dated):
        # Two columns hold one series, so its length is known before any cell is read.
        with_digits = sum(1 for _ in re.finditer(r"\d.*", text))
        check_length(where, with_digits if with_digits > MAX_PERIODS + _SPARE else 0)
    return grid_of(_records(text, separator, where), where, separator=separator)


def _holds_digits(line: str) -> bool:
    return bool(re.search(r"(?<![^\W\d])\d", line))


def _records(text: str, separator: str, where: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line it starts on."""
    line = 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
        for fields in reader:
            # An unclosed quote swallows the rows below it, which would then go missing unnoticed.
            spilled = [field.split("\n")[1:] for field in fields] if reader.line_num > line else []
            if any(_holds_figures(row.split(separator)) for rows in spilled for row in rows):
                raise csv.Error("a quote is not closed")
            yield line, fields
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise BayesBassError(
            f"{where}, row {line}: the row cannot be split into cells ({error}). Check its quotes."
        ) from None


def _holds_figures(fields: list[str]) -> bool:
    return len(fields) > 1 and any(kind_of(tidy(field.strip('" '))) >= STAMP for field in fields[:50])


def _separator(sample: str, decimal: str | None) -> str:
    lines = [line.strip(" ") for line in islice((line for line in sample.split("\n") if line.strip()), 300)]
    scores = {mark: sum(_holds_figures(_fields(line, mark)) for line in lines) for mark in _SEPARATORS}
    if max(scores[separator] for separator in _SEPARATORS[:-1]) > scores[" "] / 4:
        scores[" "] = 0
    best = max(scores.values())
    separator = next(separator for separator, score in scores.items() if score >= 0.6 * best)
    return ONE_COLUMN if not best or _is_one_column(lines, separator, decimal) else separator


def _fields(line: str, separator: str) -> list[str]:
    # Inside quotes a separator separates nothing.
    return re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(separator, ""), line).split(separator)


def _is_one_column(lines: list[str], separator: str, decimal: str | None) -> bool:
    """Whether lines such as 12,5 or 1 234 are single numbers, not a period and a figure."""
    whole = [line for line in lines if is_figure(tidy(line))]
    split = [line for line in lines if separator in line and not is_figure(tidy(line))]
    timed = [line.strip('"') for line in lines if ":" in line and not re.search(r":\d\d[,;|\t]", line)]
    if 2 * sum(kind_of(tidy(line)) == STAMP for line in timed) > len(lines):
        return True  # times, such as 2023-01-15 03:17
    if separator == " ":
        split = [line for line in split if _holds_figures(line.split())]
        if len(whole) > len(split):  # the rest are titles that mention a year
            split = []
    if separator not in ", " or split or not whole:
        return False
    if separator == decimal or not all(separator in line for line in whole):
        return True
    starts = [line.split(separator)[0] for line in whole]
    if not all(start.isdecimal() for start in starts):
        return True
    steps = {int(later) - int(start) for start, later in pairwise(starts)}
    ordered = min(steps, default=1) > 0 or max(steps) < 0
    named = len(whole) < len(lines) and len(steps) > 1  # a header of one field above them
    return (named or not ordered) and not all(kind_of(start) == YEAR for start in starts)
