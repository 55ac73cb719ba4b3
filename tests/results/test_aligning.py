"""New figures and labels land in the same periods, however they are written and whichever call takes them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.data.reading import has_integer_ids
from bayesbass.errors import collected
from bayesbass.model.updating import updated

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
MONTHS = pd.period_range("2025-01", periods=11, freq="M")
SALES = pd.Series([140, 235, 390, 560, 810, 930, 1120, 1150, 1090, 1180, 1060.0], MONTHS, name="kettles")
MARKET = {"m": (10_000, 30_000)}
FORMS = {
    "periods": lambda periods: periods,
    "starts": lambda periods: periods.start_time,
    "ends": lambda periods: periods.end_time.normalize(),
    "working ends": lambda periods: (periods + 1).start_time - pd.offsets.BDay(),
    "text": lambda periods: periods.astype(str),
    "in Tokyo": lambda periods: periods.start_time.tz_localize("Asia/Tokyo"),
}
forms = st.sampled_from(sorted(FORMS))


def written(series, form):
    return series.set_axis(FORMS[form](series.index))


def after(fit, data, **options):
    return updated(fit._state.spec, data, None, options)


def figures(spec):
    return spec.data.to_frame()["adoptions"]


def daily(sales):
    days = pd.date_range(sales.index[0].start_time, sales.index[-1].end_time)
    return pd.Series(sales[days.to_period("M")].to_numpy() / days.days_in_month, days)


@pytest.fixture(scope="module")
def old(stand_in):
    return stand_in(SALES[:9], **MARKET)


@settings(max_examples=25, deadline=None)
@given(st.sampled_from(["M", "Q", "Y"]), forms, forms, st.integers(0, 9))
def test_every_call_takes_every_form_of_a_period(stand_in, length, ours, theirs, first):
    sales = SALES.set_axis(pd.period_range("2015", periods=11, freq=length))
    fit, new = stand_in(written(sales[:9], ours), count=20, **MARKET), written(sales, theirs)
    spec, forecast = after(fit, new[first:]), fit.forecast(3)
    assert figures(spec).tolist() == sales.tolist() and spec.notes[0] == "Updated with 2 new periods."
    assert spec.data.periods[9:].equals(forecast.periods[:2])
    assert forecast.track(new[first:])["actual"].tolist() == [1180, 1060]
    assert forecast.total(new.index[min(first, 8)]).median == sales.iloc[min(first, 8)]
    assert_allclose(forecast.total(new.index[10]).draws, forecast.draws["adoptions"][:, 1])
    assert len(fit.forecast(until=new.index[10]).periods) == 2
    other = stand_in(new[:9], count=20, **MARKET)
    both = bb.Fits({"ours": fit._state, "theirs": other._state}, {})
    for whole in (forecast + other.forecast(3), both.forecast(3)):
        assert whole.total(new.index[7], new.index[8]).median == 2 * (1150 + 1090)
    changes = stand_in(new, count=20, **MARKET).forecast(1).compare(forecast)
    assert changes["now"].tolist()[:2] == [1180, 1060] and changes["actual"].tolist() == [True, True, False]


@pytest.mark.parametrize("form", ["periods", "starts", "ends"])
def test_days_are_added_up_into_whole_months_only(stand_in, form):
    fit, days = stand_in(written(SALES[:9], form), **MARKET), daily(SALES[9:])
    assert_allclose(figures(after(fit, days)), SALES)
    assert_allclose(fit.forecast(3).track(days)["actual"], [1180, 1060])
    with pytest.warns(bb.BayesBassWarning, match="only a part of 2025-11"):
        assert_allclose(figures(after(fit, days[:-1])), SALES[:10])
    with pytest.raises(bb.BayesBassError, match="only a part of 2025-10"):
        fit.forecast(3).track(days[:12])


def test_a_level_is_taken_at_the_end_of_each_period_and_months_fill_years(stand_in):
    totals = stand_in(SALES[:9].cumsum(), cumulative=True, **MARKET)
    assert_allclose(figures(after(totals, daily(SALES).cumsum())), SALES)
    yearly = stand_in(pd.Series([100, 900, 3000], [2022, 2023, 2024]), **MARKET)
    year = SALES.reindex(pd.period_range("2025-01", periods=12, freq="M"), fill_value=5)
    assert figures(after(yearly, year))[2025] == SALES.sum() + 5


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (pd.date_range("2025-10-06", periods=9, freq="7D"), "cannot be added up"),
        (pd.period_range("2025-10-06", periods=9, freq="W"), "straddle"),
        (pd.DatetimeIndex(["2025-10-15"]), "other periods"),
        (pd.period_range("2025Q4", periods=1, freq="Q"), "longer periods"),
    ],
)
@pytest.mark.parametrize("form", ["periods", "starts"])
def test_figures_that_do_not_fit_the_periods_are_refused(stand_in, labels, message, form):
    fit = stand_in(written(SALES[:9], form), **MARKET)
    for call in (lambda new: after(fit, new), fit.forecast(3).track):
        with pytest.raises(bb.BayesBassError, match=message):
            call(pd.Series(100.0, labels))


def test_daily_prices_are_refused_for_months_and_a_population_is_read_at_their_ends(stand_in):
    sales, days = written(SALES, "starts"), pd.date_range("2025-01-01", "2026-03-31", freq="6D")
    with pytest.raises(bb.BayesBassError, match="several figures for one"):
        stand_in(sales, **MARKET).forecast(2).revenue(pd.Series(40.0, days))
    people = pd.Series(20_000.0 + np.arange(len(days)), days)
    by_day, by_month = (stand_in(sales, population=one) for one in (people, people.resample("MS").last()))
    assert by_day._state.spec.model == by_month._state.spec.model


def test_text_names_a_fiscal_quarter_and_a_calendar_period_names_its_dates(stand_in, tmp_path):
    sales = SALES.set_axis(pd.period_range("2024Q1", periods=11, freq="Q-JUN"))
    fit, text = stand_in(sales[:9], **MARKET), {"2026Q2": 1180, "2026Q3": 1060}
    (export := tmp_path / "export.csv").write_text("quarter,sales\n2026Q2,1180\n2026Q3,1060\n")
    for new in (text, pd.Series(text), export, sales[9:].set_axis(sales.index[9:].asfreq("Q-DEC"))):
        assert figures(after(fit, new)).to_dict() == sales.to_dict()
        assert fit.forecast(4).track(new).index.equals(sales.index[9:])
    with pytest.raises(bb.BayesBassError, match="one of those or a calendar quarter"):
        after(fit, bb.read(export))
    with pytest.raises(bb.BayesBassError, match="must cover the same periods"):
        fit.forecast(2) + stand_in(written(sales[:9], "text"), **MARKET).forecast(2)


@pytest.mark.parametrize("factor", [0.001, 0.8, 1.15, 1000])
def test_a_restated_list_without_labels_is_not_appended(old, factor):
    for call in (lambda new: after(old, new), old.forecast(12).track):
        with pytest.raises(bb.BayesBassError, match="whole series restated, or the periods that follow"):
            call((SALES * factor).tolist())


def test_a_list_that_begins_much_as_the_data_did_is_the_whole_series(old):
    assert figures(after(old, (SALES + 5).tolist())).tolist() == (SALES + 5).tolist()


def test_a_long_list_that_runs_on_from_the_data_is_appended(stand_in):
    assert figures(after(stand_in(SALES[:4], **MARKET), SALES[4:].tolist())).tolist() == SALES.tolist()


def test_new_prices_go_with_the_new_figures_or_are_refused(stand_in):
    prices = list(range(50, 39, -1))
    fit = stand_in(SALES[:9], drivers={"price": prices[:9]}, **MARKET)
    whole = stand_in(SALES, drivers={"price": prices}, **MARKET)._state.spec.model
    by_ends = pd.Series(prices, FORMS["ends"](MONTHS))[8:]
    for first, price in [(9, prices[9:]), (8, prices[8:]), (8, prices[9:]), (9, prices), (9, by_ends)]:
        assert after(fit, SALES[first:], drivers={"price": price}).model == whole
    with pytest.raises(bb.BayesBassError, match="3 values and no labels, beside figures for 2 periods"):
        after(fit, SALES[9:], drivers={"price": prices[8:]})


def test_another_products_figures_are_pointed_out_and_a_table_gives_the_fits_own(old):
    for call in (lambda new: after(old, new), old.forecast(2).track):
        with pytest.warns(bb.BayesBassWarning, match="called 'toasters', and the earlier ones 'kettles'"):
            call(SALES.rename("toasters"))
    with collected() as said:
        assert figures(
            after(old, pd.DataFrame({"toasters": SALES[::-1].to_numpy(), "kettles": SALES}))
        ).equals(figures(after(old, SALES.rename("units"))))
    assert not said


def test_marks_are_kept_until_they_are_cleared(stand_in):
    fit = stand_in(SALES[:9], sold_out=["2025-05", "2025-06"], **MARKET)
    for change, marked in [
        (False, None),
        ({"2025-05-31": False, "2025-11": True}, ["2025-06", "2025-11"]),
        ([False, True], ["2025-05", "2025-06", "2025-11"]),
        ([], ["2025-05", "2025-06"]),
    ]:
        spec = after(fit, SALES[9:], sold_out=change)
        assert spec.options.sold_out == marked
    assert "Pass sold_out=False to clear it" in " ".join(spec.notes)


@pytest.mark.slow
def test_an_update_keeps_the_seasons_of_a_pool():
    quarters = pd.period_range("2019Q1", periods=16, freq="Q")
    curve, pattern = bb.Bass(0.01, 0.25, 5000).adoptions(np.arange(1, 17)), np.tile([0.6, 0.8, 0.9, 1.7], 4)
    series = {
        str(late): pd.Series(curve[: 16 - late] * pattern[late:], quarters[late:]) for late in (0, 1, 2, 13)
    }
    young = series["13"]
    fits = bb.fit_many(series | {"13": young[:2]}, random_seed=1, progressbar=False)
    factors = (
        fits["13"].update(young[2:], progressbar=False).idata.posterior["season"].median(("chain", "draw"))
    )
    assert_allclose(factors.sel(season_of=["Q1", "Q2", "Q3", "Q4"]), pattern[:4], rtol=0.2)


def test_the_labels_that_a_table_gives_and_that_the_data_had_name_totals(old, stand_in):
    forecast = old.forecast(9)
    table = forecast.table(every="Y-JUN")
    assert forecast.total(table.index[0]).median == pytest.approx(table["median"].iloc[0])
    fiscal = stand_in(SALES[:9].set_axis([f"FY{year}" for year in range(2017, 2026)]), **MARKET).forecast(2)
    assert_allclose(fiscal.total("FY2026").draws, fiscal.draws["adoptions"][:, 0])
    for call, message in [
        (lambda: forecast.total("FY2026"), "written like the data's"),
        (lambda: fiscal.total(-(10**7), 2026), "far before the data"),
        (lambda: forecast.track([]), "no values"),
    ]:
        with pytest.raises(bb.BayesBassError, match=message):
            call()


def test_plans_may_be_named_by_tuples(old):
    plans = {("north", price): old.forecast(2).revenue(price) for price in (30, 40)}
    table = bb.compare_forecasts(plans)
    assert table["median"].to_dict() == pytest.approx({key: one.total().median for key, one in plans.items()})
    assert "40" in table.plot()[0].get_yticklabels()[1].get_text() and "north" in repr(table)


def test_a_forecast_runs_until_a_day_whose_midnight_the_clocks_skip(stand_in):
    days = pd.date_range("2025-08-25", periods=11, tz="America/Santiago")
    periods = stand_in(SALES.set_axis(days), **MARKET).forecast(until="2025-09-07").periods
    assert periods.day.tolist() == [5, 6, 7]


def test_integer_ids_stay_integers_and_text_stays_text(fit, tmp_path):
    sales = SALES[:9].tolist()
    long = pd.DataFrame(
        {"unique_id": np.repeat([101, 7], 9), "ds": [*MONTHS[:9].start_time] * 2, "y": sales * 2}
    )
    fits = bb.fit_many(long, pool=False, workers=1, random_seed=1, progressbar=False, draws=100)
    test = pd.DataFrame({"unique_id": [101, 7], "ds": MONTHS[9].start_time, "y": 1180})
    for each in (fits, fits[[7, 101]], bb.load(fits.save(tmp_path / "fits.nc"))):
        assert len(each.forecast_table(1).merge(test, on=["unique_id", "ds"])) == 2
    assert fits[101] is fits["101"] and has_integer_ids({101: sales, 7: sales}, ["101", "7"])
    for text in (long.astype({"unique_id": str}), {"101": sales, "7": sales}):
        assert not has_integer_ids(text, ["101", "7"])


def test_drivers_plans_and_prices_may_be_polars(stand_in):
    prices, plan = {"price": np.linspace(45, 39, 11)}, {"price": [38.0, 37.0]}
    first = stand_in(SALES, drivers=prices, **MARKET)
    options = first._state.spec.options.updated({"drivers": pl.DataFrame(prices)})
    second = stand_in(SALES, drivers=options.drivers, **MARKET)
    found = second.forecast(2, pl.DataFrame(plan)).revenue(pl.Series(plan["price"]))
    assert found.draws.equals(first.forecast(2, plan).revenue(plan["price"]).draws)
