"""The page and the workbook."""

import json
import os
import re
import shutil
import subprocess
import textwrap
from dataclasses import replace
from datetime import datetime
from html import escape, unescape

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.results import posteriors
from bayesbass.results.state import FitWarning
from bayesbass.text import chance, rounded

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning", "ignore:Glyph 7")
NAME = "=1+1 <b>x</b>"
SALES = (
    pd.Series([14, 27, 39, 60, 81, 92, 95, 81, 70, 66.0], pd.period_range("2020-01", periods=10, freq="M"))
    * 1e5
)


@pytest.fixture(scope="module")
def monthly(fit):
    return fit(bb.Adoption(SALES, name=NAME, unit="@<i>units</i>\x07"))


CAMPAIGN = {"shocks": [bb.Shock("2021-01", "2021-03", effect=(0.1, 0.3))]}
QUARTERS = pd.period_range("2020Q3", periods=12, freq="Q")
UNITS = pd.Series([14, 27, 39, 60, 81, 92, 95, 81, 70, 66, 51, 44.0], QUARTERS, name="kettle")
MARKET = {"m": (900, 1500)}


@pytest.fixture(scope="module")
def page(monthly, stand_in, tmp_path_factory):
    return monthly.report(
        tmp_path_factory.mktemp("report") / "report.html",
        price=2,
        target={2020: 7e7, "2021-01": 5e6},
        scenarios={NAME: CAMPAIGN},
        earlier=stand_in(SALES[:8], m=(7e7, 1e8)).forecast(6),
    )


@pytest.fixture
def untested(monkeypatch):
    """No backtest, which would compile the model of a stand-in."""
    monkeypatch.setattr(posteriors, "_origins", lambda states: [])


@pytest.fixture
def read(tmp_path, untested):
    return lambda made, **options: words(made.report(tmp_path / "page.html", **options))


def words(page):
    """The page's text, with a bar after each cell."""
    text = re.sub(r"</t[hd]>", "|", page.read_text("utf-8").partition("<body>")[2])
    return " ".join(unescape(re.sub(r"<[^>]*>", "", text.replace("</p>", " "))).split())


def about(draws):
    median, low, high = map(rounded, np.quantile(draws, [0.5, 0.05, 0.95]))
    return f"about {median} (90% range {low} to {high})"


def paths(forecast, name="adoptions"):
    return forecast.draws[name].to_numpy()


@pytest.mark.slow
def test_the_page_has_every_part_and_stands_alone(page):
    text = page.read_text("utf-8")
    assert re.findall(r"<h2>(.*?)</h2>", text) == [
        *("In money", "Targets", "Scenarios", "What changed", "How far to trust it"),
        *("The market and its peak", "Forecast by month", "Appendix"),
    ]
    assert f"<h1>{escape(NAME)}</h1>" in text and NAME not in text and "<i>" not in text
    assert {link[:22] for link in re.findall(r'(?:src|href)="([^"]*)', text)} == {"data:image/png;base64,"}
    assert not re.search(r"<script|<link|@import|url\(", text)


@pytest.mark.slow
def test_the_page_gives_the_forecasts_own_figures(page, monthly):
    text, each = words(page), paths(monthly.forecast(14))
    this, following = SALES.sum() + each[:, :2].sum(1), each[:, 2:].sum(1)
    assert f"for 2020 is {about(this)}. Of that, 62.5 million is already in, from 10 of its 12 months" in text
    assert (
        f"for 2021 is {about(following)}, down {1 - np.median(following) / np.median(this):.0%} on 2020"
        in text
    )
    assert f"revenue for 2021 is {about(2 * following)}" in text
    assert f"target of 70 million for 2020 is {chance(np.mean(this >= 7e7))}." in text
    assert f"target of 5 million for 2021-01 is {chance(np.mean(each[:, 2] >= 5e6))}." in text
    gain = np.median((paths(monthly.forecast(14, CAMPAIGN)) - each).sum(1))
    assert f"+10% to +30% from 2021-01 to 2021-03. It changes the total by about +{rounded(gain)} " in text
    assert f"is now about {rounded(np.median(this))}" in text and "made on the figures up to 2020-08" in text


def test_python_and_parameters_are_kept_for_the_appendix(fit, sales, tmp_path):
    early = fit(sales.head(5))
    body, _, appendix = words(early.report(tmp_path / "early.html")).partition("Appendix")
    assert not re.search(
        r"\w=|\de-\d|\b(m|p|q|sigma|prior|posterior|R-hat)\b", body.replace(early.data.name, "")
    )
    assert "Take care. It is too early to tell" in body and early.warnings[0] in appendix
    assert "m|" in appendix and not re.search(r"\de-\d", appendix)


@pytest.mark.parametrize(("factor", "doubted"), [(1, False), (3, True)])
def test_a_lost_backtest_is_a_reason_for_care(fitted, sales, tmp_path, monkeypatch, factor, doubted):
    def hindcast(state, horizon):
        found, actual = made(state, horizon), sales.to_frame()["adoptions"].to_numpy()[-horizon:]
        return replace(found, values=np.broadcast_to(factor * actual, found.values.shape))

    made = posteriors.hindcast
    monkeypatch.setattr(posteriors, "hindcast", hindcast)
    text = words(fitted.report(tmp_path / "page.html"))
    assert f"missed what followed by {factor - 1:.0%}" in text
    assert ("did worse than the naive forecast" in text) == doubted != ("found nothing wrong" in text)


@pytest.mark.slow
def test_one_backtest_serves_every_format_and_plot(page, monthly, tmp_path, monkeypatch):
    monkeypatch.setattr(posteriors, "refitted", lambda *_: pytest.fail("it was refitted"))
    monthly.report(tmp_path / "again.xlsx")
    bb.Fits({"renamed": monthly._state}, {}).report(tmp_path / "again.html", 2)
    assert len(monthly.plot_revisions().lines) == 6


def test_growth_is_never_on_a_part_of_a_year(stand_in, read):
    text = read(stand_in(UNITS, **MARKET), target={2021: 300, 2022: 300})
    assert "2020|41||||| 2021|272||||| 2022|312||||+15%| 2023|95|" in text and "counts from 2020Q3" in text
    assert "for 2021 was missed" in text and "for 2022 was met" in text
    assert "has not been tested" in text


def test_periods_without_dates_are_set_beside_as_many_before(stand_in, read):
    fit = stand_in(UNITS.tolist(), **MARKET)
    text = read(fit, horizon=3)
    assert f"for periods 13 to 15 is {about(paths(fit.forecast(3)).sum(1))}" in text
    assert "periods 10 to 12|161|" in text


def test_the_default_horizon_follows_the_prices_and_the_targets(stand_in, read):
    fit = stand_in(UNITS, **MARKET)
    for options, last in [
        ({}, "2024Q4"),
        ({"price": {2023: 5}}, "2023Q4"),
        ({"price": [5, 4, 3]}, "2024Q1"),
        ({"target": {2026: 10}}, "2026Q4"),
    ]:
        assert re.findall(r"(\d{4}Q\d)\|", read(fit, **options))[-1] == last


def test_a_scenario_that_cuts_the_price_earns_the_lower_price(stand_in, read):
    drivers = {"price": np.linspace(12, 10, 12), "advertising": np.arange(1, 13)}
    fit, plan = stand_in(UNITS, drivers=drivers, **MARKET), {"price": [10, 10], "advertising": 12}
    hold, cut = (paths(fit.forecast(2, plan | {"price": one})) for one in (10, [10, 9]))
    gain = np.median(cut @ [500, 450] - hold @ [500, 500])
    for scenario in ({"price": [10, 9]}, fit.forecast(3, plan | {"price": [10, 9, 8]})):
        text = read(fit, plan=plan, price=500, scenarios={"cut": scenario})
        assert "It assumes price at 10; advertising at 12." in text and "price at 10, then 9" in text
        assert f"revenue by about {'+' if gain > 0 else ''}{rounded(gain)} " in text


def test_a_report_of_subscribers_is_of_their_level(stand_in, read):
    fit = stand_in(UNITS.cumsum(), cumulative=True, churn=0.05, **MARKET)
    text = read(fit, price=3, target={2024: 700}, scenarios={"loyal": {"churn": 0.025}})
    levels = paths(fit.forecast(6), "cumulative")
    assert f"the end of 2023 is {about(levels[:, 1])}" in text and "2022|625|" in text
    assert f"700 at the end of 2024 is {chance(np.mean(levels[:, -1] >= 700))}" in text
    assert (
        f"revenue for 2024 is {about(3 * levels[:, 2:].sum(1))}" in text and "assumes churn at 2.5%" in text
    )


def test_a_forecast_before_a_launch_has_a_report(read, tmp_path):
    forecast = bb.prior_forecast(6, priors="durables", m=(900, 1500), launch="2027Q3", random_seed=1)
    text = read(forecast, price=4, target={2028: 100})
    assert f"for 2028 is {about(paths(forecast)[:, 2:].sum(1))}." in text
    assert "before the launch in 2027Q3" in text and "No sales of this product" in text
    table = pd.read_excel(forecast.report(tmp_path / "launch.xlsx"), "Forecast")
    assert_allclose(table["median"], np.median(paths(forecast), axis=0))


def test_a_report_of_many_opens_with_a_table_of_them(stand_in, read):
    members = {"north": stand_in(UNITS, **MARKET), "south": stand_in(2 * UNITS, seed=2, m=(1800, 3000))}
    fits = bb.Fits({name: one._state for name, one in members.items()}, {})
    text = read(
        fits,
        price={"north": 1, "south": 10},
        scenarios={"push": {"south": {"shocks": bb.Shock(2024, effect=1)}}},
    )
    north, south = (paths(one.forecast(6))[:, 2:].sum(1) for one in members.values())
    assert re.match(r"Sum of 2 series [^|]*series\|2022\|2023\|2024\|[^n]*north\|312\|", text)
    assert re.search(rf"Sum of 2 series\|936\|\d+\|{np.median(north + south):.0f}\|", text)
    for money in (north + 10 * south, north, 10 * south):
        assert f"revenue for 2024 is {about(money)}" in text
    assert "assumes for south, a change" in text


def test_a_series_that_ends_early_is_shown_in_the_same_years_as_the_others(stand_in, read):
    members = {"late": stand_in(UNITS, **MARKET), "early": stand_in(UNITS[:5], seed=2, **MARKET)}
    text = read(bb.Fits({name: one._state for name, one in members.items()}, {}))
    bridged = np.median(paths(members["early"].forecast(5))[:, 1:].sum(1))
    assert "series|2022|2023|2024| late|312|" in text and f"early|{bridged:.0f}|" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 150}, "dict of figures by period or year"),
        ({"target": {"soon": 150}}, "written like the data's"),
        ({"target": {2026: 150}, "horizon": 2}, "until=2026"),
        ({"scenarios": [{}]}, "dict of plans or forecasts"),
        ({"scenarios": {"cut": {"price": 9}}}, r"scenarios\['cut'\] gives 'price'"),
        ({"earlier": "last.nc"}, "earlier must be a Forecast"),
    ],
)
def test_a_bad_brief_is_refused(stand_in, read, options, message):
    with pytest.raises(bb.BayesBassError, match=message):
        read(stand_in(UNITS, **MARKET), **options)


@pytest.mark.slow
def test_the_workbook_has_numbers_dates_a_chart_and_no_formula(monthly, tmp_path):
    book = openpyxl.load_workbook(monthly.report(tmp_path / "report.xlsx", 4, prob=0.8))
    assert book.sheetnames == [
        "Answer",
        "Outlook",
        "Forecast",
        "By year",
        "Backtest",
        "Assumptions",
        "Parameters",
    ]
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


def test_a_workbooks_quarters_have_their_own_names_and_dates(stand_in, untested, tmp_path):
    quarters = pd.period_range("2021Q1", periods=len(SALES), freq="Q-JUN")
    report = stand_in(SALES.set_axis(quarters), m=(7e7, 1e8)).report(tmp_path / "report.xlsx", 2)
    table = pd.read_excel(report, "Forecast")
    assert table["period"][[0, 11]].tolist() == ["2021Q1", "2023Q4"]
    assert table["first day"][[0, 11]].tolist() == [datetime(2020, 7, 1), datetime(2023, 4, 1)]


def test_a_set_reports_its_sum_its_warnings_and_what_it_left_out(monthly, stand_in, tmp_path):
    young = stand_in(SALES[:3].set_axis(SALES.index[-3:]), m=(2e7, 1e8))._state
    young = replace(young, warnings=(FitWarning("It is young."),))
    fits = bb.Fits({NAME: monthly._state, "young": young}, {"broken": "its figures are negative."})
    text = unescape(fits.report(tmp_path / "all.html", 2).read_text("utf-8"))
    assert re.findall(r"<h1>(.*?)</h1>", text) == ["Sum of 2 series", NAME, "young"]
    assert (
        "broken was left out" in text and fits["young"].warnings[0] in text and "has not been tested" in text
    )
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
    clipped: [...page.querySelectorAll('article .wide')]
        .filter(one => one.scrollWidth > one.clientWidth + 1).length,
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
            *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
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
    assert found == {"overflow": 0, "clipped": 0, "pictures": [True] * 3, "heading": NAME}
    run(f"--print-to-pdf={tmp_path}/report.pdf", page.as_uri())
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 7


def test_a_workbook_makes_room_for_the_verdict_on_the_backtest(fitted, tmp_path):
    sheet = openpyxl.load_workbook(fitted.report(tmp_path / "report.xlsx"))["Backtest"]
    verdict = sheet.cell(2, sheet.max_column)
    lines = len(textwrap.wrap(verdict.value, sheet.column_dimensions[verdict.column_letter].width))
    assert lines > 3 and sheet.row_dimensions[2].height >= 15 * lines
