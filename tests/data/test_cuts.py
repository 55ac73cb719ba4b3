"""The first rows of a series keep the whole series' unit of time."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.data.adoption import adoption_from
from bayesbass.io.series import Column

TIMES = np.array([*range(2, 13, 2), *range(13, 24)])
CURVE = bb.Bass(0.01, 0.25, 1000)


def dates(freq, **options):
    return pd.date_range("2019-01-01", periods=24, freq=freq, **options)[TIMES]


LABELS = {
    "numbers": TIMES,
    "years": 1990 + TIMES,
    "quarters as decimals": 2000 + TIMES / 4,
    "periods": pd.period_range("2019-01", periods=24, freq="M")[TIMES],
    "halves": [f"{2000 + n // 2}H{n % 2 + 1}" for n in TIMES],
    "seasons": [f"{1980 + n}/{(81 + n) % 100:02}" for n in TIMES],
    **{freq: dates(freq) for freq in ("YS", "QE", "MS", "ME", "W", "D", "h")},
    "hours in a zone": dates("h", tz="Europe/Berlin"),
}


def totals(labels):
    return bb.Adoption(CURVE.cumulative(TIMES[: len(labels)]), labels, cumulative=True)


@pytest.mark.parametrize("kind", LABELS)
def test_a_backtest_on_uneven_totals_is_exact(kind):
    rows = bb.backtest(totals(LABELS[kind]), "nls", origins=5).forecasts.query("estimator == 'nls'")
    assert rows["median_total"].tolist() == pytest.approx(CURVE.cumulative([12, 13, 14]), rel=1e-6)


@pytest.mark.parametrize("kind", LABELS)
def test_rates_are_per_period_of_the_whole_series(kind):
    rows = bb.censoring_study(totals(LABELS[kind]), "nls", cutoffs=[4, 6]).estimates
    assert rows[["p", "q", "m"]].to_numpy() == pytest.approx(np.array([[0.01, 0.25, 1000]] * 2), rel=1e-5)


@pytest.mark.parametrize(
    "labels",
    [
        *LABELS.values(),
        *(pd.date_range("2024-01-01", periods=9, freq=freq) for freq in ("B", "SMS", "SME", "BME", "BQS")),
        np.round(2019 + np.array([0, 3, 6, 7, 8, 9]) / 12, 2),
        [0.5, 1.55, 2.5, 4.0, 5.0, 5.7],
        pd.to_datetime(["2020-01-31", "2020-02-02", "2020-03-20", "2020-04-30", "2020-05-29"]),
        pd.to_datetime(["2020-01-01", "2020-02-15", "2020-06-01", "2020-07-20", "2021-01-05"]),
        pd.to_datetime(["2020-01-03", "2020-01-09", "2020-01-17", "2020-01-24", "2020-01-31"]),
        pd.to_datetime(["2016-03-26", "2016-06-25", "2016-09-24", "2016-12-31", "2017-04-01"]),
    ],
)
def test_every_cut_lies_on_the_whole_calendar_and_can_be_rebuilt(labels):
    whole = totals(labels)
    calendar = whole._column.calendar
    for count in range(1, len(whole)):
        cut = whole.head(count + 1).head(count)._column
        saved = Column(cut.values, cut.periods, cut.name, True, step=json.loads(json.dumps(cut.step)))
        for found in (cut, adoption_from(saved)._column, bb.Adoption(whole.head(count))._column):
            assert found.calendar.positions.tolist() == calendar.positions[:count].tolist()
            assert found.calendar.per_year == pytest.approx(calendar.per_year)


@pytest.mark.parametrize("kind", LABELS)
def test_a_cut_is_continued_in_that_unit(kind):
    whole = totals(LABELS[kind])
    assert list(whole.head(5)._column.calendar.labels([10, 11, 12])) == list(whole.periods[5:8])


def test_new_labels_bring_their_own_unit():
    relabelled = bb.Adoption(totals(TIMES).head(3), [10, 20, 30])
    assert relabelled._column.calendar.positions.tolist() == [0, 1, 2]


def test_a_folder_tells_a_cut_from_the_same_rows_alone(tmp_path):
    studies = [
        bb.censoring_study(data, "wnls", cutoffs=6, folder=tmp_path, random_seed=1)
        for data in (totals(TIMES).head(6), totals(TIMES[:6]))
    ]
    assert [study.estimates["q"].item() for study in studies] == pytest.approx([0.25, 0.5], rel=1e-5)
