"""Forecasts of real shares and stocks, each beside a simple rival.

    python benchmarks/levels.py shares SHARES.csv [EVERY]    the level, running totals and a random walk
    python benchmarks/levels.py pooled SHARES.csv            pooled against separate fits
    python benchmarks/levels.py stocks SERIES.csv [EVERY]    the level against running totals
    python benchmarks/levels.py fleets APPLIANCES.csv        in_use against surveys of ownership

SHARES.csv has the columns source, series, year and percent. SERIES.csv is as for accuracy.py. APPLIANCES.csv
has product, period, units, household_share, units_per_dwelling and dwellings. docs/measurements.md gives the
method.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import CUTS, HORIZON, LEVELS, NEAR, all_series, can_cut
from scipy import special, stats

import bayesbass as bb

QUIET = {"random_seed": 1, "progressbar": False}
TUNED, TILTS = ("p", "q", "m", "sigma"), np.array([*product((-0.5, 0, 0.5), repeat=4)])
PANEL, LIFETIMES = 12, np.arange(8, 31)


def shares_in(path: str) -> Iterator[tuple[str, pd.Series]]:
    for (source, name), rows in pd.read_csv(path).groupby(["source", "series"], sort=False):
        yield source, pd.Series(rows["percent"].to_numpy(), rows["year"].to_numpy(), name=f"{name} (%)")


def scores(bands: np.ndarray, actual: np.ndarray, naive: np.ndarray, scale=np.sqrt) -> dict[str, float]:
    """Near and far. `bands` is periods by quantiles."""
    miss = scale(actual)[:, None] - scale(bands)
    each = {
        "loss": (miss * (LEVELS - (miss < 0))).mean(1),
        "naive": np.abs(scale(actual) - scale(naive)) / 2,
        "held": (miss[:, 1] >= 0) & (miss[:, 5] <= 0),
        "above": miss[:, 3] > 0,
        "enough": miss[:, 5] <= 0,
    }
    spans = {"": slice(NEAR)} | ({"far ": slice(NEAR, None)} if len(actual) > NEAR else {})
    return {far + name: values[span].mean() for far, span in spans.items() for name, values in each.items()}


def by_source(rows: pd.DataFrame) -> pd.DataFrame:
    """Every source weighs the same."""
    table = rows.groupby(["model", "source"]).mean(numeric_only=True)
    for far in ("", "far "):
        table[far + "loss"] = np.log(table[far + "loss"] / table.pop(far + "naive"))
    whole = table.groupby("model").mean().assign(source="all").set_index("source", append=True)
    table = pd.concat([table, whole]).sort_index()
    return table.assign(**{name: np.exp(table[name]) for name in ("loss", "far loss")}).round(3)


def bands_of(fit: bb.Fit, until: int) -> np.ndarray:
    return fit.forecast(until=until).quantiles(LEVELS, cumulative=True).to_numpy()


def random_walk(history: pd.Series, count: int) -> np.ndarray:
    """In the log odds, with the drift of the last five years and the scatter of them all."""
    logits, ahead = special.logit(np.clip(history.to_numpy(), 0.005, 99.5) / 100), np.arange(1, count + 1)
    steps = np.diff(logits)
    spread = steps.std(ddof=1) * np.sqrt(ahead + ahead**2 / len(steps[-5:]))
    middle = logits[-1] + steps[-5:].mean() * ahead
    return 100 * special.expit(middle[:, None] + spread[:, None] * stats.t.ppf(LEVELS, len(steps) - 1))


def tilted(fit: bb.Fit, count: int) -> Iterator[np.ndarray]:
    """The bands under each shift of the priors' centres, by reweighting the draws."""
    state, paths = fit._state, fit.forecast(count)._paths.of(True).T
    z = np.array([state.spec.priors[name].standardised(state.draws[name]) for name in TUNED])
    order, ordered = paths.argsort(), np.sort(paths)
    for weights in special.softmax(TILTS @ z, axis=1):
        below = weights[order].cumsum(1)
        yield np.array([np.interp(LEVELS, *pair) for pair in zip(below, ordered, strict=True)])


def shares(path: str, every: str = "1") -> None:
    cuts = [
        (source, series.iloc[:cut], series.to_numpy()[cut : cut + HORIZON])
        for source, series in shares_in(path)
        for cut in CUTS
        if cut < len(series) and series.iloc[cut - 1] > 0 and series.iloc[:cut].nunique() > 2
    ]
    rows, tilts = [], []
    for source, history, actual in cuts[:: int(every)]:
        count, fit = len(actual), bb.fit(history, cumulative=True, **QUIET)
        naive, until = np.full(count, history.iloc[-1]), history.index[-1] + count
        found = {"level": bands_of(fit, until), "random walk": random_walk(history, count)}
        try:
            totals = bb.fit(history, noise="local_level", cumulative=True, **QUIET)
            found["running totals"] = bands_of(totals, until)[-count:]
        except bb.BayesBassError:  # it is scored as the naive forecast
            found["running totals"] = np.repeat(naive[:, None], len(LEVELS), 1)
        head = {"source": source, "converged": fit.converged}
        rows += [head | {"model": name} | scores(one, actual, naive) for name, one in found.items()]
        tilts += [
            head | {"model": n} | scores(one, actual, naive) for n, one in enumerate(tilted(fit, count))
        ]
    rows, tilts = pd.DataFrame(rows), pd.DataFrame(tilts)
    losses = np.log(by_source(tilts)[["loss", "far loss"]]).sum(axis=1).unstack().drop(columns="all")
    left_out = [
        tilts[
            (tilts["source"] == source) & (tilts["model"] == losses.drop(columns=source).sum(axis=1).idxmin())
        ]
        for source in losses
    ]
    rows = pd.concat([rows, pd.concat(left_out).assign(model="level, source left out")])
    print(by_source(rows.drop(columns="converged")).to_string())
    print(f"{len(cuts[:: int(every)])} cuts. The level converged in {rows['converged'].mean():.1%}.")


def panels(path: str) -> Iterator[tuple[str, dict[str, pd.Series], int]]:
    """Up to twelve series of a source, at three years in which most have begun and have years to come."""
    sources: dict[str, list[pd.Series]] = {}
    for source, series in shares_in(path):
        sources.setdefault(source, []).append(series)
    for source, each in sources.items():
        for group in filter(None, (each[:PANEL], each[PANEL : 2 * PANEL])):
            years = range(min(one.index[0] for one in group), max(one.index[-1] for one in group))
            live = {
                year: {one.name: one for one in group if one.index[2] <= year <= one.index[-4] and one[year]}
                for year in years
            }
            full = [year for year in years if len(live[year]) >= max(4, len(group) / 2)]
            for year in sorted({full[len(full) * part // 6] for part in (1, 3, 5)} if full else ()):
                yield source, live[year], year


def pooled(path: str) -> None:
    rows, seconds = [], []
    bb.fit(next(shares_in(path))[1], **QUIET)  # so that no time is spent compiling
    for source, members, year in panels(path):
        heads, fits, times = (
            {name: one.loc[:year] for name, one in members.items()},
            {},
            [time.perf_counter()],
        )
        for model, how in {"pooled": {}, "apart": {"pool": False, "workers": 1}}.items():
            fits[model] = bb.fit_many(heads, cumulative=True, **how, **QUIET)
            times.append(time.perf_counter())
        seconds += [np.diff(times)] * (len(members) == PANEL)
        middle = np.median([one.iloc[-1] for one in heads.values()])
        for (name, series), (model, found) in product(members.items(), fits.items()):
            actual = series.loc[year + 1 :].to_numpy()[:HORIZON]
            row = scores(
                bands_of(found[name], year + len(actual)), actual, np.full(len(actual), series[year])
            )
            rows.append({"source": source, "model": model, "laggard": series[year] < middle} | row)
    rows = pd.DataFrame(rows)
    print(by_source(rows.drop(columns="laggard")).to_string())
    print("Laggards:", by_source(rows[rows.pop("laggard")]).xs("all", level="source").to_string(), sep="\n")
    together, apart = np.median(seconds, 0)
    print(
        f"{len(rows) // 2} forecasts. Twelve took {together:.0f} s, {together / apart:.1f} times that apart."
    )


def stocks(path: str, every: str = "1") -> None:
    each = ((source, data, data.to_frame()) for source, data in all_series(Path(path)))
    cuts = [
        (source, data, frame["cumulative"].to_numpy(), cut)
        for source, data, frame in each
        for cut in CUTS
        if data._column.cumulative and can_cut(data, cut)
    ]
    rows = []
    for (source, data, levels, cut), noise in product(cuts[:: int(every)], ("level", "local_level")):
        actual, fit = levels[cut : cut + HORIZON], bb.fit(data.head(cut), noise=noise, **QUIET)
        naive = levels[cut - 1] + (levels[cut - 1] - levels[cut - 2]) * np.arange(1, len(actual) + 1)
        bands = np.maximum(
            fit.forecast(len(actual)).quantiles(LEVELS, True).to_numpy(), levels[cut - 1] / 1e3
        )
        head = {"source": source, "model": noise, "converged": fit.converged}
        rows.append(head | scores(bands, actual, naive, np.log))
    print(by_source(pd.DataFrame(rows)).to_string(), f"{len(rows) // 2} cuts.", sep="\n")


def fleets(path: str) -> None:
    """Each product's lifetime is the one that suits the others best, so nothing is fitted to its surveys."""
    errors = {}
    for name, rows in pd.read_csv(path).set_index("period").groupby("product"):
        owned = (rows["units_per_dwelling"].fillna(rows["household_share"]) * rows["dwellings"]).dropna()
        sales = rows["units"].dropna()
        sales = sales.reindex(range(sales.index[0], sales.index[-1] + 1)).interpolate()
        owned = owned[owned.index.isin(sales.index) & (owned > owned.max() / 10)]
        forecast = bb.fit(sales, cumulative=False, **QUIET).forecast(1)
        for life in LIFETIMES:
            found = {
                "in_use": forecast.in_use(life)._paths.past.table["cumulative"],
                "the last years' sales": sales.rolling(life, min_periods=1).sum(),
                "all sales": sales.cumsum(),
            }
            for model, level in found.items():
                errors[model, name, life] = (level.reindex(owned.index) / owned - 1).abs().mean()
    for model, table in pd.Series(errors).unstack().groupby(level=0):
        table = table.droplevel(0)
        lives = {name: table.drop(name).mean().idxmin() for name in table.index}
        borrowed = pd.Series({name: table.at[name, life] for name, life in lives.items()})
        result = {
            "own life": table.idxmin(axis=1),
            "error": table.min(axis=1),
            "others'": lives,
            "then": borrowed,
        }
        print(
            model,
            pd.DataFrame(result).round(2),
            f"means {table.min(axis=1).mean():.1%}, {borrowed.mean():.1%}",
            sep="\n",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    {"shares": shares, "pooled": pooled, "stocks": stocks, "fleets": fleets}[sys.argv[1]](*sys.argv[2:])
