"""Liang's three examples. The paper's solver stopped short, so these are the optima of a separate search."""

import numpy as np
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


def test_the_papers_own_start_leads_to_the_same_optimum():
    users, bounds = bb.load_dataset("china_4g"), {**RATES, "m": (3, 150_000)}
    estimate = bb.estimate(users, "ope", bounds=bounds, start={"p": 0.05, "q": 0.8, "m": 140_000})
    assert "{p:.5f} {q:.5f} {m:.0f}".format(**estimate.params) == "0.06808 0.41492 126937"


def test_the_rows_of_nls_and_of_the_genetic_algorithm_are_fits_of_the_years_to_2002():
    early = bb.load_dataset("china_mobile_2g").head(12)
    nls, totals = bb.estimate(early), bb.estimate(early, "cumulative_nls")
    assert nls.params["m"] == pytest.approx(28_884, rel=0.002)
    assert totals.params[["q", "m"]].tolist() == pytest.approx([0.7552, 33_450], rel=0.02)
    # Table 5's yearly gains. Its totals from 1999 on are 2,000 too low.
    printed = np.diff([740.2, 1739.9, 1956.2, 6045.2, 12057.2, 18228.2, 22611.2])
    printed[1] += 2000
    assert nls.curve.adoptions(np.arange(8, 14)) == pytest.approx(printed, rel=0.025)
