import pickle

import numpy as np
import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.periods.calendar import label_text


def calendar(labels):
    return bb.Adoption(np.arange(1, len(labels) + 1), labels, cumulative=True)._column.calendar


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(
    "freq",
    ["YS", "YE", "6MS", "2QE", "QS", "QE-NOV", "MS", "ME", "BME", "SMS", "2W", "4W", "W-WED", "B", "D", "h"],
)
def test_dates_continue_as_pandas_would(freq, zone):
    dates = pd.date_range("2023-03-17", periods=260 if freq == "h" else 40, freq=freq, tz=zone)
    found = calendar(dates[:9])
    assert list(found.positions) == list(range(9))
    assert list(found.labels(np.arange(len(dates)))) == list(dates)
    assert found.position(dates[12], "launch") == 12


@pytest.mark.parametrize("freq", ["Y", "Q", "Q-MAR", "2Q", "M", "W", "D"])
def test_periods_continue_as_pandas_would(freq):
    periods = pd.period_range("2019-05-01", periods=9, freq=freq)
    found = calendar(periods[1:5])
    assert list(found.labels(np.arange(-1, 8))) == list(periods)
    assert found.position(str(periods[0]), "launch") == -1


@pytest.mark.parametrize(
    ("labels", "following", "frequency"),
    [
        ("2019|2020|2021", "2022", "yearly"),
        ("1990|1995|2000", "2005", None),
        ("36|37|38", "39", None),
        ("7|14|21", "28", None),
        ("2019.25|2019.5|2019.75", "2020", "quarterly"),
        ("FY2019|FY 2020|FY21", "2022", "yearly"),
        ("2021|2022*|2023E", "2024", "yearly"),
        ("2021¹|2022 (p)|2023 [YR2023]", "2024", "yearly"),
        ("2010/11|2011/12|2012/13", "2013/14", "yearly"),
        ("2009-10|2010-11|2011-12", "2012/13", "yearly"),
        ("2019Q3|2019-Q4|2020 q1", "2020Q2", "quarterly"),
        ("Q3 '19|Q4 '19|Q1 '20", "2020Q2", "quarterly"),
        ("Q3/99|Q4/99|Q1/00", "2000Q2", "quarterly"),
        ("3Q19|4th quarter 2019|Q1 FY20", "2020Q2", "quarterly"),
        ("20193|20194|20201", "2020Q2", "quarterly"),
        ("H1 2019|H2 2019|2020H1", "2020H2", "half-yearly"),
        ("Nov-14|Dec-14|Jan-15", "2015-02", "monthly"),
        ("Januar 2019|Feb. 2019|März 2019", "2019-04", "monthly"),
        ("2019M11|2019-12|01/2020", "2020-02", "monthly"),
        ("201911|201912|202001", "2020-02", "monthly"),
        ("11.2019|12.2019|01.2020", "2020-02", "monthly"),
        ("2019年11月|2019年12月|2020年1月", "2020-02", "monthly"),
        ("November|December|January", "Feb (2)", "monthly"),
        ("Mar|Feb|Jan", None, "monthly"),
        ("Q3|Q4|Q1", "Q2 (2)", "quarterly"),
        ("Q3|Q4|Q5", "6", None),
        ("Week 1|Week 2|Week 3", "4", None),
        ("2020-W52|2020-W53|2021-W01", "2021-01-11/2021-01-17", "weekly"),
        ("2020-01-15|2020-02-15|2020-03-15", "2020-04-15", "monthly"),
        ("2021-12-30|2022-01-30|2022-02-28", "2022-03-30", "monthly"),
        ("2021-04-30|2021-05-31|2021-06-30", "2021-07-31", "monthly"),
        ("01/07/2008|01/10/2008|31/12/2008", "2009-03-31", "quarterly"),
        ("2016-06-25|2016-09-24|2016-12-31", "2017-03-31", "quarterly"),
        ("01/11/2019|01/12/2019|01/01/2020", "2020-02-01", "monthly"),
        ("11/1/19|12/1/19|1/1/20", "2020-02-01", "monthly"),
        ("01.02.2020|01.03.2020|01.04.2020", "2020-05-01", "monthly"),
        ("5 Jan 2020|Jan 12, 2020|19-Jan-20", "2020-01-26", "weekly"),
        ("43831|43862|43891", "2020-04-01", "monthly"),
        ("20200130|20200131|20200201", "2020-02-02", "daily"),
        ("2020-03-01T00:00+01:00|2020-04-01T00:00+02:00|2020-05-01T00:00+02:00", "2020-06-01", "monthly"),
        ("launch|growth|peak", "peak +1", None),
    ],
)
def test_written_labels_continue(labels, following, frequency):
    found = bb.Adoption([5, 9, 7], labels.split("|"))._column.calendar
    assert list(found.positions) == [0, 1, 2]
    assert label_text(found.labels([3])[0]) == (following or "Apr")
    assert found.frequency == frequency
    assert found.position(following or "Apr", "launch") == 3


def test_rounded_decimal_years_are_months():
    assert calendar(np.round(2019 + np.arange(30) / 12, 2)).frequency == "monthly"


def test_uneven_dates_keep_their_distances():
    dates = pd.to_datetime(["2014-08-10", "2015-03-01", "2015-11-22", "2016-01-03"])
    found = calendar(dates)
    np.testing.assert_allclose(found.positions, (dates - dates[0]).days / (365.25 / 12), atol=1e-3)
    assert list(found.labels(found.positions)) == list(dates)


def test_labels_that_are_not_understood_say_so():
    with pytest.warns(bb.BayesBassWarning, match="not understood as periods"):
        bb.Adoption([5, 9, 7], ["wave 3", "wave 2", "wave 1"])


def test_what_lies_off_the_calendar_is_refused():
    found = calendar(pd.date_range("2020", periods=3, freq="YS"))
    with pytest.raises(bb.BayesBassError, match="launch must be a period"):
        found.position("soon", "launch")
    with pytest.raises(bb.BayesBassError, match="year 9999"):
        found.labels([100_000])


@pytest.mark.parametrize(
    "months",
    [
        pd.period_range("2023-01", periods=24, freq="M"),
        pd.date_range("2023-01-01", periods=24, freq="MS"),
        pd.date_range("2023-01-31", periods=24, freq="ME", tz="Europe/Paris"),
    ],
)
@pytest.mark.parametrize(
    ("label", "span"), [(2025, (24, 35)), ("2025Q4", (33, 35)), ("2025-12", (35, 35)), ("2024", (12, 23))]
)
def test_a_longer_label_stands_for_its_first_or_last_period(months, label, span):
    found = calendar(months)
    assert (found.position(label, "launch"), found.position(label, "by", last=True)) == span


@pytest.mark.parametrize(
    ("labels", "following"),
    [
        (pd.date_range("2023-01-31", periods=3, freq="ME"), pd.Timestamp("2023-04-30")),
        (pd.date_range("2023-01-02", periods=3, freq="7D"), pd.Timestamp("2023-01-23")),
        (["Oct", "Nov", "Dec"], "Jan (2)"),
        (["2022H1", "2022H2", "2023H1"], "2023H2"),
    ],
)
def test_a_series_whose_calendar_was_used_can_be_pickled(labels, following):
    data = bb.Adoption([1, 2, 3], labels, cumulative=True)
    assert data._column.calendar.labels([3])[0] == following
    assert pickle.loads(pickle.dumps(data))._column.calendar.labels([3])[0] == following
