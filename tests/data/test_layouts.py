"""Calendars and layouts that hide the order or the number of the series."""

import calendar

import numpy as np
import pandas as pd
import pytest

import bayesbass as bb

VALUES = [10 + 7 * n % 31 for n in range(24)]


def adoptions(sales):
    return sales.to_frame()["adoptions"].to_dict()


@pytest.mark.parametrize("start", [2, 4, 7, 10])
@pytest.mark.parametrize(
    "layout", ["names", "numbers", "newest first", "one label", "grid", "turned grid", "two years", "long"]
)
def test_fiscal_months_keep_their_order(told, start, layout):
    months = pd.period_range(f"2021-{start:02}", periods=24, freq="M")
    years = [2021 + n // 12 + (start > 6) for n in range(24)]
    names = [calendar.month_abbr[month.month] for month in months]
    rows = list(zip(years, names, VALUES, strict=True))
    grid = [["FY", *names[:12]], [years[0], *VALUES[:12]], [years[12], *VALUES[12:]]]
    head = ["Fiscal year", "Month", "Units"]
    table = {
        "names": [head, *rows],
        "numbers": [head, *zip(years, months.month, VALUES, strict=True)],
        "newest first": [head, *rows[::-1]],
        "one label": [head[1:], *((f"{name} FY{year % 100}", value) for year, name, value in rows)],
        "grid": grid,
        "turned grid": zip(*grid, strict=True),
        "two years": [head, *((f"{2021 + n // 12}/{22 + n // 12}", *row[1:]) for n, row in enumerate(rows))],
        "long": [["product", *head], *((product, *row) for row in rows for product in "ab")],
    }[layout]
    sales, said = told(
        "\n".join(",".join(map(str, row)) for row in table), value="b" if layout == "long" else None
    )
    assert adoptions(sales) == dict(zip(months, VALUES, strict=True))
    assert ("fiscal years" in said) == (layout != "two years")


@pytest.mark.parametrize(
    "labels",
    [
        "FY21,Q3|FY21,Q4|FY22,Q1|FY22,Q2",
        "2021/22,Q3|2021/22,Q4|2022/23,Q1|2022/23,Q2",
        "2021,Q4|2021,Q1|2022,Q2|2022,Q3",
        "2021,Oct-Dec|2021,Jan-Mar|2022,Apr-Jun|2022,Jul-Sep",
        "Q3 2021/22,|Q4 2021/22,|Q1 2022/23,|Q2 2022/23,",
    ],
)
def test_fiscal_quarters_keep_their_order(told, labels):
    rows = [f"{label},{value}" for label, value in zip(labels.split("|"), [5, 12, 9, 7], strict=True)]
    sales, _ = told("\n".join(["Fiscal year,Quarter,Units", *rows]))
    assert list(adoptions(sales).values()) == [5, 12, 9, 7]


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("year,week", "2023,52|2023,53|2024,1|2024,2"),
        ("week", "2017-W52|2017-W53|2018-W01|2018-W02"),
        ("yearweek", "202301|202302|202303|202304"),
        ("period", "202351|202352|202401|202402"),
        ("year,month,week", "2020,12,52|2021,1,53|2021,1,1|2021,1,2"),
        ("year,month,week", "2023,Jan,52|2023,Jan,53|2024,Feb,1|2024,Feb,2"),
        ("Jahr,Monat,KW", "2021,1,3|,,4|,2,5|,,6"),
        ("ts", "|".join(str(1672617600_000 + n * 604800_000) for n in range(4))),
    ],
)
def test_weeks_follow_each_other(read, header, labels):
    rows = [f"{label},{value}" for label, value in zip(labels.split("|"), [5, 12, 9, 7], strict=True)]
    sales = read("\n".join([f"{header},units", *rows]))
    days = sales.periods.start_time if isinstance(sales.periods, pd.PeriodIndex) else sales.periods
    assert list(adoptions(sales).values()) == [5, 12, 9, 7]
    assert set(np.diff(days) / np.timedelta64(1, "D")) == {7}


def test_weeks_of_the_month_are_counted(read):
    rows = [f"2021,{n // 4 + 1},{n % 4 + 1},{value}" for n, value in enumerate(VALUES)]
    assert adoptions(read("\n".join(["year,month,week,units", *rows]))) == dict(enumerate(VALUES, 1))


def test_unix_time_at_local_midnight_names_its_own_month(read):
    months = pd.date_range("2023-01-01", periods=5, freq="MS")
    seconds = months.tz_localize("Europe/Berlin").as_unit("s").asi8
    text = "".join(f"{second},{value}\n" for second, value in zip(seconds, VALUES[2:], strict=False))
    assert list(read(text).periods) == list(months)


def test_revenue_is_not_unix_time(read):
    text = "year,a,b\n" + "".join(f"{2019 + n},{10**9 + n * 10**8},{VALUES[n + 3]}\n" for n in range(4))
    assert list(read(text, value="b").periods) == [2019, 2020, 2021, 2022]


@pytest.mark.parametrize(
    "form",
    ["Sales {}", "{} год", "{} senesi", "năm {}", "Y{}", "sales_{}", "{} r.", "سنة {}", "Absatz {} (Stück)"],
)
def test_years_with_a_word(read, form):
    labels, right = [form.format(year) for year in range(2019, 2023)], {2019: 5, 2020: 12, 2021: 9, 2022: 7}
    across = f"Region,{','.join(labels)}\nNorth,5,12,9,7\nSouth,1,3,2,1\n"
    down = "label,units\n" + "".join(f"{a},{b}\n" for a, b in zip(labels, right.values(), strict=True))
    frame = pd.DataFrame([["North", *right.values()]], columns=["Region", *labels])
    for sales in (
        read(across, value="North"),
        read(down),
        bb.read(frame),
        bb.Adoption([5, 12, 9, 7], labels),
    ):
        assert adoptions(sales) == right


def test_two_measures_across_are_two_series(saved):
    text = "Region,Sales 2016,Sales 2017,Sales 2018,Cum 2016,Cum 2017,Cum 2018\nN,1,5,3,2,7,10\n"
    assert {name: sales.total for name, sales in bb.read_all(saved(text)).items()} == {
        "Sales": 9,
        "Cum": 10,
    }


@pytest.mark.parametrize(
    "text",
    [
        "year,period,units\n2021,11,5\n2021,12,12\n2022,1,9\n2022,2,7\n",
        "FY,month,units\n2022,Feb,5\n2022,Mar,12\n2023,Apr,9\n2023,May,7\n",
    ],
)
def test_a_few_months_around_the_turn_of_a_year(told, text):
    assert list(adoptions(told(text)[0]).values()) == [5, 12, 9, 7]


def test_the_word_beside_the_years_says_what_they_hold(read):
    text = "Region,Cumulative Q3 2019,Cumulative Q4 2019,Cumulative Q1 2020\nNorth,5,12,19\n"
    assert adoptions(read(text)) == dict(
        zip(pd.period_range("2019Q3", "2020Q1", freq="Q"), [5, 7, 7], strict=True)
    )


@pytest.mark.parametrize("first", ["year", "t"])
def test_products_named_after_years_stay_products(saved, first):
    start = 2019 if first == "year" else 1
    rows = "".join(f"{start + n},{VALUES[n + 3]},{VALUES[n + 7]}\n" for n in range(4))
    assert list(bb.read_all(saved(f"{first},Office 2016,Office 2019\n{rows}"))) == [
        "Office 2016",
        "Office 2019",
    ]


@pytest.mark.parametrize("order", [[2, 0, 3, 1], [3, 2, 1, 0], [14, 3, 9, 8]])
def test_a_sorted_series_keeps_its_order(order):
    series = pd.Series([5, 12, 9, 7], order)
    assert (
        adoptions(bb.Adoption(series))
        == adoptions(bb.read(series.to_frame("units")))
        == {1: 5, 2: 12, 3: 9, 4: 7}
    )
    assert list(adoptions(bb.Adoption(pd.Series([7, 5, 9], pd.Index([2, 0, 1], name="t")))).values()) == [
        5,
        9,
        7,
    ]


def test_an_index_that_could_be_either_says_which(told):
    sales, said = told(pd.Series([9, 12, 5], [3, 2, 1]), bb.Adoption)
    assert adoptions(sales) == {1: 5, 2: 12, 3: 9} and "reset_index" in said
    sales, said = told(pd.Series([5, 12, 9], [7, 6, 5]), bb.Adoption)
    assert adoptions(sales) == {1: 5, 2: 12, 3: 9} and "sort_index" in said


@pytest.mark.parametrize(
    "text",
    [
        "Land,Quote\nA,9\nB,7\nC,4\n",
        "rate,Country Name\n9,A\n7,B\n4,C\n",
        "rank,country,rate\n1,A,9\n2,B,7\n3,C,4\n",
        "country,2020\nA,9\nB,7\nC,4\n",
        "Aland,9\nBland,7\nCland,4\n",
        "Maa,arvo\nA,9\nB,7\nC,4\n",
    ],
)
def test_countries_are_not_periods(read, text):
    with pytest.raises((bb.BayesBassError, bb.BayesBassWarning), match=r"period="):
        read(text)


def test_a_series_of_countries_is_doubted(told, read):
    assert "do not look like periods" in told(pd.Series([9, 7, 4], ["Peru", "Chad", "Laos"]), bb.Adoption)[1]
    assert read("city,units\nRome,5\nOslo,9\nBern,7\n", period="city").total == 21


TV, RADIO = "2019,5\n2020,12\n2021,9\n", "2020,4\n2021,7\n"


@pytest.mark.parametrize(
    "content",
    [
        f"year,tv\n{TV}\nyear,radio\n{RADIO}",
        f"year,tv\n{TV}year,radio\n{RADIO}",
        f"tv\nyear,units\n{TV}\nradio\nyear,units\n{RADIO}\nSource: Acme\n",
        f"Report\nRows,5\n\nyear,tv\n{TV}Total,26\n\n\nyear,radio\n{RADIO}\ncountry,units\nA,3\nB,2\n",
        f"tv\n{TV}\nradio\n{RADIO}",
        ",2019,2020,2021\ntv,5,12,9\n\n,2020,2021,2022\nradio,4,7,\n",
        ",units,units\nproduct,tv,radio\nyear,,\n2019,5,\n2020,12,4\n2021,9,7\n",
        ",units,units,units\nproduct,tv,radio,Total\nyear,,,\n2019,5,,5\n2020,12,4,16\n2021,9,7,16\n",
        "product,year,units\n,,-\ntv,2019,5\ntv,2020,12\ntv,2021,9\nradio,2020,4\nradio,2021,7\n",
        "year,tv,radio,All products\n2019,5,,5\n2020,12,4,16\n2021,9,7,16\n",
        "year,tv,radio,Total sales\n2019,5,,5\n2020,12,4,16\n2021,9,7,16\n",
        "Produkt,Jahr,Absatz\nGesamt,2019,5\nGesamt,2020,16\nGesamt,2021,16\n"
        "tv,2019,5\ntv,2020,12\ntv,2021,9\nradio,2020,4\nradio,2021,7\n",
        "unit,what,year,value\nsets,tv,2019,5\nsets,tv,2020,12\nsets,tv,2021,9\n"
        "pieces,radio,2020,4\npieces,radio,2021,7\n",
    ],
)
def test_two_products_however_they_are_laid_out(saved, content):
    found = {name: adoptions(sales) for name, sales in bb.read_all(saved(content)).items()}
    assert found == {"tv": {2019: 5, 2020: 12, 2021: 9}, "radio": {2020: 4, 2021: 7}}


def test_stacked_tables_of_the_same_products(saved):
    text = (
        "Sold\n,2019,2020,2021\ntv,5,12,9\nradio,1,4,2\n\nReturned\n,2019,2020,2021\ntv,1,3,2\nradio,1,2,1\n"
    )
    totals = {name: sales.total for name, sales in bb.read_all(saved(text)).items()}
    assert totals == {"Sold, tv": 26, "Sold, radio": 7, "Returned, tv": 6, "Returned, radio": 4}


def test_a_total_in_an_unknown_language_shows_by_its_sum(saved):
    text = "year,a,b,Jumlah\n2019,5,1,6\n2020,12,7,19\n2021,9,8,17\n2022,4,3,7\n"
    assert list(bb.read_all(saved(text))) == ["a", "b"]
    assert len(bb.read_all(saved(text.replace(",19", ",18")))) == 3


def test_a_company_called_total_is_a_product(saved):
    assert len(bb.read_all(saved("year,Shell,Total,BP\n2019,9,4,6\n2020,12,7,8\n2021,10,5,7\n"))) == 3


@pytest.mark.parametrize(
    "text",
    [
        "t,S,Y\n1,5,\n2,12,5\n3,9,17\n4,7,26\n",
        "t,before,new\n4,26,7\n3,17,9\n2,5,12\n1,0,5\n",
        "t,S,N,lag,square\n1,5,5,0,0\n2,12,17,5,25\n3,9,26,17,289\n4,7,33,26,676\n",
    ],
)
@pytest.mark.parametrize("cumulative", [None, True])
def test_a_lagged_total_is_the_same_series(read, text, cumulative):
    assert adoptions(read(text, cumulative=cumulative)) == {1: 5, 2: 12, 3: 9, 4: 7}


@pytest.mark.parametrize(
    "text",
    [
        "year,NA,EU\n2019,5,1\n2020,12,NA\n2021,9,2\n",
        "zone,2019,2020,2021\nNA,5,12,9\nEU,1,3,2\n",
        "year,zone,units\n2019,EU,1\n2019,NA,5\n2020,EU,3\n2020,NA,12\n2021,EU,2\n2021,NA,9\n",
        "year,NA\n2019,5\n2020,12\n2021,9\n",
    ],
)
def test_a_region_called_na(read, text):
    assert adoptions(read(text, value="NA")) == {2019: 5, 2020: 12, 2021: 9}
