"""Bemmaor and Lee (2002)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb


@pytest.mark.parametrize(("alpha", "b", "p", "q"), [(5, 0.789, 0.0155, 0.774), (50, 1.118, 0.0219, 1.096)])
def test_footnote_4(alpha, b, p, q):
    curve = bb.GSG.from_peak(7, beta=50, alpha=alpha)
    assert (round(curve.b, 3), round(curve.p, 4), round(curve.q, 3)) == (b, p, q)
    t = np.linspace(0, 20, 20_001)
    assert t[curve.rate(t).argmax()] == pytest.approx(7)


def test_footnote_7s_dropped_cell_has_no_peak():
    assert (np.diff(bb.GSG.from_beta(1, 5, 0.5).rate(np.linspace(0, 20, 2001))) < 0).all()
    with pytest.raises(bb.BayesBassError, match="only falls"):
        bb.GSG.from_peak(7, beta=5, alpha=0.5)


def test_the_two_limits():
    t = np.arange(30)
    exponential = 1 - np.exp(-0.4 * t)
    gompertz = exponential * np.exp(-20 * np.exp(-0.4 * t))
    assert_allclose(bb.GSG.from_beta(0.4, 13, 1e-12).cumulative(t), exponential, rtol=1e-10)
    assert_allclose(bb.GSG.from_beta(0.4, 20 / 1e6, 1e6).cumulative(t), gompertz, rtol=1e-3)
    assert_allclose(bb.GSG.shifted_gompertz(0.4, 20).cumulative(t), gompertz, rtol=1e-12)
    fine = np.linspace(0, 20, 200_001)
    steepest = fine[np.diff((1 - np.exp(-0.4 * fine)) * np.exp(-20 * np.exp(-0.4 * fine))).argmax()]
    assert bb.GSG.shifted_gompertz(0.4, 20).peak_time == pytest.approx(steepest, abs=2e-4)


def test_skew():
    assert bb.GSG(0.03, 0.38, np.array([0.5, 1, 5])).skew.tolist() == ["right", "none", "left"]


@pytest.mark.parametrize(
    ("product", "alpha", "mse"),
    [
        ("ultrasound", "0.269", "5.211"),
        ("foreign_language", "0.303", "0.355"),
        ("mammography", "0.365", "2.092"),
        ("tetracycline", "0.974", "3.673"),
        ("color_tv", "3.01", "62742.5"),
        ("clothes_dryers", "5.15", "12104.5"),
        ("room_air_conditioners", None, "14488.3"),
        ("accelerated_program", None, "5.238"),
    ],
)
@pytest.mark.parametrize("method", ["nls", "evolution"])
def test_the_global_optima(method, product, alpha, mse):
    """The best fits of a separate search. Each alpha is on the same side of 1 as the paper's."""
    estimate = bb.estimate(bb.load_dataset(product), method, "gsg", random_seed=0)
    assert estimate.admissible
    assert ("alpha is unbounded" in str(estimate)) is (alpha is None)
    for value, text in ((estimate.mse, mse), (estimate.params["alpha"], alpha or "1000000.0")):
        assert f"{value:.{len(text.partition('.')[2])}f}" == text


@pytest.mark.parametrize(
    ("product", "mse"), [("room_air_conditioners", 14488.3), ("accelerated_program", 5.238)]
)
def test_the_shifted_gompertz_is_the_best_fit_where_alpha_is_unbounded(product, mse):
    sales = bb.load_dataset(product)
    estimate, t = bb.estimate(sales, curve="shifted_gompertz"), np.arange(len(sales) + 1)
    decay = np.exp(-estimate.curve.b * t)
    fitted = estimate.params["m"] * np.diff((1 - decay) * np.exp(-estimate.curve.eta * decay))
    assert np.mean((fitted - sales.to_frame()["adoptions"]) ** 2) == pytest.approx(mse, rel=1e-4)


def test_table_4s_signs_on_the_series_that_we_have():
    series = {name: bb.load_dataset(name) for name in bb.list_datasets().index[:8]}
    right = ("ultrasound", "mammography", "foreign_language")
    with pytest.warns(bb.BayesBassWarning, match="many fits failed"):  # those before the peak
        study = bb.censoring_study(series, "nls")
    table = study.regression({name: "right" if name in right else "left" for name in series})
    for side, signs in {"right": [-1, 1, -1], "left": [1, -1, 1]}.items():
        assert np.sign(table.xs(f"log periods, {side}", level="term")["coefficient"]).tolist() == signs
    assert table.loc[("nls", "bass", "m", "intercept"), "r2"] == pytest.approx(0.990, abs=0.01)
