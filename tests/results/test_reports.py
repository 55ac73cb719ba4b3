"""The page and the workbook."""

import json
import os
import re
import shutil
import subprocess
from datetime import datetime
from html import escape, unescape

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
NAME = "=1+1 <b>x</b>"
SALES = (
    pd.Series([14, 27, 39, 60, 81, 92, 95, 81, 70, 66.0], pd.period_range("2020-01", periods=10, freq="M"))
    * 1e5
)


@pytest.fixture(scope="module")
def monthly(fit):
    return fit(bb.Adoption(SALES, name=NAME, unit="@<i>units</i>\x07"))


@pytest.fixture(scope="module")
def page(monthly, tmp_path_factory):
    return monthly.report(tmp_path_factory.mktemp("report") / "report.html", until=2021)


def test_the_page_has_every_part_and_stands_alone(page, monthly):
    text = page.read_text("utf-8")
    assert re.findall(r"<h2>(.*?)</h2>", text) == ["Warnings"] * bool(monthly.warnings) + [
        "Forecast by year",
        "Forecast by period",
        "Backtest against the naive forecast",
        "Assumptions",
    ]
    assert f"<h1>{escape(NAME)}</h1>" in text and NAME not in text and "<i>" not in text
    assert {link[:22] for link in re.findall(r'(?:src|href)="([^"]*)', text)} == {"data:image/png;base64,"}
    assert not re.search(r"<script|<link|@import|url\(", text)
    year = monthly.forecast(until=2021).table(every="year").loc[2021, "median"]
    assert f"2021</th><td>{year / 1e6:.3g}M" in text


def test_the_workbook_has_numbers_dates_a_chart_and_no_formula(monthly, tmp_path):
    book = openpyxl.load_workbook(monthly.report(tmp_path / "report.xlsx", 4, prob=0.8))
    assert book.sheetnames == ["Answer", "Forecast", "By year", "Backtest", "Assumptions", "Parameters"]
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"] and book["Answer"]["A1"].value == NAME
    header, *rows = book["Forecast"].values
    table = pd.DataFrame(rows, columns=header)
    assert table["period"].tolist()[::13] == [datetime(2020, 1, 1), datetime(2021, 2, 1)]
    assert_allclose(table["actual"][:10], SALES)
    assert_allclose(table[["median", "lower", "upper"]][10:], monthly.forecast(4).table(0.8))
    (chart,) = book["Answer"]._charts
    assert chart.series[2].val.numRef.f == "'Forecast'!$E$2:$E$15"

    header, first, *_ = book["Backtest"].values
    scores = dict(zip(header, first, strict=True))
    later = SALES["2020-05":"2020-08"]
    assert (scores["made after"], scores["periods"]) == (datetime(2020, 4, 1), 4)
    assert scores["naive error"] == pytest.approx(np.abs(later - SALES["2020-04"]).sum() / later.sum())


def test_a_workbooks_quarters_have_their_own_names_and_dates(fit, tmp_path):
    quarters = pd.period_range("2021Q1", periods=len(SALES), freq="Q-JUN")
    report = fit(SALES.set_axis(quarters), seasonality=False).report(tmp_path / "report.xlsx", 2)
    table = pd.read_excel(report, "Forecast")
    assert table["period"][[0, 11]].tolist() == ["2021Q1", "2023Q4"]
    assert table["first day"][[0, 11]].tolist() == [datetime(2020, 7, 1), datetime(2023, 4, 1)]


def test_a_set_reports_its_sum_its_warnings_and_what_it_left_out(tmp_path):
    series = {NAME: SALES, "young": SALES[-3:].sort_values().set_axis(SALES.index[-3:]), "broken": -SALES}
    fits = bb.load(
        bb.fit_many(series, pool=False, workers=1, random_seed=1, progressbar=False).save(
            tmp_path / "fits.nc"
        )
    )
    text = unescape(fits.report(tmp_path / "all.html", 2).read_text("utf-8"))
    assert re.findall(r"<h1>(.*?)</h1>", text) == ["Sum of 2 series", NAME, "young"]
    assert "broken was left out" in text and fits["young"].warnings[0] in text and "There is none" in text
    table = pd.read_excel(fits.report(tmp_path / "all.xlsx", 2), "Forecast").dropna(subset="median")
    assert_allclose(table["median"][:2], fits.forecast(2).table()["median"])


def test_a_report_that_cannot_be_made_leaves_the_old_one(monthly, tmp_path):
    (old := tmp_path / "old.html").write_text("old")
    for path, until, message in [
        (tmp_path / "a.pdf", 2021, r"\.html or \.xlsx"),
        (tmp_path / "no" / "a.html", 2021, "no folder"),
        (old, 2019, "not after"),
    ]:
        with pytest.raises(bb.BayesBassError, match=message):
            monthly.report(path, until=until)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


_PROBE = """<iframe style="width:360px;border:0" srcdoc="{page}" onload="
const page = this.contentDocument;
document.title = JSON.stringify({{
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    pictures: [...page.images].map(one => one.naturalWidth > 0 && one.width > 280),
    heading: page.querySelector('h1').textContent,
}})"></iframe>"""


@pytest.mark.slow
def test_the_page_fits_a_phone_and_prints_in_chromium(page, tmp_path):
    chromium = shutil.which("chromium")
    if not (chromium or os.environ.get("CI")):
        pytest.skip("Chromium is not installed")

    def run(*arguments):
        offline = (
            "--disable-background-networking",
            "--disable-component-update",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        )
        flags = (
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--no-first-run",
            f"--user-data-dir={tmp_path}/profile",
        )
        return subprocess.run(
            [chromium, *flags, *offline, *arguments], capture_output=True, text=True, check=True, timeout=180
        ).stdout

    (probe := tmp_path / "probe.html").write_text(
        _PROBE.format(page=escape(page.read_text("utf-8"))), "utf-8"
    )
    found = json.loads(unescape(re.search("<title>(.*?)</title>", run("--dump-dom", probe.as_uri()))[1]))
    assert found == {"overflow": 0, "pictures": [True] * 3, "heading": NAME}
    run(f"--print-to-pdf={tmp_path}/report.pdf", page.as_uri())
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 4
