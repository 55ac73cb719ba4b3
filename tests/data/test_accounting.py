"""Every figure of a file is read or spoken of, every name can be chosen, and each doubt is raised once."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import bayesbass as bb
from bayesbass.errors import collected
from bayesbass.io import products

CASES = Path(__file__).with_name("cases")


@settings(max_examples=60, deadline=None)
@given(st.sets(st.integers(0, 47), min_size=8), st.sampled_from(["quarter", "year"]), st.booleans())
def test_what_is_summed_adds_up_to_the_file_less_what_the_warnings_name(months, every, trim):
    months = sorted(months)
    figures = 10 + np.array(months) * 7 % 13
    table = pd.DataFrame({"month": pd.Period("2018-01", "M") + np.array(months), "units": figures})
    with collected() as said:
        try:
            total = bb.read(table, every=every, cumulative=False, trim=trim).total
        except bb.BayesBassError:  # a refusal loses nothing
            reject()
    lost = [float(one.replace(",", "")) for one in re.findall(r"with its ([\d,]+) adoptions", " ".join(said))]
    assert total + sum(lost) == figures.sum() and (trim or not lost)


@pytest.mark.parametrize(
    "path",
    [one for one in sorted(CASES.iterdir()) if one.name.startswith(("layout", "stacked", "solver"))],
    ids=lambda path: path.name,
)
def test_every_name_that_is_offered_can_be_chosen(path):
    with collected():
        try:
            found = bb.read_all(path)
        except bb.BayesBassError as error:
            assert re.search("period=|no periods|not a series|time", str(error))
            return
        for name, sales in found.items() if len(found) > 1 else ():
            assert bb.read(path, value=name).to_frame().equals(sales.to_frame())


def areas(towns):
    stocks = {
        kind: np.outer(np.arange(towns) + size, [1, 3, 6, 8]) for kind, size in (("Hub", 2), ("Mid", 5))
    }
    stocks["Total"] = stocks["Hub"] + stocks["Mid"]
    rows = [
        [kind, town + 1, f"Town {chr(97 + town // 26)}{chr(97 + town % 26)}", *stocks[kind][town]]
        for kind in stocks
        for town in range(towns)
    ]
    return pd.DataFrame(rows, columns=["Drive", "Sort", "Area", "2020", "2021", "2022", "2023"])


def test_a_sort_number_is_no_name_and_totals_share_one_table_of_their_parts(monkeypatch):
    made, parts = [], products._Parts
    monkeypatch.setattr(products, "_Parts", lambda table: made.append(table.shape) or parts(table))
    assert bb.read(areas(40), value="Mid, Town ab", cumulative=True).total == 6 * 8
    assert made == [(4, 80)]


def test_many_series_give_one_warning_for_each_kind_of_doubt():
    rows = [
        (f"item {item}", 2015 + age, (age + 1) ** 2 + item if age or item % 2 else 0)
        for item in range(200)
        for age in range(8)
    ]
    with collected() as said:
        bb.read_all(pd.DataFrame(rows, columns=["item", "year", "value"]))
    assert len(said) == 2
    assert "counts as the launch" in said[1] and "holds for 99 more: item 2; item 4;" in said[1]
    assert "never fall" in said[0] and "holds for 199 more" in said[0]
