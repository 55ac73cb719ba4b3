"""Made-up figures, laid out as publishers and companies export theirs."""

import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.data.adoption import as_totals, describe
from bayesbass.data.observed import Observed


def test_statista_csv(read):
    sales = read(
        "\ufeffKettles 2010-2013;\nKettles sold from 2010 to 2013 (in millions);\n;\n"
        "2010;6\n2011;16\n2012;21\n2013;12"
    )
    assert describe(sales) == "data: 4 yearly periods, 2010 to 2013, adoptions per period, total 55"


def test_a_single_period_is_named_once():
    sales = bb.Adoption(pd.Series([5], [1961]))
    assert describe(sales) == "data: 1 yearly period, 1961, adoptions per period, total 5"


def test_statista_workbook(saved):
    cover = [
        [],
        [None, "Survey period", "2004 to 2007"],
        [None, "Published", "April 2024"],
        [None, "ID", "525"],
    ]
    rows = [["2004", 80.5, 1.5, 0], ["2005", 40, 29, 9.5], ["2006", 2, "-", 185], ["2007*", "-", "-", 170]]
    table = [
        [],
        [],
        ["Lamp sales 2004-2007"],
        ["Lamps sold, by type"],
        [None, "Bulb", "Halogen", "LED"],
        *rows,
    ]
    with pytest.warns(bb.BayesBassWarning, match=r"\[LED\], row 7 \(2005\).*launch"):
        found = bb.read_all(saved({"Overview": cover, "Data": [[None, *row] for row in table]}))
    assert {name: (len(s), s.total) for name, s in found.items()} == {
        "Bulb": (3, 122.5),
        "Halogen": (2, 30.5),
        "LED": (4, 364.5),
    }


def test_quarter_dates_that_wobble(read):
    dates = ["01/10/2007", "31/12/2007", "31/03/2008", "01/07/2008", "01/10/2008", "31/12/2008"]
    values = [0.25, 1.5, 2.25, 1.75, 0.5, 6]
    sales = read(
        "phone;quarter;cap\n" + "".join(f"{v};{d};100\n" for v, d in zip(values, dates, strict=True))
    )
    assert (sales.name, sales.total, sales._column.calendar.frequency) == ("phone", 12.25, "quarterly")
    assert Observed.of(sales._column).regular


def test_quarters_across_the_century_with_a_counter(saved):
    text = "Time,Period,Pad,Pod\nQ3/99,1,,0.125\nQ4/99,2,,0.5\nQ1/00,3,3.25,0.25\nQ2/00,4,1.125,\n"
    found = bb.read_all(saved(text))
    assert {name: (s.periods[0], s.total) for name, s in found.items()} == {
        "Pad": (pd.Period("2000Q1"), 4.375),
        "Pod": (pd.Period("1999Q3"), 0.875),
    }


def test_announced_totals_at_uneven_dates(read):
    text = "Aug-14,10,console\r\nApr-15,22.5,\r\nNov-15,30,\r\nDec-15,36,\r\n"
    with pytest.raises(bb.BayesBassError, match=r"row 2.*cumulative=True"):
        read(text)
    sales = read(text, cumulative=True)
    assert (len(sales), sales.total, list(Observed.of(sales._column).end)) == (4, 36, [1, 9, 16, 17])


def test_world_bank_export(read):
    years = ",".join(f'"{year}"' for year in range(1977, 1985))
    text = (
        '\ufeff"Data Source","Indicators",\n\n"Last Updated Date","2023-03-01",\n\n'
        f'"Country Name","Country Code","Indicator Name","Indicator Code",{years},\n'
        '"Norland","NOR","Pagers (per 100 people)","IT.P2","0","","0","0.5","9","40","31","33",\n'
        '"Isles, The","ISL","Pagers (per 100 people)","IT.P2","","","","","","1","2","4",\n'
    )
    sales = read(text, value="Norland")
    assert sales.to_frame()["cumulative"].to_dict() == {1980: 0.5, 1981: 9, 1982: 40, 1983: 31, 1984: 33}
    assert Observed.of(sales._column).total == 33
    with pytest.warns(bb.BayesBassWarning, match=r"row 6 \(1983\).*highest, in 1982"):
        assert Observed.of(as_totals(sales)._column).total == 40
    assert read(text, value="ISL").name == "Isles, The"
