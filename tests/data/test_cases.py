"""Made-up files in cases/, each after a kind of export that is easy to misread."""

import re
from pathlib import Path

import pytest

import bayesbass as bb

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize(
    ("name", "options", "periods", "first", "total", "warning"),
    [
        ("level_percent_with_dip.csv", {}, 16, 1, 87, "falls from 77 to 76.5"),
        ("level_coded_header.csv", {"cumulative": True}, 16, 1, 87, "falls from 77 to 76.5"),
        ("share_of_new_sales.csv", {}, 13, 0.2, 68, "falls from 56 to 55"),
        ("share_penetration.csv", {}, 9, 1, 45, None),
        ("ending_year_to_date.csv", {}, 9, 96, 8379, "YTD"),
        ("ending_part_month.csv", {}, 9, 96, 8379, "2023-10"),
        ("ending_forecast_years.csv", {}, 9, 96, 8379, "forecast"),
        ("ending_publishers_forecast.xlsx", {}, 6, 5, 81, "forecast"),
        ("figures_less_than_one.csv", {}, 12, 0, 372, "launch"),
        ("events_signups.csv", {"every": "month"}, 12, 1, 120, None),
        ("events_signups_with_seats.csv", {"every": "month", "value": "seats"}, 12, 1, 300, None),
        ("layout_years_with_a_word.csv", {"value": "North"}, 6, 310, 3290, None),
        ("layout_years_with_a_word_ru.csv", {"value": "Юг", "cumulative": False}, 6, 70, 1045, None),
        ("layout_stacked_tables.csv", {"value": "New users"}, 12, 3, 211, None),
        ("layout_unit_column.csv", {"value": "Northland, EV sales"}, 5, 10, 410, None),
        ("layout_lagged_total.csv", {}, 8, 15, 206, None),
        ("layout_product_named_running.csv", {"value": "running"}, 8, 96, 6279, "never fall"),
        ("layout_region_named_na.csv", {"value": "NA"}, 12, 96, 12918, None),
        ("layout_two_header_rows.csv", {"value": "B"}, 12, 96, 12918, None),
        ("periods_fiscal_months.csv", {}, 24, 10, 2985, "fiscal"),
        ("periods_fiscal_grid.csv", {}, 24, 10, 2985, "fiscal"),
        ("periods_fiscal_quarters.csv", {}, 12, 96, 12918, None),
        ("periods_year_month_week.csv", {}, 14, 5, 291, None),
        ("periods_retail_week_53.csv", {}, 18, 1309, 94071, None),
        ("periods_yearweek.csv", {}, 104, 198, 94074, None),
        ("periods_unix_seconds.csv", {}, 12, 2135, 94070, None),
        ("workbook_percent_sign_as_text.xlsx", {}, 7, 12, 634, None),
        ("workbook_flawed_styles.xlsx", {}, 6, 40, 810, None),
    ],
)
def test_the_right_series_is_read(told, name, options, periods, first, total, warning):
    sales, said = told(CASES / name, **options)
    assert (len(sales), sales.to_frame()["adoptions"].iloc[0], sales.total) == (periods, first, total)
    assert re.search(warning, said.replace(name, "")) if warning else not said


@pytest.mark.parametrize("name", ["coded_header", "fleet_with_dip", "total_sales_with_dip"])
def test_a_level_that_only_its_shape_shows_is_doubted(told, name):
    assert "cumulative=True" in told(CASES / f"level_{name}.csv")[1]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("events_signups.csv", "list of events.*every="),
        ("events_signups_with_seats.csv", "every=.*value='seats'"),
        ("layout_not_a_time_series.csv", "not a series in time"),
        ("workbook_uncalculated_formulas.xlsx", "row 7.*formula's result"),
    ],
)
def test_what_is_no_series_is_refused(name, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.read(CASES / name)


def test_the_products_are_found(told):
    def names(name):
        return list(told(CASES / name, bb.read_all)[0])

    assert names("layout_total_among_products.csv") == names("parquet_delta_strings.parquet") == ["A", "B"]
    assert len(names("layout_unit_column.csv")) == 4
    assert str(bb.read(CASES / "parquet_period_index.parquet").periods[0]) == "2015-01"
