"""Products that look like periods, codes that look like series, and tables that share a sheet."""

import io

import pandas as pd
import pytest

import bayesbass as bb

FIGURES = [[12, 31, 20, 9], [5, 14, 40, 30], [2, 6, 15, 4]]
YEARS = range(2020, 2024)
TV, RADIO = {2019: 5, 2020: 12, 2021: 9}, {2001: 3, 2002: 7, 2003: 2}


def found(source, **options):
    return {k: sales.to_frame()["adoptions"].to_dict() for k, sales in bb.read_all(source, **options).items()}


def wide(names, corner="year", labels=YEARS):
    return pd.DataFrame({corner: labels, **dict(zip(names, FIGURES, strict=True))})


def expected(names, labels=YEARS):
    return {name: dict(zip(labels, row, strict=True)) for name, row in zip(names, FIGURES, strict=True)}


@pytest.mark.parametrize(
    "names",
    [
        "M1,M2,M3",
        "P1,P2,P3",
        "T4,T5,T6",
        "Gen 1,Gen 2,Gen 3",
        "Gen 10,Gen 11,Gen 12",
        "DS 3,DS 4,DS 7",
        "H1,H2,H3",
        "Q3,Q4,Q5",
        "DS,Lite,Max",
        "Time,Life,People",
        "kW,Data,units",
        "Mar,May,Max",
    ],
)
@pytest.mark.parametrize("layout", ["down", "frame", "stated", "long", "across"])
def test_products_named_like_periods(saved, names, layout):
    names = names.split(",")
    table = wide(names)
    source = {
        "long": lambda: saved(table.melt("year", var_name="model", value_name="sold").to_csv(index=False)),
        "across": lambda: saved(table.set_index("year").T.to_csv(index_label="model")),
        "frame": lambda: table,
    }.get(layout, lambda: saved(table.to_csv(index=False)))()
    assert found(source, period="year" if layout == "stated" else None) == expected(names)


@pytest.mark.parametrize(
    ("corner", "labels"),
    [("Vuonna", YEARS), ("t", range(1, 5)), ("month", ["Jan", "Feb", "Mar", "Apr"]), ("Woche", range(7, 11))],
)
def test_any_column_of_periods_beats_a_row_of_codes(corner, labels):
    assert found(wide(["P1", "P2", "P3"], corner, labels)) == expected(["P1", "P2", "P3"], labels)


@pytest.mark.parametrize("name", ["DS", "Time Capsule", "7 days", "Week 1"])
def test_figures_under_a_word_for_time_are_not_excels_days(name):
    table = pd.DataFrame({name: [21000, 35000, 52000, 30000], "year": YEARS, "Lite": FIGURES[0]})
    assert found(table)[name] == dict(zip(YEARS, table[name], strict=True))


def test_a_second_column_of_periods_is_no_series():
    table = pd.DataFrame({"year": YEARS, "t": range(36, 40), "Trading year": YEARS, "tv": FIGURES[0]})
    assert list(found(table)) == ["tv"]


def test_any_column_of_codes_like_m1_names_products():
    table = wide(["M1", "M2", "M3"]).melt("year", var_name="chip", value_name="sold")
    assert found(table) == expected(["M1", "M2", "M3"])


@pytest.mark.parametrize(
    "lead", ["product\nA\nB", "product,launch year\nA,2019\nB,2020", "cohort\n2019\n2020"]
)
def test_months_since_each_rows_launch_run_across(saved, lead):
    rows = zip(lead.split("\n"), ["M1,M2,M3", "5,9,3", "1,7,2"], strict=True)
    series = found(saved("\n".join(map(",".join, rows))))
    assert list(series.values()) == [{1: 5, 2: 9, 3: 3}, {1: 1, 2: 7, 3: 2}]


@pytest.mark.parametrize("form", ["M{:02}", "Month {}", "P{}", "down"])
def test_twelve_numbered_months_beside_years_are_one_series(saved, form):
    values = [10 + 7 * n % 31 for n in range(24)]
    table = pd.DataFrame([values[:12], values[12:]], [2020, 2021], [form.format(n) for n in range(1, 13)])
    text = table.to_csv(index_label="year")
    if form == "down":
        text = table.T.set_axis(range(1, 13)).to_csv(index_label="month")
    assert found(saved(text)) == {
        "data": dict(zip(pd.period_range("2020-01", periods=24, freq="M"), values, strict=True))
    }


@pytest.mark.parametrize("names", [["Q2", "Q3", "Q4"], ["Week 1", "Week 2", "Week 3"]])
def test_where_two_readings_remain_the_user_is_asked(names):
    with pytest.raises(bb.BayesBassError, match="period='year'"):
        bb.read_all(wide(names))
    assert found(wide(names), period="year") == found(wide(names), period=1) == expected(names)


def test_the_user_may_choose_the_row_of_periods():
    assert found(wide(["Week 1", "Week 2", "Week 3"]), period="Week 1")["2021"] == {1: 31, 2: 14, 3: 6}


def test_a_stated_column_of_words_holds_the_periods():
    stages = ["pilot", "launch", "growth", "decline"]
    assert found(wide(["M1", "M2", "M3"], "stage", stages), period="stage") == expected(
        ["M1", "M2", "M3"], stages
    )


@pytest.mark.parametrize(
    "text",
    [
        "year,tv,,year,radio\n2019,5,,2001,3\n2020,12,,2002,7\n2021,9,,2003,2\n",
        "year,tv,year,radio\n2019,5,2001,3\n2020,12,2002,7\n2021,9,2003,2\n",
        "tv,year,,radio,year\n5,2019,,3,2001\n12,2020,,7,2002\n9,2021,,2,2003\n",
        "tv,,,radio,\nyear,units,,year,units\n2019,5,,2001,3\n2020,12,,2002,7\n2021,9,,2003,2\n",
        "Jahr,tv,,,\n2019,5,,,\n2020,12,,Saison,radio\n2021,9,,2001,3\n,,,2002,7\n,,,2003,2\n",
        "product,2019,2020,2021,,product,2001,2002,2003\ntv,5,12,9,,radio,3,7,2\n",
        "year,tv,,product,2001,2002,2003\n2019,5,,radio,3,7,2\n2020,12,,,,,\n2021,9,,,,,\n",
    ],
)
def test_tables_side_by_side_keep_their_own_periods(saved, text):
    assert found(saved(text)) == {"tv": TV, "radio": RADIO}


def test_a_table_that_touches_a_longer_one():
    text = "month,radio,year,tv\n2020-01,1,2019,5\n2020-02,4,2020,12\n2020-03,3,2021,9\n2020-04,2,,\n"
    assert found(pd.read_csv(io.StringIO(text)))["tv"] == TV


@pytest.mark.parametrize(
    "text",
    [
        "year,tv,,sales,price\n2019,5,,2001,3\n2020,12,,2003,8\n2021,9,,2002,2\n",
        "year,tv,date,sales,price\n2019,5,2019-12-31,7,3\n2020,12,2020-12-31,4,8\n2021,9,2021-12-31,6,2\n",
    ],
)
def test_a_gap_or_a_second_date_makes_no_second_table(saved, text):
    series = found(saved(text), period="year")
    assert list(series) == ["tv", "sales", "price"] and list(series["price"]) == list(TV)


@pytest.mark.parametrize("header", ["7 days", "30 days,7 days,1 day", "7 d,1 w", "Week 1", "7,14", "7日間"])
def test_stacked_tables_whatever_their_headers(saved, header):
    names = header.split(",")
    spans = f"Nth day,{header}\n" + "".join(f"{n}{f',{v}' * len(names)}\n" for n, v in enumerate([4, 9, 2]))
    users, regions = "Nth day,tv\n0,3\n1,9\n2,5\n", "Region,Visits\nBJ,1\nBK,8\n"
    right = {"tv": {0: 3, 1: 9, 2: 5}} | {name: {0: 4, 1: 9, 2: 2} for name in names}
    for tables in ([users, spans], [users, regions, spans], [spans, regions, users]):
        assert found(saved("\n".join(tables))) == right


def test_a_fault_in_one_table_spoils_no_other(told, read):
    text = "year,tv\n2019,5\n2020,12\n2021,9\n\nyear,radio\n2019,900\n2020,1,200\n2021,800\n"
    series, said = told(text, bb.read_all)
    assert list(series) == ["tv"] and "split at its comma" in said
    assert read(text, value="tv").total == 26
    with pytest.raises(bb.BayesBassError, match=r"row 8.*split at its comma"):
        read(text, value="radio")


@pytest.mark.parametrize(
    ("header", "north", "south"),
    [
        ("Area,", "412,North", "58,South"),
        ("M49,Country", "412,North", "58,South"),
        ("Country Code,Country Name", "NOR,North", "SOU,South"),
        ("Country Name,Country Code", "North,412", "South,58"),
        ("geo,Geopolitical entity", "NO,North", "SO,South"),
        ("AGS,Kreis", "01001,North", "09162,South"),
        ("REF_AREA,Reference area", "NOR,North", "SOU,South"),
        ("product_id,product_name", "2019,North", "17,South"),
        ("地区代码,地区", "110000,North", "310000,South"),
    ],
)
@pytest.mark.parametrize("across", [False, True])
def test_series_are_named_by_names_and_found_by_codes(saved, header, north, south, across):
    text = f"{header},year,value\n" + "".join(
        f"{north},{y},{v}\n{south},{y},{2 * v}\n" for y, v in TV.items()
    )
    if across:
        text = f"{header},2019,2020,2021\n{north},5,12,9\n{south},10,24,18\n"
    assert found(saved(text)) == {"North": TV, "South": {year: 2 * value for year, value in TV.items()}}
    assert bb.read(saved(text), value=north.replace("North", "").strip(",")).total == 26


def test_a_model_is_not_the_code_of_its_brand(saved):
    text = "model,brand,2019,2020,2021\nX1,Acme,5,12,9\nZ4,Bolt,1,3,2\n"
    assert list(found(saved(text))) == ["X1", "Z4"]


def test_what_is_fixed_for_each_product_is_no_series(saved):
    rows = "".join(f"a,{year},{value},499\nb,{year},{value},299\n" for year, value in TV.items())
    assert found(saved(f"product,year,value,launch price\n{rows}")) == {"a": TV, "b": TV}


@pytest.mark.parametrize(
    "text",
    [
        "Sales\n2018\n2019\n2020\n",
        "Widget sales\n\n2018,\n2019,\n2020,\n2021,\n",
        "Jahrgang,Absatz\n2000,\n2005,\n2010,\n2015,\n",
        "2018,2019,2020,2021\n",
        "product,2018,2019,2020\nA,,,\nB,-,-,-\n",
        "product,season,units\nA,2018,\nA,2019,\nA,2020,\nB,2018,\nB,2019,\nB,2020,\n",
    ],
)
def test_years_without_figures_are_not_sales(read, text):
    with pytest.raises(bb.BayesBassError, match="no values"):
        read(text)


def test_sales_near_2000_are_sales(read):
    assert read("sales\n2010\n2250\n1900\n2100\n").total == 8260
    assert read("sales\n2001\n2002\n2003\n", value="sales").total == 6006


def test_numbers_alone_may_name_the_products(saved):
    rows = "".join(f"412,{year},{value}\n58,{year},{value}\n" for year, value in TV.items())
    assert found(saved(f"Area,year,value\n{rows}")) == {"412": TV, "58": TV}


def test_a_category_is_not_the_name_of_its_one_product(saved):
    assert list(found(saved("sku,category,2019,2020,2021\nA1,toys,5,12,9\nB2,games,1,3,2\n"))) == ["A1", "B2"]


def test_weeks_that_are_spelt_out_beat_codes(saved):
    text = ",M1,M2\nWeek 1,1,2\nWeek 2,5,7\nWeek 3,2,3\n"
    assert found(saved(text)) == {"M1": {1: 1, 2: 5, 3: 2}, "M2": {1: 2, 2: 7, 3: 3}}


@pytest.mark.parametrize("name", ["Index", "ID", "Period"])
def test_no_column_of_figures_is_passed_over_in_silence(told, name):
    table = pd.DataFrame({"year": YEARS, name: [120, 310, 200, 90], "Lite": FIGURES[1]})
    series, said = told(table, bb.read_all)
    assert list(series) == ["Lite"] and f"value={name!r}" in said
    assert bb.read(table, name).total == 720


def test_each_products_quarters_across_make_one_series(saved):
    rows = [
        "product,year,Q1,Q2,Q3,Q4",
        "a,2020,1,3,2,5",
        "a,2021,9,7,12,10",
        "b,2020,4,2,8,6",
        "b,2021,20,15,30,25",
    ]
    series = bb.read_all(saved("\n".join(rows)))
    assert {name: one.to_frame()["adoptions"].tolist() for name, one in series.items()} == {
        "a": [1, 3, 2, 5, 9, 7, 12, 10],
        "b": [4, 2, 8, 6, 20, 15, 30, 25],
    }
    assert str(series["b"].periods[-1]) == "2021Q4"
