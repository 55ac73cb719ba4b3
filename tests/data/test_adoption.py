from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.data.adoption import adoption_from, as_adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import MAX_PERIODS, collected
from bayesbass.io.series import Column

SALES = [5, 12, 30, 21]
YEARS = [2020, 2021, 2022, 2023]


@pytest.mark.parametrize(
    "data",
    [
        SALES,
        tuple(SALES),
        np.array(SALES, np.uint8),
        np.ma.array([*SALES, 9], mask=[0, 0, 0, 0, 1]),
        ["5", " 12", "30.0", "21*"],
        [Decimal(value) for value in SALES],
        pd.Series(SALES),
        pd.Series([*SALES, None], dtype="Int64"),
        pd.DataFrame({"units": SALES}),
        pd.DataFrame(SALES),
    ],
)
def test_unlabelled_data_counts_from_one(data):
    frame = bb.Adoption(data).to_frame()
    assert frame.to_dict("list") == {"adoptions": SALES, "cumulative": [5, 17, 47, 68]}
    assert list(frame.index) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "data",
    [
        pd.Series(SALES, YEARS),
        pd.Series(SALES, YEARS)[::-1],
        pd.Series([*SALES, 68], ["FY2020", "FY2021", "FY2022", "FY2023", "Total"]),
        dict(zip(YEARS, SALES, strict=True)),
        pd.DataFrame({"units": SALES}, YEARS),
        pd.DataFrame({"units": SALES, "year": YEARS}, [3, 8, 9, 14]),
        pd.DataFrame({"year": np.array(YEARS, float), "units": SALES, "region": "EU"}),
        pd.DataFrame([SALES], ["tv"], YEARS),
        pd.DataFrame([["Sales report", None], ["year", "units"], *zip(YEARS, SALES, strict=True)]),
        pd.Series(SALES, pd.MultiIndex.from_product([["tv"], YEARS])),
        bb.Adoption(SALES, YEARS).to_frame(),
    ],
)
def test_labels_are_kept(data):
    assert bb.Adoption(data).to_frame()["adoptions"].to_dict() == dict(zip(YEARS, SALES, strict=True))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "no values"),
        (pd.Series([], dtype=float), "no values"),
        (pd.DataFrame(), "no values"),
        ([np.nan, None], "no values"),
        ([0, 0, 0], "every value is zero"),
        ([3, -1, 8], "value 2: adoptions cannot be negative"),
        ([3, 4, np.inf], "value 3: the value is infinite"),
        ([3, 10**400], "value 2: the value is infinite"),
        ([1e308, 1e308], "too large"),
        ([3, "many", 8], "value 2: 'many' is not a number"),
        ([3, True, 8], "value 2: 'True' is not a number"),
        (np.array([True, False]), "not a number"),
        (np.array([1j, 2]), "not a number"),
        (pd.Series(pd.date_range("2020", periods=3)), "not a number"),
        (pd.DataFrame({"units": ["x", 3, 4]}), "row 1: 'x' is not a number"),
        (pd.DataFrame({"year": YEARS, "units": [3, True, 4, 2]}), r"row 2 \(2021\)"),
        (pd.DataFrame({"year": [2020, 2021], "units": [np.ones(2), 4]}), "row 1.*not a number"),
        (np.ones((3, 2)), r"shape \(3, 2\)"),
        ([[1, 2], [3]], "one series of numbers"),
        (7, "one series of numbers"),
        (None, "one series of numbers"),
        ({3, 4, 5}, "one series of numbers"),
        (pd.Series([3, 4, 2], [2020, 2021, 2021]), r"value 3 \(2021\): this period is repeated"),
        (pd.Series([3, 4, 2], [2020, np.nan, 2022]), "value 2: the period is missing"),
        (pd.Series([3, 4, 2, 1], [51, 52, 1, 2]), "start again"),
        (np.ones(MAX_PERIODS + 1), "limit is 100,000"),
        (pd.Series([3, 4, 2, 1], [1, 2, 3, 10**9]), "limit is 100,000"),
    ],
)
def test_bad_data_is_refused(data, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.Adoption(data)


@pytest.mark.parametrize("options", [{"periods": [1, 2]}, {"periods": 2020}, {"cumulative": "no"}])
def test_bad_arguments_are_refused(options):
    with pytest.raises(bb.BayesBassError, match=f"{next(iter(options))} must"):
        bb.Adoption(SALES, **options)


def test_the_input_is_copied():
    values = np.array(SALES, float)
    sales = bb.Adoption(values)
    values[0] = 99
    assert sales.total == 68


def test_leading_zeros_stay_and_the_launch_follows_them():
    with pytest.warns(bb.BayesBassWarning, match="value 3.*launch"):
        sales = bb.Adoption([0, 0, 4, 9, 7])
    assert len(sales) == 5
    assert list(Observed.of(sales._column).rows) == [2, 3, 4]
    assert list(Observed.of(sales._column).end) == [1, 2, 3]


@pytest.mark.parametrize("data", [{2020: 5, 2021: 12, 2022: None, 2023: 8}, {2020: 5, 2021: 12, 2023: 8}])
def test_a_gap_is_a_missing_period(data):
    with pytest.warns(bb.BayesBassWarning, match="2022"):
        sales = bb.Adoption(data)
    assert list(sales.periods) == YEARS
    np.testing.assert_array_equal(sales.to_frame()["adoptions"], [5, 12, np.nan, 8])
    assert list(Observed.of(sales._column).end) == [1, 2, 4]
    assert sales.head(3).total == 17


def test_a_dip_is_skipped_and_a_lasting_fall_ends_the_series():
    with pytest.warns(bb.BayesBassWarning) as caught:
        sales = bb.Adoption(pd.Series([5, 20, 19, 40, 50, 45, 47], name="sales"), cumulative=True)
    assert "value 3: the running total falls from 20 to 19" in str(caught[0].message)
    assert "value 6: the running total falls from 50 to 45" in str(caught[1].message)
    assert list(sales.to_frame()["cumulative"]) == [5, 20, 19, 40, 50, 45, 47]
    seen = Observed.of(sales._column)
    assert (list(seen.rows), list(seen.start), list(seen.end)) == ([0, 1, 3, 4], [0, 1, 2, 4], [1, 2, 4, 5])
    assert list(seen.adoptions) == [5, 15, 20, 10]


def test_values_that_never_fall_say_which_reading_was_used():
    with pytest.warns(bb.BayesBassWarning, match="read as adoptions per period. Pass cumulative=True"):
        sales = bb.Adoption([5, 12, 30, 44])
    assert sales.total == bb.Adoption(sales).total == 91
    assert bb.Adoption([5, 12, 30]).total == 47
    assert bb.Adoption([5, 12, 30, 44], cumulative=False).total == 91
    assert bb.Adoption([5, 12, 30, 44], cumulative=True).total == 44


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("Cumulative sales", 44),
        ("cum_units", 44),
        ("Installed base", 44),
        ("Absatz kumuliert", 44),
        ("Ventas acumuladas", 44),
        ("累计销量", 44),
        ("New users", 91),
        ("Sales per year", 91),
        ("non-cumulative", 91),
    ],
)
def test_the_name_gives_the_kind_unless_overruled(name, total):
    series = pd.Series([5, 12, 30, 44], name=name)
    with collected() as said:
        assert bb.Adoption(series).total == total
    assert ["the values mostly rise" in note for note in said] == [True] * (total == 91)
    assert bb.Adoption(series, cumulative=total != 44).total == 135 - total


def test_a_name_that_only_hints_is_followed_aloud():
    with pytest.warns(bb.BayesBassWarning, match="read as running totals"):
        assert bb.Adoption(pd.Series([5, 12, 30, 44], name="subscribers")).total == 44


def test_an_adoption_keeps_its_kind():
    sales = bb.Adoption(SALES)
    assert as_adoption(sales) is as_adoption(sales, False) is sales
    with pytest.raises(bb.BayesBassError, match="already read as adoptions per period"):
        as_adoption(sales, True)


def test_a_held_column_is_not_checked_again():
    sales = adoption_from(Column(np.array([0.0, 0, 9, 7]), pd.Index(YEARS), "tv", True))
    assert sales.total == 7


def test_text_is_escaped_in_a_notebook():
    html = bb.Adoption([3, 2], ["<i>a", "<i>b"], name="<script>", unit="<b>")._repr_html_()
    assert "&lt;script&gt;" in html
    assert not any(tag in html for tag in ("<script", "<i>", "<b>"))


def test_the_ten_bundled_series():
    series = {name: bb.load_dataset(name) for name in bb.list_datasets().index}
    assert len(series) == 10
    assert all(
        sales.unit and sales.source and Observed.of(sales._column).regular for sales in series.values()
    )
    assert series["room_air_conditioners"].total == 14_418
    assert list(series["room_air_conditioners"].periods) == list(range(1949, 1962))
    assert series["china_4g"].total == 116_546
    with pytest.raises(bb.BayesBassError, match="Did you mean 'color_tv'"):
        bb.load_dataset("colour_tv")
