"""The generalized Bass model."""

import numpy as np
import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.inference.backend import cache, compiled

RNG = np.random.default_rng(0)
DRIVERS = pd.DataFrame(
    {"price": 100 * np.cumprod(RNG.uniform(0.8, 1.05, 20)), "advertising": RNG.uniform(50, 100, 20)},
    range(2001, 2021),
)
# Orbach's equation 4, with a price effect of -2 and an advertising effect of 0.6.
CHANGE = DRIVERS.pct_change().fillna(0)
CLOCK = np.append(0, (1 - 2 * CHANGE["price"] + 0.6 * CHANGE["advertising"].clip(lower=0)).cumsum())
SALES = pd.Series(
    np.diff(bb.Bass(0.008, 0.25, 5000).cumulative(CLOCK)) * RNG.lognormal(0, 0.04, 20), DRIVERS.index
)


@pytest.fixture(scope="module")
def driven(fit):
    return fit(SALES.iloc[:15], drivers=DRIVERS)


@pytest.mark.slow
def test_known_effects_are_recovered(driven):
    summary = driven.summary(0.95)
    for name, truth in {"price_effect": -2, "advertising_effect": 0.6, "q": 0.25, "m": 5000}.items():
        assert summary.loc[name, "lower"] < truth < summary.loc[name, "upper"], name
    assert summary.loc["price_effect", "upper"] < -1
    # The drivers are part of the sales, and so of their peak.
    true = np.diff(bb.Bass(0.008, 0.25, 5000).cumulative(CLOCK))[:15]
    first = np.convolve(true, np.ones(3), "valid").argmax()
    assert np.ceil(summary.loc["peak_time", "median"]) == first + true[first : first + 3].argmax() + 1


@pytest.mark.slow
def test_a_forecast_follows_the_plan(driven, tmp_path):
    table = driven.forecast(5, plan=DRIVERS).table(0.95)
    assert SALES.iloc[15:].between(table["lower"], table["upper"]).all()
    assert bb.load(driven.save(tmp_path / "fit.nc")).forecast(5, plan=DRIVERS).table(0.95).equals(table)
    assert len(driven.plot().collections) == 1


@pytest.mark.slow
def test_plans_are_compared_under_common_random_numbers(driven):
    steady = {name: [DRIVERS.loc[2015, name]] * 2 for name in DRIVERS}
    cheaper = steady | {"price": [0.8 * DRIVERS.loc[2015, "price"]] * 2}
    assert (driven.compare_plans(2, steady, steady)[["lower", "upper"]] == 0).all(axis=None)
    gain = driven.compare_plans(2, cheaper, steady, cumulative=True)
    assert (gain["lower"] > 0).all()
    assert (gain["probability_higher"] > 0.95).all()


@pytest.mark.slow
def test_nearly_equal_plans_differ_by_nearly_nothing_under_count_noise(fit):
    result = fit(
        [20, 31, 85, 78, 92, 190, 96, 80],
        noise="negative_binomial",
        drivers={"price": [10, 10, 8, 8, 8, 6, 6, 6]},
    )
    gain = result.compare_plans(3, {"price": [5.99] * 3}, {"price": [6] * 3})
    assert gain[["lower", "upper"]].abs().max(axis=None) <= 2


@pytest.mark.slow
def test_renaming_a_driver_needs_no_compilation(fit, driven, monkeypatch):
    monkeypatch.setattr(compiled, "_compile", lambda *_: pytest.fail("compiled again"))
    monkeypatch.setattr(cache, "load", lambda *_: pytest.fail("loaded again"))
    covariates = pd.DataFrame({"Cut": CHANGE["price"], "TV spend": CHANGE["advertising"].clip(lower=0)})
    effects = fit(SALES.iloc[:15], drivers=covariates).summary()["median"]
    assert effects["cut_effect"] == pytest.approx(-2, abs=0.5) and effects[
        "tv_spend_effect"
    ] == pytest.approx(0.6, abs=0.2)


@pytest.mark.slow
def test_a_plan_far_beyond_the_data_is_flagged(driven):
    with pytest.warns(bb.BayesBassWarning, match=r"in 2016 price changes by \+100%"):
        driven.forecast(1, {"Price": [2 * DRIVERS.loc[2015, "price"]], "advertising": [50]})
    assert "price acts through its relative change" in repr(driven)


@pytest.mark.slow
def test_a_missing_plan_is_refused(driven, fitted):
    for call, message in (
        (lambda: driven.forecast(3), "needs their future values"),
        (lambda: driven.forecast(3, plan={"price": [9, 9, 9]}), "depends on advertising"),
        (lambda: driven.forecast(6, plan=DRIVERS), "no number for 2021"),
        (lambda: driven.forecast(3, DRIVERS.to_dict("list")), "begins with the drivers that were fitted"),
        (lambda: driven.compare_plans(2, DRIVERS, DRIVERS.loc[:2016]), "baseline: price has no number"),
        (lambda: driven.plot(3), "needs a plan"),
        (lambda: driven.time_to_reach(4900), "depends on a plan"),
        (lambda: fitted.forecast(3, plan=DRIVERS), "has none"),
    ):
        with pytest.raises(bb.BayesBassError, match=message):
            call()


@pytest.mark.parametrize(
    ("drivers", "message"),
    [
        ([1, 2, 3, 4], "DataFrame or a dict"),
        ({"price": [9, 8, 7]}, "3 values for 4 periods"),
        ({"price": [9, 0, 7, 6]}, "must be positive"),
        ({"price": [9, 9, 9, 9]}, "never changes"),
        ({"strike": [0, "yes", 0, 0]}, "no number for 2"),
    ],
)
def test_bad_drivers_are_refused(drivers, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.fit([5, 9, 20, 14], drivers=drivers)
