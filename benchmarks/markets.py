"""Generations, rivals, moving markets, replacement and churn, on real series and on simulated ones.

    python benchmarks/markets.py holdout FOLDER [CASE ...]    forecasts of the last 3, 4 and 5 periods
    python benchmarks/markets.py squares FOLDER               least squares, beside the R packages' sums
    python benchmarks/markets.py coverage [COUNT [NOISE [MODEL ...]]]
                                                              how often the 90% intervals hold the truth

docs/measurements.md gives the methods. `cases` names the files and columns that FOLDER holds.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import bayesbass as bb
from bayesbass.fitting.many import table_of
from bayesbass.model.options import Options
from bayesbass.model.shared import specify_all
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
    specs = list(
        specify_all(series, dict.fromkeys(series, Options(priors={"laggards": 0}, shared="in_use"))).values()
    )
    tied = {f"{name}_{number}": name for name in "pq" for number in (2, 3, 4)}
    print(f"IBM, one p and q: {least_squares(specs, True, tied)[1]:.5g}; diffusion's is 1.4049e8")
    print(f"IBM, each its own: {least_squares(specs, True)[1]:.5g}")
    found = bb.estimate(wide(Path(folder), "apple", "iPhone"), "cumulative_nls", "guseo_guidolin")
    print(f"iPhone, Guseo-Guidolin: {found.sse:.2f}; DIMORA's is 2616.0")


# What the truth is drawn from, and what the fits are told.
PRIORS = {"p": (0.008, 0.04), "q": (0.3, 0.7), "m": bb.Between(1500, 4000), "sigma": (0.03, 0.1)}
YEARS = np.arange(1.0, 17)
PRICE, PEOPLE = 10 * 0.85 ** (YEARS // 4), 1e4 * 1.03**YEARS


def bass(t, p, q):
    decay = np.exp(-(p + q) * np.maximum(t, 0))
    return (1 - decay) / (1 + q / p * decay)


def simulated(model: str, true: dict, noisy) -> tuple:
    """A table or a series, and the call that fits it. The equations here are not the package's code."""
    p, q, m = true["p"], true["q"], true["m"]
    totals, sales = m * bass(YEARS, p, q), []
    if model == "generations":
        later = bass(YEARS - 7, true["p_2"], true["q_2"])
        table = pd.DataFrame({"old": totals * (1 - later), "new": (true["m_2"] + totals) * later}, YEARS)
        return noisy(table.where(table > 0)), bb.fit_generations
    if model == "competition":
        rows, own = (
            np.zeros((12, 2)),
            np.array([[true[one + name] for one in ("", "rival_")] for name in ("p", "q", "cross")]),
        )
        for t in range(12):
            z = rows.sum(0)
            rows[t] = noisy((own[0] + (own[1] * z + own[2] * z[::-1]) / m) * (m - z.sum()) * [1, t >= 3])
        return pd.DataFrame(np.where(rows > 0, rows, np.nan), YEARS[:12], ["old", "new"]), bb.fit_competition
    if model == "churn":
        churn = true["churn"]
        path = solve_ivp(
            lambda _, n: (p + q * (1 - churn) * n / m) * (m - n) - churn * n,
            (0, 16),
            [0],
            t_eval=YEARS,
            rtol=1e-8,
        )
        return noisy(path.y[0]), partial(bb.fit, churn=MODELS["churn"]["churn"])
    if model == "replacement":
        worn_out = -np.diff(np.exp(-np.pi / 4 * (np.arange(17) / true["lifetime"]) ** 2))
        for first in np.diff(totals, prepend=0):
            sales.append(noisy(first + np.dot(sales[::-1], worn_out[: len(sales)])))
        return sales, partial(bb.fit, owners=totals * np.exp(0.05 * RNG.standard_t(4, 16)))
    if model == "repeat":
        tried = 0.0
        for _ in YEARS:
            trials = (p + q * sum(sales[-1:]) / m) * (m - tried)
            sales.append(noisy(trials + true["repeat"] * tried))
            tried += trials
        return sales, partial(bb.fit, repeat=True)
    if model == "shock":
        clock = YEARS + true["shock_effect"] * np.clip(YEARS - 4, 0, 2)
        totals, options = m * bass(clock, p, q), {"shocks": [bb.Shock(5, 6)]}
    elif model == "guseo_guidolin":
        totals, options = totals * np.sqrt(bass(YEARS, true["pc"], true["qc"])), {"curve": model}
    elif model == "population":
        totals, options = totals * PEOPLE / PEOPLE[-1], {"population": PEOPLE}
    else:
        totals, options = (
            totals * (PRICE / PRICE[-1]) ** true["price_market_effect"],
            {"market_drivers": {"price": PRICE}},
        )
    return noisy(np.diff(totals, prepend=0)), partial(bb.fit, **options)


# A fit never puts m below the total seen, which noise can carry past the true m once the market is full.
SLOW = {"p": (0.005, 0.02), "q": (0.15, 0.3)}
MODELS = {
    "generations": {name + "_2": PRIORS[name] for name in "pqm"},
    "competition": {
        "q": (0.2, 0.4),
        "cross": (0.02, 0.1),
        "rival_p": (0.008, 0.04),
        "rival_q": (0.2, 0.4),
        "rival_cross": (0.02, 0.1),
    },
    "churn": {"churn": (0.03, 0.1)},
    "replacement": {"lifetime": (5, 10)},
    "repeat": {"q": (0.3, 0.6), "repeat": (0.1, 0.4)},
    "shock": SLOW | {"shock_effect": (0.2, 1.0)},
    "guseo_guidolin": SLOW | {"pc": (0.02, 0.06), "qc": (0.2, 0.4)},
    "population": SLOW,
    "market_drivers": SLOW | {"price_market_effect": (-1.2, -0.3)},
}
RNG = np.random.default_rng(0)


def drawn(prior) -> float:
    """A `Between` is log-normal, and a range is logit-normal with an sd of 1.6."""
    if isinstance(prior, bb.Between):
        return np.sqrt(prior.low * prior.high) * (prior.high / prior.low) ** (RNG.normal() / 3.29)
    return prior[0] + (prior[1] - prior[0]) / (1 + np.exp(1.6 * RNG.normal()))


def held(model: str, noise: str) -> dict[str, bool]:
    """Whether each interval holds its truth, in one simulation."""
    ranges = PRIORS | MODELS[model]
    true = {name: drawn(prior) for name, prior in ranges.items()}
    data, call = simulated(model, true, lambda mean: mean * RNG.lognormal(0, true["sigma"], np.shape(mean)))
    priors = {name: one for name, one in ranges.items() if name != "sigma" or noise != "auto"}
    if model == "generations":
        priors = {name: one for name, one in priors.items() if "_" not in name} | {"laggards": 0}
    priors.pop("churn", None)
    options = {"m": priors.pop("m"), "priors": priors} | {"cumulative": model == "churn"}
    try:
        fit = call(data, noise=noise, draws=500, chains=2, **options, **QUIET)
    except bb.BayesBassError:
        return {}
    summary = (fit["old"] if isinstance(fit, bb.Fits) else fit).summary()
    return {
        name: summary.at[name, "lower"] < true[name] < summary.at[name, "upper"]
        for name in true
        if name != "sigma"
    }


def coverage(count: str = "100", noise: str = "lognormal", *chosen: str) -> None:
    for model in chosen or MODELS:
        table = pd.DataFrame([held(model, noise) for _ in range(int(count))]).dropna().astype(float)
        print(model, table.mean().round(2).to_dict(), f"all: {table.mean(axis=None):.2f}", end="; ")
        print(f"{int(count) - len(table)} of {count} refused, and left out", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    {"holdout": holdout, "squares": squares, "coverage": coverage}[sys.argv[1]](*sys.argv[2:])
