"""Periods among more words, as programs print them, and in the types of Arrow."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bayesbass as bb

VALUES = [5, 12, 9, 7]
MONTHS = pd.to_datetime([f"2023-{month:02}-01" for month in (1, 2, 3, 5, 6)])


def both_ways(labels):
    across = pd.DataFrame([["North", *VALUES], ["South", 1, 3, 2, 1]], columns=["Region", *labels])
    down = pd.DataFrame({"label": labels, "North": VALUES})
    return [table.to_csv(index=False) for table in (across, down)]


@pytest.mark.parametrize(
    ("form", "first"),
    [
        ("{year}/{next}: Chargers fitted [note 3]", "2020/21"),
        ("Fitted {year}-{next} (thousands)", "2020/21"),
        ("{year}/20{next} sales", "2020/21"),
        ("Apr {year} to Mar 20{next}", "2020/21"),
        ("FY{next} units", "2021"),
        ("{year} [note {n}]", "2020"),
        ("{year}: Geräte je 1000 Einwohner", "2020"),
        ("Units sold in the whole of the kingdom in calendar year {year}, with the islands [note 2]", "2020"),
        ("2022年{n}月销量", "2022-01"),
        ("Q{n} 2022: all makes (see note {n})", "2022Q1"),
        ("2022 Q{n}: {first} to {last}", "2022Q1"),
        ("2022 Q{n} ({first}-{last}) sales", "2022Q1"),
        ("{n}. Quartal 2022 ({first} bis {last})", "2022Q1"),
        ("{first} 2022 - {last} 2022", "2022-01"),
        ("Week ending {day} Jan 2022", "2022-01-07"),
        ("Stand 31.12.{year}", "2020-12-31"),
        ("{year}-01-01 to {year}-12-31", "2020-01-01"),
    ],
)
def test_a_period_among_words(read, form, first):
    spans = zip(["Jan", "Apr", "Jul", "Oct"], ["Mar", "Jun", "Sep", "Dec"], strict=True)
    labels = [
        form.format(n=n, year=2019 + n, next=20 + n, day=7 * n, first=start, last=end)
        for n, (start, end) in enumerate(spans, 1)
    ]
    for text in both_ways(labels):
        sales = read(text, value="North")
        assert sales.to_frame()["adoptions"].tolist() == VALUES
        assert str(sales.periods[0]).removesuffix(" 00:00:00") == first


@pytest.mark.parametrize(
    "labels",
    [
        ["2022 Q1 (Jan-Mar)", "2022 Q2 (Apr-Jun)", "2022 Q3 (Jul-Sep)", "2022 Q4 (Oct-Nov)"],
        [f"{year}-01-01 to {year}-{'12' if year < 2023 else '03'}-31" for year in range(2020, 2024)],
    ],
)
def test_a_last_span_that_falls_short_is_left_out(told, labels):
    for text in both_ways(labels):
        sales, said = told(text, value="North")
        assert sales.total == sum(VALUES[:-1]) and "only part of a period" in said


@pytest.mark.parametrize(
    "form",
    [
        "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
        "%a %b %d %Y %H:%M:%S GMT+0800 (中国标准时间)",
        "%a %b %d %Y %H:%M:%S GMT-0500",
        "%a %b %d %H:%M:%S %Y",
        "%a %b %d %H:%M:%S CET %Y",
        "%a %b %d %H:%M:%S +0000 %Y",
        "%a %b %d %H:%M:%S %Y -0700",
        "%Y-%m-%d %H:%M:%S +0100 CET",
        "%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]",
    ],
)
def test_times_as_programs_print_them(read, form):
    times = pd.date_range("2023-01-01 00:30", periods=4, freq="MS")
    sales = read(pd.DataFrame({"Date": times.strftime(form), "units": VALUES}).to_csv(index=False))
    assert list(sales.periods) == list(times)


@pytest.mark.parametrize(
    "labels",
    [
        pa.array(MONTHS),
        pa.array(MONTHS.as_unit("s")),
        pa.array(MONTHS.tz_localize("Europe/Berlin")),
        pa.array([date(2023, month, 1) for month in MONTHS.month]),
        pa.array([date(2023, month, 1) for month in MONTHS.month], pa.date64()),
        pa.array(MONTHS).dictionary_encode(),
        pa.array(list(MONTHS.strftime("%Y-%m"))),
        pa.array([2011, 2012, 2013, 2015, 2016]),
        pa.array([2011.0, 2012.0, 2013.0, 2015.0, 2016.0]),
        None,
    ],
    ids=lambda labels: str(getattr(labels, "type", "categorical")),
)
def test_a_gap_among_labels_held_by_arrow_stays_open(told, labels):
    index = pd.CategoricalIndex(MONTHS) if labels is None else pd.Index(pd.arrays.ArrowExtensionArray(labels))
    series = pd.Series([5, 12, 30, 9, 7], index, "int64[pyarrow]", "units")
    for source, options in [(series, {}), (series.to_frame(), {}), (series.tolist(), {"periods": index})]:
        sales, said = told(source, bb.Adoption, **options)
        np.testing.assert_array_equal(sales.to_frame()["adoptions"], [5, 12, 30, np.nan, 9, 7])
        assert "no row for" in said


def test_polars_types_that_arrow_lacks():
    pl = pytest.importorskip("polars")
    units, names = pl.Series("units", VALUES, pl.Int128), pl.Series(["tv"] * 4, dtype=pl.Categorical)
    table = pl.DataFrame(
        {"product": names, "year": pl.Series(range(2020, 2024), dtype=pl.Int128), "u": units}
    )
    assert bb.read(table).to_frame()["adoptions"].to_dict() == dict(enumerate(VALUES, 2020))
    assert bb.Adoption(units).total == 33
    assert bb.Adoption(pl.Series([value * 2**70 for value in VALUES], dtype=pl.Int128)).total == 33 * 2**70
