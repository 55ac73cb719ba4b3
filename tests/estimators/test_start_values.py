import pytest

import bayesbass as bb

TWO_WAVES = [50, 200, 60, 10, 5, 20, 90, 150, 170, 120, 40]
USUAL = {"p": 0.03, "q": 0.38, "m": 20_000}


@pytest.mark.parametrize(
    ("method", "curve"),
    [
        *((name, "bass") for name in ("nls", "wnls", "cumulative_nls", "evolution", "dnls1", "dnls2", "ope")),
        ("nls", "gsg"),
        ("nls", "lilien"),
    ],
)
def test_the_usual_values_lead_to_the_optimum(method, curve):
    sales, start = bb.load_dataset("clothes_dryers"), USUAL | ({"alpha": 1} if curve == "gsg" else {})
    found, best = (bb.estimate(sales, method, curve, start=one, random_seed=1) for one in (start, None))
    assert found.params.tolist() == pytest.approx(best.params.tolist(), rel=1e-3)
    assert found.notes == best.notes


def test_a_start_in_the_first_wave_stays_there_and_says_so():
    found = bb.estimate(TWO_WAVES, start={"p": 0.05, "q": 2, "m": 300})
    assert found.curve.peak_time < 2 and found.sse > bb.estimate(TWO_WAVES).sse
    assert "local optimum" in str(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": {"p": 0.03, "m": 900}}, "needs a value of q"),
        ({"start": USUAL, "bounds": {"m": (0, 5000)}}, "m from 0 to 5000"),
        ({"start": USUAL | {"n": 3}}, "a name in start"),
        ({"start": [0.03, 0.38, 900]}, "in a dict"),
        ({"start": USUAL, "method": "ols"}, "ols does not use start="),
    ],
)
def test_refused_starts(options, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.estimate(TWO_WAVES, **options)
