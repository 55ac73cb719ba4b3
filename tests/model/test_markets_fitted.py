"""Each model of a market recovers what made its data, and can be backtested and reported."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import bayesbass as bb
from bayesbass.cli import main

pytestmark = [pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning"), pytest.mark.slow]
T, YEARS = np.arange(1.0, 17), range(2010, 2026)
QUIET = {"random_seed": 1, "progressbar": False}
TOTALS = bb.Bass(0.02, 0.5, 1000).cumulative(T)


def noisy(values, seed=0):
    return values * np.random.default_rng(seed).lognormal(0, 0.02, np.shape(values))


def near(fit, rel=0.15, **truths):
    assert fit.converged
    assert fit.summary()["median"][list(truths)].to_dict() == pytest.approx(truths, rel=rel)


def test_generations(tmp_path, capsys):
    later = bb.Bass(0.02, 0.5).cumulative(np.maximum(T - 7, 0))
    table = noisy(pd.DataFrame({"old": TOTALS * (1 - later), "new": (1500 + TOTALS) * later}, YEARS))
    fits = bb.fit_generations(table.where(table > 0), **QUIET)
    near(fits["old"], m=1000, q=0.5, m_2=1500)
    near(fits["new"], m=1500, q=0.5, m_1=1000)
    assert {one.name for one in fits.pymc_model.free_RVs} <= set(fits.idata.posterior.data_vars)
    assert fits.idata.posterior["m"].sel(series="new").median() == pytest.approx(1500, rel=0.15)

    record = bb.backtest(table.where(table > 0), "generations", origins=6, workers=1, **QUIET)
    naive = record.forecasts.query("estimator == 'naive' and series == 'old'")
    assert naive["period"].tolist() == [2023, 2024, 2025]
    assert_allclose(
        naive[["median", "actual"]], np.column_stack([[table.at[2022, "old"]] * 3, table["old"][-3:]])
    )
    assert record.table(by=None).loc["generations", "loss"].item() < 0.5

    table.rename_axis("year").where(table > 0).to_csv(path := tmp_path / "in use.csv")
    report = tmp_path / "report.html"
    assert (
        main(
            [
                "generations",
                str(path),
                "--json",
                "--until",
                "2029",
                "--plan",
                '{"launch": 2028}',
                "--report",
                str(report),
            ]
        )
        == 0
    )
    assert list(json.loads(capsys.readouterr().out)["shares"]) == ["old", "new", "next"]
    assert report.read_text().count("The same model was fitted") == 2


def test_rivals(tmp_path, capsys):
    rows = np.zeros((14, 2))
    for t in range(14):
        z = rows.sum(0)
        rows[t] = noisy(
            ([0.02, 0.03] + ([0.4, 0.3] * z + [0.0, 0.1] * z[::-1]) / 1000) * (1000 - z.sum()) * [1, t >= 3],
            t,
        )
    table = pd.DataFrame(np.where(rows > 0, rows, np.nan), YEARS[:14], ["first", "second"])
    fits = bb.fit_competition(table[["second", "first"]][:11], **QUIET)
    assert list(fits) == ["first", "second"]
    near(fits["first"], m=1000, q=0.4)
    share = fits.shares(3).loc["second"]
    assert_allclose(share["median"], rows[11:, 1] / rows[11:].sum(1), atol=0.03)
    assert (share["upper"] > share["lower"]).all()
    table.rename_axis("year").to_csv(path := tmp_path / "sales.csv")
    assert main(["backtest", str(path), "--estimators", "competition", "--origins", "7", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["scores"]["competition"]["bass"]["3"]["loss"] < 0.5


def test_additions_give_the_churn(tmp_path, capsys):
    def rate(_, state):
        added = (0.02 + 0.5 * 0.9 * state[0] / 1000) * (1000 - state[0])
        return added - 0.1 * state[0], added

    levels, added = solve_ivp(rate, (0, 16), [0, 0], t_eval=T, rtol=1e-8).y
    table = pd.DataFrame(
        {"subscribers": levels * noisy(1.0 + 0 * T) ** 0.1, "joined": np.diff(added, prepend=0)}, YEARS
    )
    near(bb.fit(table["subscribers"], cumulative=True, additions=table["joined"], **QUIET), churn=0.1, m=1000)
    record = bb.backtest(
        table["subscribers"], cumulative=True, additions=table["joined"], origins=10, workers=1, **QUIET
    )
    assert_allclose(record.forecasts.query("estimator == 'bayes'")["median"], levels[10:13], rtol=0.05)
    table.rename_axis("year").to_csv(path := tmp_path / "base.csv")
    assert (
        main(["fit", str(path), "--value", "subscribers", "--cumulative", "--additions", "joined", "--json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["summary"]["churn"]["median"] == pytest.approx(0.1, rel=0.1)


def test_owners_give_the_lifetime():
    sales, worn_out = [], -np.diff(np.exp(-np.pi / 4 * (np.arange(17) / 6) ** 2))
    for t, first in enumerate(np.diff(TOTALS, prepend=0)):
        sales.append(noisy(first + np.dot(sales[::-1], worn_out[:t]), t))
    fit = bb.fit(sales, owners=np.where(T % 3 == 0, TOTALS, np.nan), **QUIET)
    near(fit, lifetime=6, m=1000)
    assert {"lifetime", "owners_sd"} <= {one.name for one in fit.pymc_model.free_RVs}
    assert fit.plot_revisions().has_data()


def test_the_first_hump_gives_the_repeat_rate():
    sales, tried = [], 0.0
    for t in range(24):
        trials = (0.1 + 0.9 * sum(sales[-1:]) / 1000) * (1000 - tried)
        sales.append(noisy(trials + 0.1 * tried, t))
        tried += trials
    near(bb.fit(sales, repeat=True, **QUIET), repeat=0.1, m=1000)


def test_a_shock_in_a_growing_market_with_a_falling_price():
    people, price = 5000 * 1.02**T, 10 * 0.8 ** (T // 4)
    totals = bb.Bass(0.02, 0.5, 1000).cumulative(T + 0.6 * np.clip(T - 4, 0, 2))
    sales = pd.Series(
        noisy(np.diff(totals * people / people[-1] * (price / price[-1]) ** -0.5, prepend=0)), YEARS
    )
    known = {"population": people, "market_drivers": {"price": price}, "shocks": [bb.Shock(2014, 2015)]}
    fit = bb.fit(sales, renewal=False, **known, **QUIET)
    near(fit, shock_effect=0.6, price_market_effect=-0.5, m=1000)
    gain = fit.compare_plans(1, {"price": [price[-1] * 0.8]}, {"price": [price[-1]]})
    assert gain["median"].item() == pytest.approx(1020 * (0.8**-0.5 - 1), rel=0.25)
