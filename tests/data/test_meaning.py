"""A level is not added up, a flow is, and a percentage has a ceiling."""

import numpy as np
import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.inference.sampling import Posterior, prior_draws
from bayesbass.model.options import Options
from bayesbass.model.specification import specify
from bayesbass.results.state import FitState

LEVEL = [2, 5, 11, 22, 38, 55, 54, 70, 78, 83]
HUMP = [2, 5, 11, 22, 38, 55, 41, 30, 19, 8]


def table(header, values, row="{year},{value}"):
    return f"{header}\n" + "".join(row.format(year=2010 + n, value=v) + "\n" for n, v in enumerate(values))


@pytest.mark.parametrize(
    ("header", "row", "ceiling"),
    [
        ("year,Individuals using the Internet (% of population)", None, 100),
        ("year,Annual share of new cars sold that are electric", None, 100),
        ("year,Electric (% of new registrations)", None, 100),
        ("year,ev_sales_share", None, 100),
        ("year,pct_households", None, 100),
        ("Jahr,Anteil an den Neuzulassungen in Prozent", None, 100),
        ("année,Taux d'équipement", None, 100),
        ("año,Cuota de mercado", None, 100),
        ("год,Доля домохозяйств", None, 100),
        ("年,普及率", None, 100),
        ("year,Internet users (per 100 people)", None, 100),
        ("year,tv", "{year},{value}%", 100),
        ("year,tv\n,%", None, 100),
        ("Households with a dishwasher (in percent)\n\nyear,value", None, 100),
        ("year,unit,value", "{year},percent,{value}", 100),
        ("TIME_PERIOD,unit,OBS_VALUE", "{year},PC_IND,{value}", 100),
        ("country,indicator,year,value", "Norland,Broadband penetration,{year},{value}", 100),
        ("year,Mobile subscriptions (per 100 people)", None, None),
        ("year,systems_in_use", None, None),
        ("year,Fleet", None, None),
        ("Jahr,Fahrzeugbestand", None, None),
        ("année,Parc de véhicules", None, None),
        ("year,Paying subscribers", None, None),
        ("year,lifetime sales", None, None),
    ],
)
def test_one_dip_does_not_turn_a_level_into_sales(told, header, row, ceiling):
    sales, said = told(table(header, LEVEL, row or "{year},{value}"))
    assert (sales.total, sales._column.ceiling) == (LEVEL[-1], ceiling)
    # Only a sum of sales cannot fall.
    assert ("falls from 55 to 54" in said) == ("lifetime sales" in header) != sales._column.stock


@pytest.mark.parametrize("name", ["Running", "Cumulus", "Lifetime", "Accumulator", "Running shoes"])
def test_a_columns_name_for_a_product_decides_nothing(read, name):
    assert read(table(f"year,{name},Other", HUMP, "{year},{value},7{value}"), value=name).total == sum(HUMP)


@pytest.mark.parametrize("name", ["Running", "Fleet", "Installed Base", "Share", "100% Cotton", "Target"])
@pytest.mark.parametrize("header", ["product", "category", "segment"])
def test_a_rows_name_for_a_product_decides_nothing(read, name, header):
    text = table(f"{header},year,units sold", HUMP, name + ",{year},{value}\nOther,{year},1{value}")
    assert read(text, value=name).total == sum(HUMP)
    across = f"product,2010,2011,2012\n{name},4,9,6\nOther,5,8,3\n"
    assert read(across, value=name).total == 19


@pytest.mark.parametrize("header", ["IT.NET.P2", "Scooters", "total units", None])
def test_a_level_with_no_telling_header_is_doubted(told, header):
    assert "seldom or never fall" in told(pd.Series(LEVEL, name=header), bb.Adoption)[1]


@pytest.mark.parametrize(
    ("header", "dip"), [("Number of cars", 50), ("Vehicles registered", 50), ("units", 54.95)]
)
def test_how_deep_a_dip_may_be_depends_on_the_header(told, header, dip):
    assert "seldom or never fall" in told(table(f"year,{header}", [*LEVEL[:6], dip, *LEVEL[7:]]))[1]


@pytest.mark.parametrize("header", ["year,Bike share trips", "Sales in units and margin in %\nyear,tv"])
def test_a_word_for_a_share_may_be_about_something_else(read, header):
    assert read(table(header, HUMP)).total == sum(HUMP)
    assert read(table("year,Home share bookings", [10 * value for value in HUMP])).total == 10 * sum(HUMP)


@pytest.mark.parametrize("header", ["units", "Scooters", "annual sales", "new users"])
def test_a_series_that_mostly_rises_is_doubted_whatever_its_header_says(read, told, header):
    sales, said = told(table(f"year,{header}", LEVEL))
    assert sales.total == sum(LEVEL) and "Pass cumulative=True" in said
    assert read(table(f"year,{header}", LEVEL), cumulative=False).total == sum(LEVEL)
    assert read(table(f"year,{header}", HUMP)).total == sum(HUMP)


def test_percentages_of_new_adopters_are_a_flow(read, told):
    flow = [1, 3, 8, 15, 9, 4]
    sales = read(table("year,New adopters (% of households)", flow))
    assert (sales.total, sales._column.ceiling) == (40, 100)
    sales, said = told(table("year,tv", flow, "{year},{value}%"))
    assert sales.total == 40 and "cumulative=True" in said


def test_a_unit_that_is_passed_counts_too():
    share = bb.Adoption([2, 5, 11, 22], unit="% of homes")
    assert (share.total, share._column.ceiling) == (22, 100)


def test_the_user_overrules_the_header(read):
    sales = read(table("year,Share (%)", HUMP), cumulative=False)
    assert (sales.total, sales._column.ceiling) == (sum(HUMP), None)


def test_a_group_header_speaks_for_all_its_columns(read):
    text = table(",Cumulative,,New,\nyear,A,B,A,B", [1, 2, 4, 7], "{year},{value},{value}0,3,5")
    assert read(text, value="Cumulative, B").total == 70


def test_a_unit_is_kept_and_must_not_change(read):
    text = table("year,unit,value", HUMP, "{year},thousands,{value}")
    assert read(text).unit == "thousands"
    with pytest.raises(bb.BayesBassError, match="row 11: the unit changes from 'thousands' to 'millions'"):
        read(text.replace("2019,thousands", "2019,millions"))


@pytest.mark.parametrize(("small", "value"), [("<1", 0.5), ("< 1", 0.5), ("<0.1", 0.05), ("≤2", 1)])
def test_a_bound_is_half_its_size(read, small, value):
    assert read(table("year,units", [small, 30, 80, 20])).total == 130 + value
    assert bb.Adoption([small, 30, 80, 20]).total == 130 + value


def test_a_large_bound_is_reported(told):
    assert "'<100' was read as 50" in told(table("year,units", ["<100", 130, 180, 120]))[1]


def spec_for(values, name="Penetration (%)", **options):
    return specify(
        bb.Adoption(pd.Series(values, range(2010, 2010 + len(values)), name=name)), Options(**options)
    )


@pytest.mark.parametrize(
    ("values", "name", "options", "cap"),
    [
        ([1, 4, 12, 30, 55], "Penetration (%)", {}, 100),
        ([0.01, 0.04, 0.12, 0.3], "share", {}, 1),
        ([0.01, 0.04, 0.12, 0.3], "share (%)", {}, 100),
        ([1, 4, 12, 30, 55], "Penetration (%)", {"population": 150}, 150),
        ([1, 4, 12, 30, 55], "Penetration (%)", {"m": (90, 130)}, 130),
        ([1, 4, 12, 30, 55], "Penetration (%)", {"priors": {"m": (90, 130)}}, 130),
        ([10, 40, 80, 97, 100], "Penetration (%)", {}, 100),
        ([10, 40, 80, 97, 100], "Penetration (%)", {"noise": "local_level"}, 100.01),
        ([10, 40, 80, 100, 100], "Penetration (%)", {"noise": "local_level_counts"}, 100.5),
        ([10, 40, 80, 110, 125], "Penetration (%)", {}, np.inf),
    ],
)
def test_the_ceiling_is_the_default_population(values, name, options, cap):
    spec = spec_for(values, name, **options)
    assert spec.priors["m"].ceiling == pytest.approx(cap)
    assert any("population=" in choice for choice in spec.notes) == (options.keys() <= {"noise"})


def test_the_ceiling_is_saved_and_kept_in_a_cut(tmp_path):
    spec = spec_for([1, 4, 12, 30, 55])
    draws = {
        name: one.reshape(2, 50) for name, one in prior_draws(spec, 100, np.random.default_rng(0)).items()
    }
    fit = bb.Fit(FitState(spec, Posterior(draws, {"diverging": np.zeros((2, 50), bool)}, ()), 1))
    loaded = bb.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.forecast(10).table(0.99, cumulative=True)["upper"].max() <= 100
    assert specify(loaded.data.head(4), Options()).priors["m"].ceiling == pytest.approx(100)


@pytest.mark.parametrize(
    "header",
    [
        *("cumsales", "CUMUNITS", "cumadopt", "salescum", "kumabsatz", "runningtotal", "installedbase"),
        *("totalusers", "anschluss_quote", "Impfquote", "Quote", "Versorgungsgrad", "tasa de adopción"),
        *(
            "电动车拥有量(万辆)",
            "汽车保有量",
            "機車擁有量",
            "保有台数",
            "보유대수",
            "覆盖率",
            "シェア",
            "Geräte im Einsatz",
        ),
    ],
)
def test_a_level_in_other_words(read, header):
    assert read(table(f"year,{header}", sorted(LEVEL))).total == max(LEVEL)


@pytest.mark.parametrize(
    "header", ["Cumbria", "Cummins", "quote requests", "新增保有量", "newusers", "Belgrad"]
)
def test_words_that_only_look_like_a_level(read, header):
    assert read(table(f"year,{header}", HUMP)).total == sum(HUMP)
