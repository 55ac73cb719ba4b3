"""CSV and its relatives as a `Grid`: the text's encoding, then its separator."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)
import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from bayesbass.errors import MAX_PERIODS, MAX_ROWS, BayesBassError, warn
from bayesbass.io.figures import is_figure
from bayesbass.io.grid import ONE_COLUMN, STAMP, YEAR, Grid, ReadOptions, check_size, grid_of, kind_of
from bayesbass.io.series import check_length
from bayesbass.periods.cells import tidy
from bayesbass.periods.words import is_known

# In order of preference: a comma or a space is often part of a number or a date.
_SEPARATORS = "\t;|, "
_SPARE = 100  # lines of titles and notes

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "cp1253",
    "cp1254",
    "mac_roman",
]
# Western text has an accent or a sign here and there. Other scripts, read as Western, have runs of them.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[^\x00-\x7fÀ-ÖØ-öø-ÿŒœ€£¥°ºª©®™§µ–—‘’“”„…†‡«»¹²\xa0]")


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


def decode(content: bytes, where: str, encoding: str | None) -> str:
    """`content` in the encoding that was given, that it marks, or that fits it best."""
    encoding = encoding or _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise BayesBassError(f"encoding must name one, such as 'cp1252'; got {encoding!r}.") from None
    except UnicodeError:
        if encoding:
            raise BayesBassError(
                f"{where}: the text is not valid {encoding}. Pass the right encoding= to read, or save the "
                "file again as UTF-8."
            ) from None
        text = _from_code_page(content, where)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > 8 + len(text[:4096]) / 50:
        raise _not_text(where)
    return text.removeprefix("\ufeff")


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16 every other byte of a digit or separator is zero.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    return None if abs(even - odd) <= len(start) / 4 else "utf-16-be" if even > odd else "utf-16-le"


def _from_code_page(content: bytes, where: str) -> str:
    from charset_normalizer import from_bytes

    # UTF-8 that another program added to has a few stray bytes among many sound characters.
    mixed, stray = content.decode("utf-8", "surrogateescape"), re.compile("[\udc80-\udcff]")
    if 3 * len(stray.findall(mixed[:1_000_000])) < len(re.findall(r"[^\x00-\x7f]", mixed[:1_000_000])):
        return stray.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), mixed)
    # Digits say nothing about a code page, so only the fields with other bytes are weighed.
    fields = dict.fromkeys(re.split(rb"[\r\n,;\t]+", content[:1_000_000]))
    sample = b"\n".join(field for field in fields if not field.isascii())[:20_000]
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return content.decode("cp1252", "replace")
    for page in _CODE_PAGES:
        text = sample.decode(page, "replace")
        if "\ufffd" not in text and any(is_known(word) for word in re.findall(r"[^\x00-\x7f]{2,}", text)):
            return content.decode(page, "replace")
    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    if b"\0" in content:
        raise _not_text(where)
    page = best.encoding if best else "cp1252"
    warn(
        f"{where}: the file is not UTF-8, and was read as {page}. That cannot change its digits, but if "
        "names look wrong, pass encoding= to read."
    )
    return content.decode(page, "replace")


def _not_text(where: str) -> BayesBassError:
    return BayesBassError(
        f"{where}: this is not a CSV, TSV, workbook or Parquet file. Save the table as one of those."
    )
