"""Park and Choi (2016), Tables 1 to 3, as printed in park_choi_tables.csv."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb

TABLES = pd.read_csv(Path(__file__).with_name("park_choi_tables.csv"), index_col=["product", "period"])
TABLES.loc[("color_tv", 35), "influence"] = 0.24728  # printed as 0.25306, which is above the row before it

# The curve; the first period's hazard; the sums of the purchase and the influence values.
PRODUCTS = {
    "room_air_conditioners": (bb.Bass(0.00944, 0.37478, 18_712), 0.01138, 2212.53972, 16_499.78325),
    "color_tv": (bb.Bass(0.00512, 0.63546, 40_245), 0.00712, 2322.19697, 37_923.12589),
    "clothes_dryers": (bb.Bass(0.01360, 0.32670, 16_497), 0.01594, 2723.14950, 13_773.64823),
}


@pytest.mark.parametrize("product", PRODUCTS)
def test_tables(product):
    curve, hazard, purchases, influence = PRODUCTS[product]
    printed, ours = TABLES.loc[product], curve.valuation(60)
    assert len(printed) == 26
    # The paper used unrounded parameters, so rows agree to 0.1%, or to 0.001 where they are below 1.
    assert ((ours.loc[printed.index] - printed).abs() <= 1e-3 * printed.clip(lower=1)).all(axis=None)
    assert_allclose(ours.loc[printed.index, "influence"], printed["influence"], rtol=2e-4)
    assert curve.hazard(1) == pytest.approx(hazard, abs=1e-5)
    assert_allclose(ours[["purchase_value", "influence_value"]].sum(), [purchases, influence], rtol=1e-3)
