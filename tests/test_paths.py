"""Saving loses nothing, whatever lies at the path; and names print on any terminal and in any plot."""

import io
import json
import os
import shutil
import stat
import subprocess
import sys
import threading
import warnings
from datetime import datetime, timedelta, timezone
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

import bayesbass as bb
from bayesbass.cli import main
from bayesbass.plots import style

SAVED = Path(__file__).parent / "fixtures" / "fit-format-1.nc"
SALES = [5, 19, 44, 61, 40, 22]
posix = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and limits on a file's size")

FULL_DISK = """
import gc, resource, signal, sys
import bayesbass as bb

fit = bb.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for room in (0, 3000, 12000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    try:
        fit.save(sys.argv[2])
    except bb.BayesBassError as error:
        print(error)
    gc.collect()
"""


@pytest.fixture(scope="module")
def saved_fit():
    return bb.load(SAVED)


@posix
def test_a_full_disk_keeps_the_old_file_and_the_process(tmp_path):
    (path := tmp_path / "fit.nc").write_bytes(b"old")
    command = [sys.executable, "-B", "-c", FULL_DISK, SAVED, path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.count("could not be saved") == 3
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_writes_through_a_link_and_keeps_the_permissions(saved_fit, tmp_path, mode):
    target, link = tmp_path / "target.nc", tmp_path / "link.nc"
    link.symlink_to("target.nc")
    saved_fit.save(link)  # at first the link leads nowhere
    target.write_bytes(b"old")
    target.chmod(mode)
    saved_fit.save(link)
    assert link.is_symlink() and stat.S_IMODE(target.stat().st_mode) == mode
    assert bb.load(target).summary().equals(saved_fit.summary())


@pytest.mark.smoke
@pytest.mark.parametrize("minutes", [330, -210, 345])
def test_a_saved_fit_keeps_the_minutes_of_an_offset(stand_in, tmp_path, minutes):
    zone = timezone(timedelta(minutes=minutes))
    days = pd.date_range("2024-03-01", periods=len(SALES), tz=zone)
    loaded = bb.load(stand_in(pd.Series(SALES, days)).save(tmp_path / "fit.nc"))
    first = loaded.forecast(1).periods[0]
    assert (first, first.utcoffset()) == (datetime(2024, 3, 7, tzinfo=zone), timedelta(minutes=minutes))


@pytest.mark.parametrize(
    ("periods", "first", "last", "code"),
    [
        (pd.date_range("1899-10-01", periods=6, freq="MS"), "1899-10-01", datetime(1900, 3, 1), "yyyy-mm-dd"),
        (pd.period_range("1899-10", periods=6, freq="M"), "1899-10", datetime(1900, 3, 1), "yyyy-mm"),
        (
            pd.date_range("2024-03-01 09:00", periods=6, freq="h"),
            datetime(2024, 3, 1, 9),
            datetime(2024, 3, 1, 14),
            "yyyy-mm-dd hh:mm",
        ),
    ],
)
def test_the_workbook_report_keeps_hours_and_dates_before_1900(fit, tmp_path, periods, first, last, code):
    path = fit(pd.Series(SALES, periods)).report(tmp_path / "report.xlsx", 2)
    cells = openpyxl.load_workbook(path)["Forecast"]["B"]
    assert (cells[1].value, cells[6].value, cells[6].number_format) == (first, last, code)


def test_a_folder_is_not_saved_over(saved_fit, tmp_path):
    with pytest.raises(bb.BayesBassError, match="could not be saved"):
        saved_fit.save(tmp_path)


def test_a_tilde_is_the_home_folder(saved_fit, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert saved_fit.save("~/fit.nc") == tmp_path / "fit.nc"
    assert bb.load("~/fit.nc").data.total == saved_fit.data.total
    saved_fit.data.to_frame().to_csv(tmp_path / "sales.csv")
    assert main(["estimate", "~/sales.csv", "--no-posterior", "--out=~/out"]) == 0
    assert (tmp_path / "out" / "estimates.csv").exists()


def test_a_name_prints_in_a_code_page_that_lacks_its_letters(tmp_path, monkeypatch):
    (tmp_path / "sales.csv").write_text(
        "year,销量\n2018,5\n2019,19\n2020,44\n2021,61\n2022,40\n2023,22\n", "utf-8"
    )
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert main(["backtest", str(tmp_path / "sales.csv"), "--estimators", "ols", "--workers", "1"]) == 0
    assert rb"\u9500\u91cf" in out.buffer.getvalue()


def test_the_command_line_counts_events_and_keeps_rows(capsys):
    cases = Path(__file__).parent / "data" / "cases"

    def run(name, *options):
        status = main(["estimate", str(cases / name), "--no-posterior", "--json", *options])
        return status, *capsys.readouterr()

    assert "--every 'month'" in run("events_signups.csv")[2]
    status, out, err = run("events_signups.csv", "--every", "month")
    assert status == 0 and json.loads(out) and "12 monthly periods" in err
    assert "Pass --no-trim to keep" in run("ending_year_to_date.csv")[2]
    assert "10 yearly periods" in run("ending_year_to_date.csv", "--no-trim")[2]


def drawn(name):
    """A picture with this name in its title, its unit and its periods, and the warnings of drawing it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (axes,) = style.panels(Figure(layout="constrained").add_subplot())
        axes.plot([style.plain(f"{name}{number}") for number in range(3)], [5, 19, 44])
        style.count_axis(axes, name)
        axes.set_title(style.plain(name), loc="left")
        axes.figure.savefig(picture := io.BytesIO(), format="raw")
    assert name in axes.get_title("left")
    return picture.getvalue(), [one for one in caught if issubclass(one.category, UserWarning)]


@pytest.mark.parametrize("names", [("销量", "汽车"), ("\U0001d49c", "\U0001d49e")])
def test_a_name_is_drawn_in_a_font_that_has_it(names):
    """Boxes would make the two pictures alike. matplotlib ships the script capitals, in another font."""
    chinese = shutil.which("fc-list") and subprocess.run(["fc-list", ":lang=zh"], capture_output=True).stdout
    if names[0] == "销量" and not chinese:
        pytest.skip("no font for Chinese is installed")
    (one, said), (other, _) = map(drawn, names)
    assert one != other and said == []


def test_letters_that_no_font_has_are_mentioned_once(monkeypatch):
    only = {"DejaVu Sans": font_manager.findfont("DejaVu Sans")}
    monkeypatch.setattr(style, "_installed", lambda: only)
    monkeypatch.setattr(style, "_told", threading.Event())
    (said,) = drawn("电视机")[1]
    assert said.category is bb.BayesBassWarning and "No installed font" in str(said.message)
    assert drawn("收音机")[1] == []
