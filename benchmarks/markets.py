"""Generations, rivals, moving markets, replacement and churn, on real series and on simulated ones.

    python benchmarks/markets.py holdout FOLDER [CASE ...]    forecasts of the last 3, 4 and 5 periods
    python benchmarks/markets.py squares FOLDER               least squares, beside the R packages' sums
    python benchmarks/markets.py coverage [COUNT] [MODEL ...] how often the 90% intervals hold the truth

docs/markets.md gives the methods, and names the files that FOLDER holds.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesbass as bb
from bayesbass.fitting.joint import table_of
from bayesbass.model.joint import specify_generations
from bayesbass.model.start import least_squares

QUIET = {"random_seed": 1, "progressbar": False}


def wide(folder: Path, name: str, product: str | None = None, value: int = -1) -> pd.DataFrame:
    table = pd.read_csv(folder / f"{name}.csv")
    table = table.pivot(index="period", columns="product", values=table.columns[value])[
        table["product"].unique()
    ]
    return table[[product]].dropna() if product else table


def cases(folder: Path) -> dict:
    """By name: the table, the call that fits its first rows, and the peers' name for that case."""

    def one(**options):
        return lambda table: {table.columns[0]: bb.fit(table.iloc[:, 0], **options, **QUIET)}

    def generations(observed):
        return lambda table: bb.fit_generations(table.dropna(axis=1, how="all"), observed, **QUIET)

    def rivals(table):
        return bb.fit_competition(table, cumulative=False, **QUIET)

    iphone, mac = (wide(folder, "apple", name) for name in ("iPhone", "Mac"))
    dish = pd.read_csv(folder / "subscribers_dish.csv", index_col="period")
    netflix = pd.read_csv(folder / "subscribers_netflix.csv", index_col="date")
    norway = pd.read_csv(folder / "replacement_norway.csv", index_col=["product", "period"])
    found = {
        "ibm": (wide(folder, "generations_ibm"), generations("in_use"), "ibm_ols"),
        "iphone, Guseo-Guidolin": (iphone, one(curve="guseo_guidolin"), "iphone_ggm"),
        "iphone, fading shock": (iphone, one(shocks=[bb.Shock(iphone.index[12])]), "iphone_exp"),
        "mac, Guseo-Guidolin": (mac, one(curve="guseo_guidolin"), "mac_ggm_default"),
        "mac, shock": (mac, one(shocks=[bb.Shock(mac.index[15], mac.index[25])]), "mac_rect"),
        "denmark": (wide(folder, "competition_denmark"), rivals, "denmark_double"),
        "australia": (wide(folder, "competition_australia"), rivals, "australia_unique"),
        "consoles": (wide(folder, "competition_consoles"), rivals, None),
        "dram": (wide(folder, "generations_dram").iloc[:18, :6], generations("sales"), None),
        "music": (wide(folder, "generations_music"), generations("sales"), None),
        "dish": (dish.iloc[:, :1], one(cumulative=True, additions=dish.iloc[:, 1]), None),
        "netflix": (netflix, one(cumulative=True, churn=(0.06, 0.12)), None),
    }
    for name in ("washing machines", "fridges"):
        rows = norway.loc[name]
        owners = rows["household_share"] * rows["dwellings"]
        found[name] = rows[["units"]], one(owners=owners, population=rows["dwellings"]), None
    return found


def scores(table: pd.DataFrame, call, held: int) -> dict[str, float]:
    """The error is the sum of the absolute misses over the sum of the actual figures."""
    start, fits = time.perf_counter(), call(table.iloc[:-held])
    seconds, rows = time.perf_counter() - start, []
    for name, fit in fits.items():
        if np.isnan(last := table[name].iloc[-held - 1]):
            continue
        level = "a level" in repr(fit.data)
        cycle = 4 if "season_sd" in fit.priors.index else 1
        year = table[name].iloc[:-held].to_numpy()[np.arange(held) % cycle - cycle]
        forecast = fit.forecast(held).table(cumulative=level)
        rows.append(forecast.assign(actual=table[name].to_numpy()[-held:], last=last, year=year))
    found = pd.concat(rows).dropna()
    errors = {
        name: (found[name] - found["actual"]).abs().sum() / found["actual"].sum()
        for name in ("median", "last", "year")
    }
    return errors | {
        "held": found["actual"].between(found["lower"] - 1e-9, found["upper"] + 1e-9).mean(),
        "converged": all(fit.converged for fit in fits.values()),
        "seconds": seconds,
    }


def holdout(folder: str, *chosen: str) -> None:
    peers = pd.read_csv(Path(folder, "peer_holdout.csv"), index_col=["case", "held_out"])["peer_wape"]
    rows = {}
    for name, (table, call, peer) in cases(Path(folder)).items():
        if chosen and not name.startswith(chosen):
            continue
        each = pd.DataFrame(
            [scores(table, call, held) | {"peer": peers[peer, held] if peer else None} for held in (3, 4, 5)]
        )
        each = each.astype(float)
        ratios = {
            f"over {other}": geometric(each["median"] / each[other]) for other in ("last", "year", "peer")
        }
        rows[name] = {
            "error": each["median"].mean(),
            **ratios,
            **each[["held", "converged", "seconds"]].mean(),
        }
        print(name, {key: round(float(value), 2) for key, value in rows[name].items()}, flush=True)
    table = pd.DataFrame(rows).T
    for title, part in {"with a peer": table.dropna(), "all": table.copy()}.items():
        table.loc[title] = {**part.mean(), **part.filter(like="over").agg(geometric)}
    print(table.round(2).to_string())


def geometric(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def squares(folder: str) -> None:
    series = table_of(wide(Path(folder), "generations_ibm"), None, None, "in_use")
    specs = list(specify_generations(series, "in_use", "auto", None, {}).values())
    tied = {f"{name}_{number}": name for name in "pq" for number in (2, 3, 4)}
    print(f"IBM, one p and q: {least_squares(specs, True, tied)[1]:.5g}; diffusion's is 1.4049e8")
    print(f"IBM, each its own: {least_squares(specs, True)[1]:.5g}")
    found = bb.estimate(wide(Path(folder), "apple", "iPhone"), "cumulative_nls", "guseo_guidolin")
    print(f"iPhone, Guseo-Guidolin: {found.sse:.2f}; DIMORA's is 2616.0")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    {"holdout": holdout, "squares": squares}[sys.argv[1]](*sys.argv[2:])
