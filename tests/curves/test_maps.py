"""The plots of curves show the numbers that they were given, in the right places."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bayesbass as bb


@pytest.mark.parametrize(("curve", "kind"), [("bass", bb.Bass), ("satoh", bb.Satoh), ("lilien", bb.Lilien)])
def test_each_letter_stands_in_its_region(curve, kind):
    axes = bb.plot_regions(curve=curve, ax=Figure().add_subplot())
    assert [text.get_text() for text in axes.texts] == list("ABCDEFG")
    for text in axes.texts:
        p, q = text.get_position()
        assert kind(p, q, 1, 0.99 if p < 0 else 0).region == text.get_text()


@pytest.mark.parametrize("plot", [bb.plot_regions, bb.plot_distortion])
def test_draws_are_in_view(plot):
    p, q = [0.01, -0.02, 1.3], [0.4, 1.5, -0.1]
    axes = plot(p, q, ax=Figure().add_subplot())
    assert axes.collections[-1].get_offsets().T.tolist() == [p, q]
    assert all(axes.viewLim.contains(*point) for point in zip(p, q, strict=True))
    with pytest.raises(bb.BayesBassError, match="both"):
        plot(p)


def test_the_valuation_stacks_to_the_category_values():
    table = bb.Bass(0.01, 0.4, 1000).valuation(12)
    together, each = bb.plot_valuation(table, ax=Figure().subplots(1, 2))
    assert_allclose(
        [bar.get_y() + bar.get_height() for bar in together.containers[1]], table["category_value"]
    )
    assert_allclose(each.lines[-1].get_ydata(), table["unit_value"])


def test_a_valuations_intervals_are_drawn():
    table = bb.Bass(0.01, 0.4, 1000).valuation(12)
    table = table.join([(table * 0.9).add_suffix("_lower"), (table * 1.2).add_suffix("_upper")])
    together, _ = bb.plot_valuation(table, ax=Figure().subplots(1, 2))
    ends = np.array(together.collections[0].get_segments())[..., 1]
    assert_allclose(ends, table[["category_value_lower", "category_value_upper"]])


def test_the_influence_plot_holds_the_matrix():
    matrix = bb.Bass(0.01, 0.4, 1000).influence_matrix(6)
    cells = bb.plot_influence(matrix, ax=Figure().add_subplot()).collections[0].get_array()
    assert_allclose(np.ma.filled(cells, 0), matrix)


@pytest.mark.parametrize("plot", [bb.plot_valuation, bb.plot_influence])
def test_a_curve_is_not_a_table(plot):
    with pytest.raises(bb.BayesBassError, match="must be"):
        plot(bb.Bass(0.01, 0.4))
