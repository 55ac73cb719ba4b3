"""`every=` counts lists of events and coarsens series. pandas gives the expected sums."""

import numpy as np
import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.periods.calendar import EVERY

RNG = np.random.default_rng(1)
TIMES = pd.Timestamp("2022-01-01") + pd.to_timedelta(np.sort(RNG.integers(0, 730 * 1440, 1500)), "min")
ORDERS = pd.DataFrame(
    {
        "order_id": np.arange(1500) + 1000,
        "created_at": TIMES,
        "product": RNG.choice(["Basic", "Pro"], 1500),
        "seats": RNG.integers(1, 9, 1500),
    }
)
DAYS = pd.Series(
    RNG.integers(1, 50, 730), pd.date_range("2022-01-01", periods=730, name="date"), name="units"
)


def by(times, every, weights=1):
    periods = pd.DatetimeIndex(times).to_period(EVERY[every])
    sums = pd.Series(np.asarray(weights) * np.ones(len(periods)), periods).groupby(level=0).sum()
    return sums.reindex(pd.period_range(periods.min(), periods.max()), fill_value=0).tolist()


def adoptions(sales):
    return sales.to_frame()["adoptions"].tolist()


@pytest.mark.parametrize("every", EVERY)
def test_rows_are_counted_or_summed(every):
    assert adoptions(bb.read(ORDERS, every=every, trim=False)) == by(TIMES, every)
    assert adoptions(bb.read(ORDERS, "seats", every=every, trim=False)) == by(TIMES, every, ORDERS["seats"])


@pytest.mark.parametrize(
    "spell",
    [
        lambda times: times.strftime("%Y-%m-%dT%H:%M:%SZ"),
        lambda times: times.strftime("%Y-%m-%d %H:%M:%S +0100"),
        lambda times: times.strftime("%Y-%m-%d"),
        lambda times: times.strftime("%d/%m/%Y %H:%M"),
        lambda times: times.strftime("%m/%d/%y %I:%M %p"),
        lambda times: times.strftime("%d.%m.%Y"),
        lambda times: times.strftime("%b %d, %Y %I:%M %p"),
        lambda times: times.strftime("%Y%m%d"),
        lambda times: times.as_unit("s").asi8,
        lambda times: times.as_unit("ms").asi8,
        lambda times: (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
    ],
)
@pytest.mark.parametrize(
    "columns", [["created_at"], ["email", "created_at"], ["created_at", "product", "seats"]]
)
def test_any_spelling_and_order_of_a_list(read, spell, columns):
    table = ORDERS.assign(created_at=spell(TIMES), email=[f"p{n}@example.org" for n in range(1500)])
    text = table[::3].sample(frac=1, random_state=0)[columns].to_csv(index=False)
    assert adoptions(read(text, every="month")) == by(TIMES[::3], "month")
    with pytest.raises(bb.BayesBassError, match=r"list of events.*every='month'"):
        read(text)


def test_the_products_in_a_list():
    pro = ORDERS[ORDERS["product"] == "Pro"]
    counts, seats = bb.read_all(ORDERS, every="quarter"), bb.read_all(ORDERS, "seats", every="quarter")
    assert set(counts) == set(seats) == {"Basic", "Pro"}
    assert adoptions(counts["Pro"]) == adoptions(bb.read(ORDERS, "pro", every="quarter"))
    assert adoptions(counts["Pro"]) == by(pro["created_at"], "quarter")
    assert adoptions(seats["Pro"]) == by(pro["created_at"], "quarter", pro["seats"])


def test_a_list_that_is_cut_short_loses_its_part_periods(told):
    cut = ORDERS[(TIMES >= "2022-01-20") & (TIMES < "2023-10-11")]
    sales, said = told(cut, every="month")
    assert adoptions(sales) == by(cut["created_at"], "month")[1:-1]
    assert "(2022-01)" in said and "(2023-10)" in said
    assert bb.read(cut, every="month", trim=False).total == len(cut)


def test_a_month_that_ends_on_a_weekend_is_whole():
    days = pd.bdate_range("2023-01-01", "2023-04-30").repeat(200)
    assert adoptions(bb.read(pd.DataFrame({"joined": days}), every="month")) == by(days, "month")


def test_adopters_by_year(read):
    text = "state,year adopted\nA,1990\nB,1992\nC,1992\nD,1993\n"
    assert read(text, every="year").to_frame()["adoptions"].to_dict() == {1990: 1, 1991: 0, 1992: 2, 1993: 1}


def test_doubts_about_a_list_are_voiced(told):
    table = ORDERS.rename(columns={"seats": "quantity", "created_at": "paid"}).assign(left=TIMES[::-1])
    table.loc[4, "paid"] = None
    sales, said = told(table, every="month")
    assert sales.total == 1499
    assert all(part in said for part in ("value='quantity'", "'paid' was used", "row 5: the date is missing"))
    assert adoptions(bb.read(table, "quantity", "left", every="year")) == by(
        TIMES[::-1], "year", ORDERS["seats"]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "monthly"}, "every must be one of.*Did you mean 'month'"),
        ({"every": "month", "value": "seat"}, "no column of figures.*'seats'"),
        ({"every": "month", "period": "when"}, "no column 'when'"),
        ({"every": "month", "trim": "no"}, "trim must be True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.read(ORDERS[:50], **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("launch date,date,units", "2021-12-01,2022-0{n}-01,{units}"),
        ("date,units,updated", "2022-0{n}-01,{units},2023-0{units}-0{n} 1{n}:0{n}"),
        ("year,units,created_at", "201{n},{units},2023-01-05 10:00"),
        ("date,units", "2022-01-0{n} 0{units}:1{n},{units}"),
    ],
)
def test_a_series_with_stray_dates_or_times_is_no_list(read, header, row):
    text = "\n".join([header, *(row.format(n=n, units=n % 3 + 1) for n in range(1, 8))])
    assert read(text).total == 14


def test_figures_that_cannot_be_read_are_not_counted(read):
    with pytest.raises(bb.BayesBassError, match="no values"):
        read("date,tv\n2022-01-01,1.2m\n2022-02-01,3.4m\n2022-03-01,2m\n", every="quarter")


def test_a_bad_date_in_a_list_is_refused(read):
    lines = ORDERS[:30].to_csv(index=False).splitlines()
    for row in (7, 30):
        text = "\n".join([*lines[:row], "9,yesterday,Pro,2", *lines[row + 1 :]])
        with pytest.raises(bb.BayesBassError, match=f"row {row + 1}: 'yesterday' is not a date"):
            read(text, every="day")


@pytest.mark.parametrize("every", ["day", "month", "quarter", "year"])
def test_a_series_is_added_up_and_a_level_is_not(every):
    expected = by(DAYS.index, every, DAYS)
    assert adoptions(bb.read(DAYS, every=every)) == expected
    assert adoptions(bb.read(DAYS.cumsum(), every=every, cumulative=True)) == expected
    assert adoptions(bb.read(DAYS.cumsum().rename("cumulative units"), every=every)) == expected


def test_a_long_table_is_coarsened_by_product():
    table = pd.concat([DAYS.reset_index().assign(product="a"), (2 * DAYS).reset_index().assign(product="b")])
    found = bb.read_all(table, every="quarter")
    assert adoptions(found["b"]) == by(DAYS.index, "quarter", 2 * DAYS)


def test_part_periods_of_a_series_are_left_out(told):
    cut = DAYS["2022-01-20":"2022-06-10"]
    sales, said = told(cut, every="month")
    assert adoptions(sales) == by(cut.index, "month", cut)[1:-1]
    assert "(2022-01)" in said and "(2022-06)" in said
    level, _ = told(cut.cumsum(), every="month", cumulative=True)
    assert adoptions(level) == by(cut.index, "month", cut)[:-1]
    assert bb.read(cut, every="month", trim=False).total == cut.sum()


def test_months_into_years_with_a_gap_and_a_forecast(told):
    months = [f"{year},{month},{month}" for year in (2020, 2021, 2022) for month in range(1, 13)]
    sales, said = told(
        "\n".join(["year,month,units", *months[:15], *months[16:], "2023,1,5 (f)"]), every="year"
    )
    np.testing.assert_array_equal(adoptions(sales), [78, np.nan, 78])
    assert "no row for 2021" in said and "forecast" in said


def test_hours_are_added_up_and_not_counted(read):
    hours = pd.Series(np.arange(96) % 7 + 1, pd.date_range("2022-01-01", periods=96, freq="h", name="at"))
    assert adoptions(read(hours.rename("value").to_csv(), every="day")) == by(hours.index, "day", hours)


def test_quarters_that_wobble_over_new_year_stay_four_to_a_year():
    ends = "2020-03-28 2020-06-27 2020-09-26 2021-01-02 2021-03-31 2021-06-30 2021-09-30 2021-12-31"
    assert adoptions(bb.read(pd.Series([1, 2, 3, 4, 9, 8, 7, 6], ends.split()), every="year")) == [10, 30]


def test_a_list_may_give_only_months():
    table = ORDERS.assign(created_at=TIMES.strftime("%Y-%m")).drop(columns="order_id")
    assert adoptions(bb.read(table, every="quarter")) == by(TIMES, "quarter")


def test_fiscal_quarters_add_up_to_fiscal_years():
    quarters = pd.Series([1, 2, 3, 4, 9, 8, 7, 6], pd.period_range("2021Q1", periods=8, freq="Q-MAR"))
    assert bb.read(quarters, every="year").to_frame()["adoptions"].to_dict() == {2021: 10, 2022: 30}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,units\n2019,5\n2020,9\n2021,7\n", "cannot be divided"),
        ("date,units\n2019-03-31,5\n2019-06-30,9\n2019-09-30,7\n", "cannot be divided"),
        ("t,units\n1,5\n2,9\n3,7\n", "needs dates"),
        ("date,units\n2019-03-04,5\n2019-03-05,9\n2019-03-06,7\n", "no whole period"),
    ],
)
def test_what_cannot_be_coarsened_is_refused(read, text, message):
    with pytest.raises(bb.BayesBassError, match=message):
        read(text, every="month")


@pytest.mark.parametrize(
    ("stamps", "every"),
    [
        (pd.date_range("2023-01-01", periods=9, freq="MS"), "month"),
        (pd.date_range("2023-01-01", periods=9, freq="ME"), "month"),
        (pd.date_range("2023-01-01", periods=9, freq="MS") + pd.Timedelta(days=14), "month"),
        (pd.date_range("2023-01-01", periods=9, freq="MS"), "quarter"),
        (pd.date_range("2023-01-01", periods=8, freq="QS"), "year"),
        (pd.date_range("2019-01-01", periods=4, freq="YS"), "year"),
        (pd.date_range("2023-01-02", periods=9, freq="W-MON"), "week"),
    ],
)
def test_rows_dated_by_their_period_cover_all_of_it(stamps, every):
    dates, doses = stamps.repeat(20), np.arange(20 * len(stamps)) * 7 % 31 + 1
    table = pd.DataFrame({"date": dates, "doses": doses})
    assert adoptions(bb.read(table, "doses", every=every)) == by(dates, every, doses)


def test_months_that_are_missing_from_a_last_quarter_show(told):
    dates = pd.date_range("2023-01-01", periods=8, freq="MS").repeat(20)
    for labels in (dates, dates.strftime("%Y-%m")):
        sales, said = told(pd.DataFrame({"joined": labels}), every="quarter")
        assert adoptions(sales) == [60, 60] and "2023Q3" in said
    with pytest.raises(bb.BayesBassError, match="monthly, and cannot be divided into weeks"):
        bb.read(pd.DataFrame({"joined": dates}), every="week")


STEPS = pd.date_range("2024-01-01", periods=14).append(pd.date_range("2024-01-15", periods=16, freq="6h"))
WHENEVER = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(RNG.choice(10_000, 30, False)), "min")


@pytest.mark.parametrize(
    ("name", "times", "values"),
    [
        ("Online", STEPS, 500 + 9 * np.arange(30)),
        ("Pelaajat", STEPS, 100 + 200 * (np.arange(30) % 4)),
        ("x", WHENEVER, 500 + 9 * np.arange(30)),
    ],
)
def test_readings_are_not_added_up_unasked(told, name, times, values):
    table = pd.DataFrame({"DateTime": times, name: values})
    with pytest.raises(bb.BayesBassError, match=r"readings of a level.*cumulative=True.*cumulative=False"):
        bb.read(table, name, every="day")
    level, _ = told(table, value=name, every="day", cumulative=True, trim=False)
    assert level.to_frame()["cumulative"].tolist() == table.groupby(times.date)[name].last().tolist()
    assert bb.read(table, name, cumulative=False, every="day", trim=False).total == values.sum()


def test_a_running_total_read_off_at_any_time_is_not_added_up():
    table = pd.DataFrame({"time": WHENEVER, "cumulative installs": 10 * np.arange(1, 31)})
    assert bb.read(table, every="day", trim=False).total == 300


def test_hourly_readings_are_doubted_and_hourly_sales_are_not(told):
    hours = pd.date_range("2024-01-01", periods=96, freq="h", name="time")
    level = pd.Series(500 + 80 * np.sin(np.arange(96) / 4), hours)
    assert "readings of a level" in told(level.rename("x"), every="day")[1]
    assert not told(level.rename("sales"), every="day")[1]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Status", "Paid", "Failed"),
        ("payment_state", "succeeded", "card_declined"),
        ("x", "Completed", "Denied"),
        ("Zahlungsstatus", "Bezahlt", "Fehlgeschlagen"),
        ("Statut", "Payé", "Échoué"),
        ("支付状态", "成功", "支付失败"),
        ("Captured", True, False),
        ("is_failed", 0, 1),
    ],
)
def test_failed_payments_are_left_out(told, name, good, bad):
    failed = np.arange(1500) % 7 == 3
    table = ORDERS.assign(**{name: np.where(failed, bad, good)})
    sales, said = told(table, value="seats", every="month")
    assert adoptions(sales) == by(TIMES[~failed], "month", ORDERS["seats"][~failed])
    assert f"row 4: {name} is '{bad}' in {failed.sum()} of 1,500 rows" in said
    assert bb.read(table, every="month", trim=False).total == 1500


def test_cancelled_subscribers_had_adopted(told):
    sales, said = told(ORDERS.assign(status=["active", "cancelled", "active"] * 500), every="month")
    assert sales.total == 1500 and "'cancelled' in 500 of 1,500 rows, and such rows were kept" in said
