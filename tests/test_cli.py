"""The command line."""

import json

import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.cli import main

EXAMPLE = ["--example", "room_air_conditioners", "--seed", "1"]


@pytest.fixture
def run(capsys):
    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return command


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
    ],
)
def test_bad_input_gives_one_message(run, arguments, message):
    status, out, err = run(*arguments, "--quiet")
    assert (status, out) == (2, "")
    assert message in err
    assert err.count("\n") == 1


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
