"""Forecasts and part periods are left out aloud, and can be kept."""

import pandas as pd
import pytest

import bayesbass as bb

PAST = "2019,5\n2020,14\n2021,30\n2022,22\n"
YEARS = "year,units\n" + PAST
MONTHS = "month,units\nJan 2023,5\nFeb 2023,14\nMar 2023,30\nApr 2023,22\n"


def beside(name, usual, *last):
    rows = [f"{row},{usual}\n" for row in PAST.split()] + [
        f"{2023 + n},9,{cell}\n" for n, cell in enumerate(last)
    ]
    return f"year,units,{name}\n" + "".join(rows)


def dated(*dates):
    return "date,units\n" + "".join(f"{d},{v}\n" for d, v in zip(dates, [5, 14, 30, 22, 9], strict=True))


LABELS = (
    "2023 YTD|YTD 2023|2023YTD|2023 (year to date)|2023 (Jan-Sep)|Jan-Jun 2023|2023 through June|9M 2023|"
    "H1 2023|2023Q1|Mar 2023|2023 (partial)|2023 bis Juni|2023F|2023f|FY23F|2023 (f)|2023 (forecast)|"
    "Forecast 2023|2023 proj.|2023 Prognose|2023 (prévision)|2023 прогноз|2023年予測|2023 Budget"
)
ONE_MORE = [
    *(f"{YEARS}{label},9\n" for label in LABELS.split("|")),
    *(
        f"{MONTHS}{label},9\n"
        for label in ("May 2023 (MTD)", "May 2023 (partial)", "2023-05 forecast", "May-23 F")
    ),
    f"{YEARS}2023B,9\n",
    "m,units\nJan,5\nFeb,14\nMar,30\nApr,22\nMay (partial),9\n",
    "m,units\n2023-01,5\n2023-02,14\n2023-03,30\n2023-04,22\n2023-05-12,9\n",
    "year,quarter,units\n2022,Q1,5\n2022,Q2,14\n2022,Q3,30\n2022,Q4,22\n2023F,Q1,9\n",
    "year,month,units\n2023,Jan,5\n2023,Feb,14\n2023,Mar,30\n2023,Apr,22\n2023,May*,9\n* partial month\n",
    "year,Q1,Q2,Q3,Q4\n2022,5,14,30,22\n2023F,9,,,\n",
    "start,end,units\n2023-01-01,2023-01-31,5\n2023-02-01,2023-02-28,14\n2023-03-01,2023-03-31,30\n"
    "2023-04-01,2023-04-30,22\n2023-05-01,2023-05-09,9\n",
    f"{YEARS}2023,9 (f)\n",
    f"{YEARS}2023,9 f\n",
    f"{YEARS}2023*,9\n* Forecast\n",
    f"{YEARS}2023*,9\n\n*2023: January to September\n",
    f"{YEARS}2023,9*\n\n* bis 30. Juni\n",
    f"{YEARS}2023,9¹\n¹ Prognose\n",
    f"{YEARS}2023,9\n\nNote: 2023 is a forecast.\n",
    f"{YEARS}2023,9\n\nFigures after 2022 are projections\n",
    f"{YEARS}2023,9\n\n2023 figures cover January to October\n",
    f"{YEARS}Forecast,\n2023,9\n",
    f'"Sales from 2019 to 2022, with a forecast until 2023"\n{YEARS}2023,9\n',
    f"{MONTHS}May 2023,9\n\nData through 10 May 2023\n",
    f"{YEARS}2023,9\n\nAs of 2023-06-30\n",
    "year,units\n2023 YTD,9\n" + "".join(reversed(PAST.splitlines(keepends=True))),
    "product,2019,2020,2021,2022,2023F\ntv,5,14,30,22,9\n",
    ",Actual,,,,Forecast\nproduct,2019,2020,2021,2022,2023\ntv,5,14,30,22,9\n",
    "product,Actual 2019,Actual 2020,Actual 2021,Actual 2022,Budget 2023\ntv,5,14,30,22,9\n",
    beside("type", "actual", "forecast"),
    beside("category", "Historical", "Projection-STEPS"),
    beside("note", "", "YTD"),
    beside("flag", "", "f"),
    beside("is_forecast", "0", "1"),
    beside("projected", "False", "True"),
    beside("", "", "*") + "* forecast\n",
    dated("2023-01-31", "2023-02-28", "2023-03-31", "2023-04-30", "2023-05-24"),
    dated("2023-01-01", "2023-02-01", "2023-03-01", "2023-04-01", "2023-05-12"),
    dated("2023-01-01", "2023-01-08", "2023-01-15", "2023-01-22", "2023-01-25"),
    dated("2022-03-31", "2022-06-30", "2022-09-30", "2022-12-31", "2023-02-10"),
    dated("2019-12-31", "2020-12-31", "2021-12-31", "2022-12-31", "2023-04-30"),
    {
        "About": [["Notes", "* Forecast"]],
        "Data": [[2019, 5], [2020, 14], [2021, 30], [2022, 22], ["2023*", 9]],
    },
]


@pytest.mark.parametrize("content", ONE_MORE)
def test_an_unfinished_row_is_left_out_aloud(told, content):
    sales, said = told(content)
    assert (len(sales), sales.total) == (4, 71)
    assert "left out" in said and "trim=False" in said


@pytest.mark.parametrize("content", ONE_MORE[:-3])
def test_it_can_be_kept(read, content):
    sales = read(content, trim=False)
    assert (len(sales), sales.total) == (5, 80)


@pytest.mark.parametrize(
    "content",
    [
        f"{YEARS}2023E,9\n2024E,8\n",
        f"{YEARS}2023P,9\n2024P,8\n",
        f"{YEARS}YTD,9\n",
        f"{YEARS}2023 YTD,9\n2023F,18\n",
        f"{YEARS}2023,9\n2024,8\n\n2023 and 2024 are forecasts\n",
        f"{YEARS}2023,9\n2024,8\n\nForecast for 2023-2024\n",
        f"Absatz 2019 bis 2022 und Prognose bis 2024\n{YEARS}2023*,9\n2024*,8\n",
        beside("status", "Ist", "Plan", "Plan"),
    ],
)
def test_several_are_left_out(told, content):
    sales, said = told(content)
    assert sales.total == 71 and "left out" in said


@pytest.mark.parametrize(
    "content",
    [
        f"{YEARS}2023E,9\n",
        f"{YEARS}2023,9 e\n".replace("22,22", "22,22 e"),
        f"{YEARS}2023*,9\n* revised\n",
        f"{YEARS}2023,9\n\nSource: Acme Forecast 2020-2025\n",
        f"{YEARS}2023,9\n\nSales in 2023 beat the forecast\n",
        f"{YEARS}2023,9\n\nData for 12 months to June 2023\n",
        f"{YEARS}2023,9\n\nFiscal years; 2023 runs April to March\n",
        "q,units\nOct-Dec 2019,5\nJan-Mar 2020,14\nApr-Jun 2020,30\nJul-Sep 2020,22\nOct-Dec 2020,9\n",
        "h,units\nJan-Jun 2019,5\nJul-Dec 2019,14\nJan-Jun 2020,30\nJul-Dec 2020,22\nJan-Jun 2021,9\n",
        "t,units,note\n1,5,\n2,14,forecast\n3,30,\n4,22,\n5,9,\n",
        "year,installed base\n2021,5\n2022,30\n2023,80\n\nAs of 30 June 2023\n",
        beside("comment", "", "new plan"),
        f"{YEARS}2023*,9\n* Excluding forecast returns\n",
        f"{YEARS}2023,9\n\nSource: Acme Forecast Service 2023\n",
        f"Sales for my forecast\n{YEARS}2023,9\n",
        f"Sales from January 2019 to December 2023\n{YEARS}2023,9\n",
        f"{YEARS}2023,9\n\nAs of 2024-02-10\n",
        f"{MONTHS}May 2023,9\n\nData through 31 May 2023\n",
        f"Sales January to May 2023\n{MONTHS}May 2023,9\n",
        YEARS.replace("2019", "2019 (partial)") + "2023,9\n",
        beside("comment", "", "above forecast"),
        beside("comment", "", "new plan launched"),
        beside("tier", "Budget", "Budget"),
        "age,units\nMonth 1,5\nMonth 2,14\nMonth 3,30\nMonth 4,22\nMonth 5,9\n",
        dated("2023-05-31", "2023-06-30", "2023-07-31", "2023-08-31", "2023-09-29"),
    ],
)
def test_what_is_a_record_stays_in_silence(read, content):
    assert read(content).total == 80


def test_ages_in_months_are_not_part_years(told):
    assert told("age,units\n3 months,5\n6 months,14\n9 months,30\n12 months,22\n")[0].total == 71


def test_a_forecast_that_cannot_be_placed_is_doubted(told):
    sales, said = told(f"Sales forecast 2019-2023\n{YEARS}2023,9\n")
    assert sales.total == 80 and "Every row was kept" in said


def test_a_series_is_trimmed_too(told):
    series = pd.Series([5, 14, 30, 22, 9], ["2019", "2020", "2021", "2022", "2023 YTD"])
    sales, said = told(series, bb.Adoption)
    assert (sales.total, list(sales.periods)) == (71, [2019, 2020, 2021, 2022]) and "YTD" in said
    assert bb.read(series, trim=False).total == 80
    assert told(list(series), bb.Adoption, periods=list(series.index))[0].total == 71


def test_each_product_keeps_its_own_end(told):
    found, _ = told("year,a,b\n2019,5,4\n2020,14,9\n2021,9,6\n2022,8 (f),3\n", bb.read_all)
    assert [sales.total for sales in found.values()] == [28, 22]
