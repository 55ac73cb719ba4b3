"""Made-up files in cases/, each after a kind of export that is easy to misread."""

import re
from pathlib import Path

import pytest

import bayesbass as bb

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize(
    ("name", "options", "periods", "first", "total", "warning"),
    [
        ("level_percent_with_dip.csv", {}, 16, 1, 87, ""),
        ("level_coded_header.csv", {"cumulative": True}, 16, 1, 87, "falls from 77 to 76.5"),
        ("share_of_new_sales.csv", {}, 13, 0.2, 68, ""),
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
        ("layout_unit_column.csv", {"value": "Northland, EV sales"}, 5, 10, 410, "may be|mostly rise"),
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
        (
            "layout_products_named_like_months.csv",
            {"period": "year", "value": "M1"},
            5,
            12,
            483,
            "never fall",
        ),
        ("layout_stacked_tables_with_spans.csv", {"value": "New users"}, 8, 3, 148, "mostly rise"),
        ("layout_tables_side_by_side.xlsx", {"value": "Units in year"}, 5, 19, 282, None),
        ("layout_numeric_code_column.csv", {"value": "412"}, 5, 1.2, 52.1, None),
        ("layout_fiscal_years_with_a_phrase.csv", {"value": "Brindle"}, 3, 31, 197, None),
        ("periods_quarter_with_its_months.csv", {"value": "Wall unit"}, 8, 12, 374, "seldom or never fall"),
        ("periods_javascript_dates.csv", {"cumulative": True}, 9, 0, 240, None),
        (
            "ending_whole_month_stamped_on_first.csv",
            {"every": "month", "value": "doses"},
            10,
            160,
            11200,
            None,
        ),
        ("events_failed_payments.csv", {"every": "month"}, 3, 2, 9, "'Failed' in 4 of 13.*'Refunded' in 1"),
        ("level_chinese_stock_header.csv", {"value": "电动叉车拥有量(万辆)"}, 5, 28.2, 88.4, None),
        ("level_lockers_on_a_date.csv", {"value": "Harwick"}, 5, 61.2, 331.8, "cumulative=True"),
        ("level_charging_points_with_dip.csv", {"value": "Norvia"}, 7, 700, 16_350, "cumulative=True"),
        ("stacked_cumulative_in_corner.csv", {"value": "CUMULATIVE NUMBER, Coast, Small"}, 8, 8, 174, None),
        ("solver_blocks_labels_in_several_columns.xlsx", {"value": "Estmark"}, 10, 15, 609, None),
        ("projection_named_in_a_constant_column.csv", {"value": "Norvia"}, 5, 400, 9800, "Projection-BASE"),
        ("quarters_one_label_a_month_early.csv", {"every": "quarter"}, 10, 2, 146, "taken for 2018Q2"),
        ("level_german_quote.csv", {}, 10, 0.004, 0.55, None),
        ("level_header_run_together.csv", {}, 11, 2, 40.5, None),
        ("workbook_total_left_of_the_years.xlsx", {}, 6, 5, 81, "forecast"),
    ],
)
def test_the_right_series_is_read(told, name, options, periods, first, total, warning):
    sales, said = told(CASES / name, **options)
    assert (len(sales), sales.to_frame()["adoptions"].iloc[0], round(sales.total, 9)) == (
        periods,
        first,
        total,
    )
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
        ("workbook_years_without_figures.xlsx", "no values"),
    ],
)
def test_what_is_no_series_is_refused(name, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.read(CASES / name)


def test_the_products_are_found(told):
    def names(name):
        return list(told(CASES / name, bb.read_all)[0])

    assert names("layout_total_among_products.csv") == names("parquet_delta_strings.parquet") == ["A", "B"]
    assert names("layout_products_named_like_months.csv") == ["M1", "M2", "M3"]
    assert names("layout_product_named_ds.csv") == ["DS", "Lite", "Max"]
    assert names("layout_numeric_code_column.csv") == ["Norland", "Estmark", "Valdoria"]
    assert names("layout_tables_side_by_side.xlsx") == ["Units in quarter", "Units in year"]
    assert len(names("layout_unit_column.csv")) == 4
    assert str(bb.read(CASES / "parquet_period_index.parquet").periods[0]) == "2015-01"


def test_readings_at_a_finer_step_are_not_added_up(told):
    path = CASES / "events_readings_at_a_finer_step.csv"
    with pytest.raises(bb.BayesBassError, match="readings of a level"):
        bb.read(path, "Online", every="day")
    assert told(path, value="Online", every="day", cumulative=True)[0].total == 795
