"""The command line."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.cli import main
from bayesbass.cli.arguments import as_options
from bayesbass.cli.options import parser, spelt_out

EXAMPLE = ["--example", "room_air_conditioners", "--seed", "1"]
FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def run(capsys):
    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return command


@pytest.mark.smoke
def test_fit_prints_and_writes_the_librarys_numbers(run, fitted, tmp_path):
    status, out, err = run("fit", *EXAMPLE, "--out", tmp_path / "results")
    assert status == 0
    assert out == f"{fitted!r}\n\n{fitted.forecast(5)!r}\n"
    assert "13 yearly periods, 1949 to 1961, adoptions per period, total 14,418" in err
    table = pd.read_csv(tmp_path / "results/forecast.csv", index_col="period")
    pd.testing.assert_frame_equal(table.iloc[:, :3], fitted.forecast(5).table(), check_index_type=False)
    assert (tmp_path / "results/forecast.png").read_bytes().startswith(b"\x89PNG")
    assert bb.load(tmp_path / "results/fit.nc").summary().equals(fitted.summary())


def test_json_is_all_that_standard_output_holds(run, tmp_path):
    (tmp_path / "sales.csv").write_text("Jahr;Absatz\n2021;10,5\n2022;25\n2023;60\n")
    status, out, err = run("fit", tmp_path / "sales.csv", "--json", "--horizon", 2)
    result = json.loads(out)
    assert status == 0
    assert list(result["forecast"]) == ["2024", "2025"]
    assert result["summary"]["m"]["lower"] > 95.5
    assert "does not yet determine" in result["warnings"][0]
    assert "Warning: The data does not yet" in err


@pytest.mark.slow
def test_every_product_is_fitted_and_names_stay_text(run, tmp_path):
    rows = "".join(
        f"{2010 + n},{a},{b}\n" for n, (a, b) in enumerate([(5, 2), (19, 9), (44, 30), (61, 41), (40, 22)])
    )
    (tmp_path / "all.csv").write_text(f"year,=cmd(),../../up\n{rows}")
    status, out, _ = run("fit", tmp_path / "all.csv", "--all", "--json", "--out", tmp_path / "a" / "b")
    assert status == 0
    assert list(json.loads(out)["forecast"]) == ["=cmd()", "../../up"]
    assert set(pd.read_csv(tmp_path / "a/b/forecast.csv")["series"]) == {"'=cmd()", "../../up"}
    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")}
    assert written == {
        "all.csv",
        *(f"a/b/{name}" for name in ("fit.nc", "forecast.csv", "forecast.png", "summary.csv", "total.csv")),
    }


@pytest.mark.slow
def test_remedies_name_options_and_a_broken_product_is_listed(run, tmp_path):
    rows = "".join(
        f"{2010 + n},{sold},{sold * 2},{20 - sold}\n" for n, sold in enumerate([5, 19, 44, 61, 40])
    )
    (path := tmp_path / "all.csv").write_text(f"year,tv,radio,broken\n{rows}")
    assert "Choose one with --value 'tv', or use --all." in run("fit", path)[2]
    assert "need --all in place of --pool" in run("fit", path, "--pool", "--workers", 2)[2]
    result = json.loads(run("fit", path, "--all", "--json", "--workers", 1)[1])
    assert "negative" in result["failed"]["broken"]
    assert result["total"]["2015"]["cumulative_lower"] >= 3 * 169


def test_estimate_prints_the_table_of_estimators(run):
    status, out, _ = run("estimate", *EXAMPLE, "--no-posterior", "--json")
    assert status == 0
    assert json.loads(out)["estimates"]["nls"]["m_se"] == pytest.approx(1410.6, abs=0.1)
    assert "dols2" in run("estimate", *EXAMPLE, "--no-posterior")[1]


@pytest.mark.parametrize(("command", "table"), [("backtest", "scores"), ("censoring", "estimates")])
def test_studies_print_and_write(run, tmp_path, command, table):
    status, out, _ = run(command, *EXAMPLE, "--estimators", "ols", "nls", "--json", "--out", tmp_path)
    assert status == 0
    assert "nls" in json.dumps(json.loads(out)[table])
    assert "nls" in set(pd.read_csv(tmp_path / f"{table}.csv")["estimator"])
    assert (tmp_path / f"{table}.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "no_such_file.csv"], "no_such_file.csv"),
        (["fit", "--example", "color_television"], "Did you mean 'color_tv'"),
        (["fit", *EXAMPLE, "--m", 100], "not above the 14,418"),
        (["fit", *EXAMPLE, "--m", 1, 2, 3], "a number, a range"),
        (["fit", *EXAMPLE, "--prob", 90], "between 0 and 1"),
        (["fit", *EXAMPLE, "--cumulative"], "is for a file"),
        (["fit", *EXAMPLE, "--out", __file__], "must be a folder"),
        (["fit", *EXAMPLE, "--target", "1962=9"], "Add --report FILE"),
        (["fit", *EXAMPLE, "--report", "a.html", "--target", "1962"], "such as 2027=150"),
        (["fit", *EXAMPLE, "--report", "a.html", "--price", "$9"], "--price takes numbers"),
        (["fit", *EXAMPLE, "--lifetime", -1], "--lifetime -1"),
        (["fit", *EXAMPLE, "--exclude", 1900], "1900"),
        (["catalogue", "sales.parquet", "out.CSV"], "Name it out.parquet"),
        (["update", FIXTURES / "prior-format-2.nc", "a.csv", "--out", "new"], "holds a prior"),
    ],
)
def test_bad_input_gives_one_message(run, arguments, message):
    status, out, err = run(*arguments, "--quiet")
    assert (status, out) == (2, "")
    assert message in err
    assert err.count("\n") == 1


@pytest.mark.slow
def test_a_saved_fit_is_forecast_to_a_date_by_year_and_reported(tmp_path, capsys):
    rows = [
        f"{2020 + n // 12}-{n % 12 + 1:02},{sales}"
        for n, sales in enumerate([14, 27, 39, 60, 81, 92, 95, 81])
    ]
    (path := tmp_path / "sales.csv").write_text("\n".join(["month,units", *rows]))
    assert main(["fit", str(path), "--priors", '{"q": [0.2, 0.6]}', "--out", str(tmp_path), "--quiet"]) == 0
    capsys.readouterr()
    asked = ["--until", "2021", "--every", "year", "--json", "--report", str(tmp_path / "report.xlsx")]
    assert main(["forecast", str(tmp_path / "fit.nc"), *asked]) == 0
    found, saved = json.loads(capsys.readouterr().out)["forecast"], bb.load(tmp_path / "fit.nc")
    assert saved.priors.loc["q", "origin"] == "given" and (tmp_path / "report.xlsx").exists()
    assert (list(found), found["2020"]["actual"]) == (["2020", "2021"], 489)
    assert found["2021"]["median"] == pytest.approx(
        saved.forecast(16).draws["adoptions"][:, 4:].sum("period").median()
    )


@pytest.mark.slow
def test_drivers_take_their_plan_from_the_file_another_file_or_json(tmp_path, capsys):
    sales, price = [20, 31, 85, 78, 92, 190, 96, 80, "", ""], [10, 10, 8, 8, 8, 6, 6, 6, 5, 5]
    rows = [f"{2015 + n},{units},{cost}" for n, (units, cost) in enumerate(zip(sales, price, strict=True))]
    (path := tmp_path / "sales.csv").write_text("\n".join(["year,units,price", *rows]))
    (plan := tmp_path / "plan.csv").write_text("year,price\n2023,5\n2024,5")
    asked, saved, found = ["--horizon", "2", "--json"], str(tmp_path / "fit.nc"), []
    for command in (
        ["fit", str(path), "--value", "units", "--drivers", "price", "--out", str(tmp_path)],
        ["forecast", saved, "--plan", str(plan)],
        ["forecast", saved, "--plan", '{"price": [5, 5]}'],
    ):
        assert main([*command, *asked]) == 0
        found.append(json.loads(capsys.readouterr().out)["forecast"])
    assert found[0] == found[1] == found[2] and list(found[0]) == ["2023", "2024"]
    assert main(["forecast", saved]) == 2 and "--plan" in capsys.readouterr().err
    # An update finds the fit's drivers, and their plan, in the new export.
    path.write_text("year,units,price\n2023,70,5\n2024,,5\n2025,,4")
    assert main(["update", saved, str(path), "--out", str(tmp_path / "new"), *asked]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (list(result["forecast"]), result["changes"]["2023"]["now"]) == (["2024", "2025"], 70)


@pytest.mark.smoke
def test_update_writes_the_new_fit_and_a_report_of_what_changed(run, fit, sales, tmp_path):
    old = fit(sales.head(11))
    saved = old.save(tmp_path / "fit.nc")
    (path := tmp_path / "export.csv").write_text(f"year,{sales.name},other\n1960,1580,3\n1961,1500,9\n")
    asked = ["--price", 300, "--target", "1963=1000", "--json"]
    status, out, _ = run("update", saved, path, "--out", tmp_path / "a" / "new", *asked)
    assert status == 0
    new, changes = bb.load(tmp_path / "a/new/fit.nc"), json.loads(out)["changes"]
    assert new.data.total == 14_418 and new.summary().equals(old.update([1580, 1500]).summary())
    assert [changes[year]["now"] for year in ("1960", "1961")] == [1580, 1500]
    assert changes["1960"]["earlier"] == pytest.approx(old.forecast(5).table()["median"].iloc[0], rel=0.02)
    page = (tmp_path / "a/new/report.html").read_text("utf-8")
    assert all(word in page.lower() for word in ("what changed", "target", "revenue"))

    before = saved.read_bytes()
    status, _, err = run("update", saved, path, "--out", tmp_path)
    assert (status, saved.read_bytes()) == (2, before) and "would replace the old one" in err
    published = old.forecast(4).save(tmp_path / "published.nc")
    assert "holds a forecast" in run("forecast", published)[2]
    status, out, _ = run("update", saved, path, "--out", tmp_path / "b", "--earlier", published, "--json")
    assert list(json.loads(out)["changes"]) == ["1960", "1961", "1962", "1963"]


def test_options_reach_the_library_under_their_keywords(run, monkeypatch, tmp_path):
    def refuse(data, **options):
        seen.update(options)
        raise bb.BayesBassError("enough.")

    seen = {}
    monkeypatch.setattr(bb, "fit", refuse)
    (path := tmp_path / "sales.csv").write_text("year,units,price\n2019,5,9\n2020,12,8\n2021,9,6")
    given = (
        "--value units --sold-out 2020 --exclude 2019 2021 --sales-drivers price --seasonality 7 --draws 50"
    )
    assert run("fit", path, *given.split())[0] == 2
    assert seen["sales_drivers"]["price"].to_dict() == {2019: 9, 2020: 8, 2021: 6}
    found = [seen[name] for name in ("sold_out", "exclude", "seasonality", "draws")]
    assert found == [["2020"], ["2019", "2021"], 7, 50]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("sales.csv", "auto"),
        ("--seasonality sales.csv", True),
        ("sales.csv --seasonality", True),
        ("--seasonality 7 sales.csv", 7),
        ("sales.csv --seasonality=12", 12),
        ("--no-seasonality sales.csv", False),
    ],
)
def test_seasonality_is_a_switch_or_a_length(words, expected):
    arguments = parser().parse_args(spelt_out(["fit", *words.split()]))
    assert (repr(arguments.seasonality), arguments.file.name) == (repr(expected), "sales.csv")


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("got lifetime=-1.", "got --lifetime -1."),
        ("Pass seasonality=7.", "Pass --seasonality 7."),
        ("Pass seasonality=False.", "Pass --no-seasonality."),
        ("Drop sold_out=, or raise draws=.", "Drop --sold-out, or raise --draws."),
        ("horizon=12,501 is too far", "--horizon 12,501 is too far"),
        ("as in priors={'q': 1}", "as in --priors {'q': 1}"),
        ("sales/m=1/a.csv: no such file", "sales/m=1/a.csv: no such file"),
    ],
)
def test_a_remedy_is_an_option_that_can_be_typed(message, expected):
    assert as_options(message) == expected


@pytest.mark.parametrize("option", ["--drivers", "--sales-drivers", "--owners"])
def test_a_missing_column_is_blamed_on_the_option_that_named_it(run, tmp_path, option):
    (path := tmp_path / "sales.csv").write_text("year,units,price\n2019,5,9\n2020,12,8\n2021,9,6")
    status, _, err = run("fit", path, "--value", "units", option, "prize")
    assert status == 2 and "--value" not in err
    assert f"no column called 'prize', for {option}." in err and "Did you mean 'price'?" in err


def test_a_catalogue_of_nothing_but_failures_is_a_failure(run, tmp_path):
    rows = {"product": list("aaabbb"), "year": [2019, 2020, 2021] * 2, "units": [5, 12, 9, 1, 3, 2]}
    pd.DataFrame(rows).to_parquet(path := tmp_path / "sales.parquet")
    status, out, err = run("catalogue", path, tmp_path / "out.parquet", "--population", -5, "--workers", 1)
    assert (status, out) == (2, "") and "population" in err.splitlines()[-1]


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize(
    ("program", "quiet"), [(["-m", "bayesbass"], True), (["bayesbass"], True), (["script.py"], False)]
)
def test_ctrl_c_while_loading_is_quiet_for_the_program_alone(tmp_path, program, quiet):
    (stand_ins := tmp_path / "libraries").mkdir()
    (stand_ins / "pandas.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    for name in ("bayesbass", "script.py"):
        (tmp_path / name).write_text("from bayesbass.cli import main; main()")
    done = subprocess.run(
        [sys.executable, *program, "examples"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": f"{stand_ins}{os.pathsep}{Path(bb.__file__).parents[1]}"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
        capture_output=True,
        text=True,
    )
    if quiet:
        assert (done.returncode, done.stderr) == (130, "bayesbass: stopped\n")
    else:
        assert "KeyboardInterrupt" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [["fit", "--all"], ["fit", "--pool"], ["generations"], ["competition", "--cumulative"]],
    ids=" ".join,
)
def test_update_takes_a_saved_fit_of_many_series(run, command, tmp_path):
    figures = {"old": [21, 60, 130, 210, 240, 200, 140, 90], "new": [None, None, None, 15, 70, 180, 330, 460]}
    table = pd.DataFrame(figures, pd.RangeIndex(2015, 2023, name="year"))
    if "--cumulative" in command:
        table = table.cumsum().rename(columns={"new": "rival"})
    table[:7].to_csv(tmp_path / "then.csv")
    table.loc[2021, "old"] += 4
    table[6:].assign(other=[5, 9]).to_csv(tmp_path / "now.csv")
    assert (
        run(command[0], tmp_path / "then.csv", *command[1:], "--out", tmp_path / "then", "--seed", 1)[0] == 0
    )
    status, out, err = run(
        "update", tmp_path / "then/fit.nc", tmp_path / "now.csv", "--out", tmp_path / "now"
    )
    assert status == 0 and "was forecast at about" in out
    assert "other: not in the saved fit" in err and "[old]: Past figures changed: 2021" in err
    old, new = (bb.load(tmp_path / one / "fit.nc") for one in ("then", "now"))
    column = "adoptions" if command[0] == "fit" else "cumulative"
    for name in table:
        assert new[name].data.to_frame()[column].to_dict() == table[name].dropna().to_dict()
        assert list(new[name].priors["origin"]) == list(old[name].priors["origin"])
    assert "What changed" in (tmp_path / "now/report.html").read_text("utf-8")
