import numpy as np
import pandas as pd
import pytest

import bayesbass as bb

T = np.arange(1, 15)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_exact_curves_come_back_in_any_unit(unit):
    bass = bb.estimate_many([bb.Bass(0.01, 0.5, unit).adoptions(T)]).iloc[0]
    assert bass[["p", "q", "m"]].tolist() == pytest.approx([0.01, 0.5, unit], rel=1e-7)
    gsg = bb.estimate_many([bb.GSG(0.01, 0.6, 3, unit).adoptions(T)], "gsg").iloc[0]
    assert gsg[["p", "q", "m", "alpha"]].tolist() == pytest.approx([0.01, 0.6, unit, 3], rel=1e-6)


def test_air_conditioners_give_satohs_estimates_and_standard_errors():
    row = bb.estimate_many([bb.load_dataset("room_air_conditioners").to_frame()["adoptions"]]).iloc[0]
    assert row[["p", "q", "m"]].tolist() == pytest.approx([0.00944, 0.37478, 18713], rel=1e-3)
    assert row[["p_se", "q_se", "m_se"]].tolist() == pytest.approx([0.002038, 0.04022, 1410.6], rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*The gap is kept")
@pytest.mark.parametrize("curve", ["bass", "gsg"])
def test_it_agrees_with_the_general_estimator_with_gaps_and_short_rows(curve):
    rows = bb.simulate(bb.GSG(0.01, 0.5, 1.5, 1000), 16, sigma=0.08, replicates=4, random_seed=0)
    rows[1, 13:] = rows[2, [3, 8]] = np.nan
    for row, (_, found) in zip(rows, bb.estimate_many(rows, curve).iterrows(), strict=True):
        expected = bb.estimate(row, "nls", curve, cumulative=False)
        assert found["sse"] == pytest.approx(expected.sse, rel=1e-7)
        assert found[["m", "m_se"]].tolist() == pytest.approx(
            [expected.params["m"], expected.std_errors["m"]], rel=1e-3
        )


def test_long_series_and_a_curve_with_no_imitation():
    weekly = bb.Bass(0.0002, 0.008, 5e4).adoptions(np.arange(1, 831))
    assert bb.estimate_many([weekly]).loc[0, "m"] == pytest.approx(5e4, rel=1e-6)
    falling = bb.estimate_many([bb.Bass(0.3, 0, 100).adoptions(T)]).iloc[0]
    assert falling[["p", "q", "m"]].tolist() == pytest.approx([0.3, 0, 100], abs=1e-6)


def test_bad_rows_are_flagged_and_the_rest_are_fitted():
    rows = {
        "good": [12, 31, 70, 128, 161, 140],
        "exponential": [1, 2, 4, 8, 16, 33],
        "zeros": [0] * 6,
        "negative": [1, -2, 3, 4, 5, 3],
        "infinite": [1, np.inf, 3, 4, 5, 3],
        "short": [1, 2, *[np.nan] * 4],
    }
    found = bb.estimate_many(pd.DataFrame(rows).T)
    assert found.index[found["converged"]].tolist() == ["good"]
    assert found["m"].isna().tolist() == [False, False, True, True, True, True]


def test_threads_do_not_change_the_result():
    rows = bb.simulate(bb.Bass(0.01, 0.5, 1000), 10, replicates=3000, random_seed=0)
    assert bb.estimate_many(rows, workers=1).equals(bb.estimate_many(rows, workers=3))


@pytest.mark.parametrize(
    ("array", "curve", "message"),
    [([1, 2, 3], "bass", "bb.estimate"), ([[1, 2, 3], [1]], "bass", "NaN"), ([[1, 2, 3]], "satoh", "gsg")],
)
def test_refusals(array, curve, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.estimate_many(array, curve)
