import contextlib
import csv
import io
import warnings

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayesbass as bb
from bayesbass.data.observed import Observed

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=250, suppress_health_check=list(HealthCheck)
)
LABELS = [
    ("Y", "%Y"),
    ("Y", "FY%Y"),
    ("Q", "%YQ%q"),
    ("Q", "Q%q '%y"),
    ("Q", "Q%q/%y"),
    ("M", "%b-%y"),
    ("M", "%B %Y"),
    ("M", "%Y-%m"),
    ("ME", "%d/%m/%Y"),
    ("ME", "%m/%d/%Y"),
    ("MS", "%d.%m.%Y"),
    ("7D", "%Y-%m-%d"),
    ("D", "%b %d, %Y"),
]


@seeded
@given(data=st.data())
def test_any_mix_of_forms_reads_back_equal(saved, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    cents = data.draw(st.lists(st.integers(1, 10**8), min_size=3, max_size=14))
    freq, spelling = pick(*LABELS)
    span = pd.period_range if freq in "YQM" else pd.date_range
    periods = span(f"{pick(1987, 1999, 2019)}-11-01", periods=len(cents), freq=freq)
    group, mark, sign = (
        *pick(("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ",")),
        pick("{}", "${}", "{} €"),
    )

    def written(amount):
        return sign.format(f"{amount / 100:,.2f}".translate({44: group, 46: mark}))

    rows = [[label, written(amount)] for label, amount in zip(periods.strftime(spelling), cents, strict=True)]
    rows[-1][1] += pick("", "*", " (e)")
    rows = rows[:: pick(1, -1)] + pick([], [["Total", written(sum(cents))]])
    header = pick(None, ["period", "units"], ["ZEITRAUM", "Stück"], ["", "tv"])
    rows = [header, *rows] if header else rows
    layout = pick("plain", "swapped", "padded", "across")
    if layout == "swapped":
        rows = [row[::-1] for row in rows]
    elif layout == "padded":
        rows = [["", *row, "EU", ""] for row in rows]
    elif layout == "across":
        rows = [list(row) for row in zip(*rows, strict=True)]
    rows = pick([], [["Sales, 1987 to 2020"], []]) + rows + pick([], [[], ["Source: Acme; rounded"]])
    if separator := pick(",", ";", "\t", None):
        text = io.StringIO()
        ending, quoting = pick("\n", "\r\n", "\r"), pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
        csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(rows)
        path = saved(text.getvalue(), pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    else:
        path = saved({"About": [["Notes"]], "Data": rows})

    sales = bb.read(path, cumulative=False)
    assert list(sales.periods) == list(periods.year if freq == "Y" else periods)
    assert list(sales.to_frame()["adoptions"]) == [amount / 100 for amount in cents]


def survives(source):
    with warnings.catch_warnings(), contextlib.suppress(bb.BayesBassError):
        warnings.simplefilter("ignore", bb.BayesBassWarning)
        for sales in bb.read_all(source).values():
            assert (Observed.of(sales._column).adoptions >= 0).all()
            assert len(sales._column.calendar.labels(sales._column.calendar.positions[-1:] + 1)) == 1


@seeded
@given(start=st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"PAR1", b"t,v\n1,2\n"]), rest=st.binary())
def test_arbitrary_bytes_raise_only_our_error(saved, start, rest):
    survives(saved(start + rest))


CELLS = [
    "",
    "",
    "",
    "",
    "1",
    "2",
    "3",
    "0",
    "-4",
    "1.5",
    "1,234",
    "1e999",
    "2019",
    "2020",
    "2021",
    "201901",
    "43831",
    "Q1",
    "Q2",
    "Jan",
    "Feb",
    "2019Q3",
    "Aug-14",
    "2019-W53",
    "2018/19",
    "01/02/2020",
    "31/02/2020",
    "0001-01-01",
    "2020-01-01T05:00Z",
    "year",
    "month",
    "product",
    "units",
    "cumulative",
    "Total",
    "-",
    "a",
    '"',
    "5%",
    "²",
]


@settings(seeded, max_examples=600)
@given(rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=7), mark=st.sampled_from(",;"))
@pytest.mark.slow
def test_arbitrary_tables_raise_only_our_error(saved, rows, mark):
    survives(saved("\n".join(mark.join(row) for row in rows)))
    survives(pd.DataFrame([row + [None] * (5 - len(row)) for row in rows]))


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
@settings(seeded, max_examples=60)
@given(at=st.floats(0, 1, exclude_max=True), byte=st.integers(0, 255))
def test_damaged_files_raise_only_our_error(saved, kind, at, byte):
    table = pd.DataFrame({"year": [2019, 2020, 2021], "units": [5, 12, 9]})
    content = bytearray(
        saved({"a": table.to_numpy().tolist()}).read_bytes() if kind == "xlsx" else table.to_parquet()
    )
    content[int(at * len(content))] = byte
    survives(saved(bytes(content)))
