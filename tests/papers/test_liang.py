"""Liang's three examples. The paper's solver stopped short, so these are the optima of a separate search."""

import pytest

import bayesbass as bb

RATES = {"p": (1e-4, 1), "q": (1e-4, 1)}


def test_example_1():
    totals = [1.41, 4.10, 9.21, 18.87, 36.87, 69.60, 126.50, 218.20]
    totals += [349.20, 507.50, 664.10, 791.40, 879.10, 933.10, 964.00, 980.90]
    estimate = bb.estimate(totals, "ope", cumulative=True)
    assert "{p:.7f} {q:.5f} {m:.2f}".format(**estimate.params) == "0.0009997 0.65002 1000.02"
    assert estimate.r2 > 0.9999
    assert (estimate.summary(0.95)["lower"] < [0.001, 0.65, 1000]).all()
    assert (estimate.summary(0.95)["upper"] > [0.001, 0.65, 1000]).all()


def test_2g():
    users = bb.load_dataset("china_mobile_2g")
    estimate = bb.estimate(users, "ope", bounds={**RATES, "m": (5, 40_000)})
    assert "{p:.7f} {q:.4f} {m}".format(**estimate.params) == "0.0001585 0.7077 40000.0"
    assert estimate.sse == pytest.approx(1_501_444, abs=1)  # the paper's own curve has 1,511,083
    assert estimate.at_bound == ("m",)
    assert estimate.summary(0.95).loc["m", "upper"] == 40_000
    assert "m sits on its bound" in str(estimate)

    free = bb.estimate(users, "ope")
    assert (round(free.params["m"]), free.at_bound) == (42_086, ())


def test_4g():
    estimate = bb.estimate(bb.load_dataset("china_4g"), "ope", bounds={**RATES, "m": (3, 150_000)})
    assert "{p:.5f} {q:.5f} {m:.0f}".format(**estimate.params) == "0.06808 0.41492 126937"
    assert round(estimate.r2, 4) == 0.9986
    assert "too narrow" in " ".join(estimate.notes)
