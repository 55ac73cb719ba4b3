"""Pooled against separate fits, and the forecasts of their sums, on panels of real series.

    python benchmarks/panels.py SERIES.csv [SOURCE ...]

The file is as for accuracy.py. A panel has 4 to 8 series of one source. They are cut at one age, 5 or 9
periods, and then at up to three dates on which three or more of them are 4 to 10 periods old. Running totals
are forecast one to five periods ahead, without seasons. Panels at one date are also summed, unless they are
shares. The sum's rivals repeat the last period, and add up the members' own quantiles.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import LEVELS, NEAR, can_cut, pinball, sources_in

import bayesbass as bb

SIZE, FEWEST, AGES, DATES = 8, 4, (5, 9), 3
Members = list[tuple[bb.Adoption, int]]


def spaced(items: list, count: int) -> list:
    return (
        [items[index] for index in np.unique(np.linspace(0, len(items) - 1, count).round().astype(int))]
        if items
        else []
    )


def panels(series: list[bb.Adoption]) -> Iterator[tuple[str, Members]]:
    """Members cut at one age; then at dates that find three or more of them 4 to 10 periods old."""
    for age in AGES:
        yield "age", spaced([(data, age) for data in series if can_cut(data, age)], SIZE)
    dated = []
    for label in sorted({label for data in series for label in data.periods}):
        cuts = [(data, int(np.searchsorted(data.periods, label, "right"))) for data in series]
        members = spaced([(data, cut) for data, cut in cuts if 3 <= cut <= 30 and can_cut(data, cut)], SIZE)
        dated += [members] if sum(4 <= cut <= 10 for _, cut in members) >= 3 else []
    yield from (("date", members) for members in spaced([one for one in dated if len(one) >= FEWEST], DATES))


def sum_scores(fits: bb.Fits, members: Members) -> dict[str, float]:
    """None where the series have no sum, or do not all end together."""
    if fits.failed or len({data.periods[cut - 1] for data, cut in members}) > 1:
        return {}
    horizon = min(NEAR, *(len(data) - cut for data, cut in members))
    frames = [data.to_frame().iloc[cut - 1 : cut + horizon] for data, cut in members]
    last, totals = (sum(frame[name].to_numpy() for frame in frames) for name in ("adoptions", "cumulative"))
    try:
        summed = fits.forecast(horizon)
    except bb.BayesBassError:
        return {}
    each = [fit.forecast(horizon).quantiles(LEVELS, cumulative=True).to_numpy() for fit in fits.values()]
    actual, naive = totals[1:, None], totals[0] + last[0] * np.arange(1, horizon + 1)[:, None]
    found = {"sum: naive": pinball(actual, naive).mean()}
    for how, bands in {"paths": summed.quantiles(LEVELS, True).to_numpy(), "quantiles": sum(each)}.items():
        found[f"sum: {how}"] = pinball(actual, bands).mean()
        found[f"sum: {how} held"] = np.mean((bands[:, [1]] <= actual) & (actual <= bands[:, [-2]]))
    return found


def scores(members: Members, dated: bool) -> Iterator[dict]:
    """A row for each member. One that could not be fitted has NaN, and is counted."""
    heads, options = (
        {data.name: data.head(cut) for data, cut in members},
        {"seasonality": False, "random_seed": 1, "progressbar": False},
    )
    fits = {
        "pooled": bb.fit_many(heads, **options),
        "apart": bb.fit_many(heads, pool=False, workers=1, **options),
    }
    of_the_sum = sum_scores(fits["pooled"], members) if dated else {}
    for data, cut in members:
        actual = data.to_frame()["cumulative"].to_numpy()[cut : cut + NEAR]
        row = {"younger": cut < np.median([age for _, age in members])}
        for how, found in fits.items():
            if data.name in found:
                bands = found[data.name].forecast(len(actual)).quantiles(LEVELS, cumulative=True).to_numpy()
                row[how] = pinball(actual[:, None], bands).mean()
                row[f"{how} error"] = np.log(bands[-1, 3] / actual[-1])
                row[f"{how} held"] = np.mean(
                    (bands[:, 0] <= actual * (1 + 1e-9)) & (actual <= bands[:, -1] * (1 + 1e-9))
                )
        yield row | of_the_sum


def ratios(rows: pd.DataFrame, *keys: str) -> pd.Series:
    sums = rows.groupby(list(keys))[["pooled", "apart"]].sum()
    return sums["pooled"] / sums["apart"]


def report_sums(rows: pd.DataFrame) -> None:
    sums = rows.groupby(["source", "panel"]).first().filter(like="sum:").dropna()
    means = sums.groupby("source").mean()
    print(f"{len(sums)} sums from {len(means)} sources:")
    for how in ("paths", "quantiles"):
        loss = np.exp(np.log(means[f"sum: {how}"] / means["sum: naive"]).mean())
        held = means[f"sum: {how} held"].mean()
        print(f"  by adding {how}: the loss is {loss:.2f} of the naive, and the 80% band held {held:.0%}")


def report(rows: pd.DataFrame) -> None:
    if "sum: naive" in rows:
        report_sums(rows)
    rows = rows.drop(columns=rows.filter(like="sum:").columns)
    print(f"{rows[['pooled', 'apart']].isna().any(axis=1).sum()} of {len(rows)} members could not be fitted.")
    rows = rows.dropna()
    print(f"{rows['panel'].nunique()} panels from {rows['source'].nunique()} sources.")
    table = ratios(rows, "source", "cut").unstack()
    table.loc["all"] = np.exp(np.log(table).mean())
    print("The loss, pooled over apart:", table.round(2).to_string(), sep="\n")
    print("95% bands held:", rows.groupby("cut")[["pooled held", "apart held"]].mean().round(2), sep="\n")
    print(
        "By single panel:",
        ratios(rows, "cut", "panel").groupby("cut").quantile([0.1, 0.5, 0.9]).round(2),
        sep="\n",
    )
    # Pooling moves a forecast towards the others'. That helps only if the member is then more like them.
    rows = rows.assign(moved=rows["pooled error"] - rows["apart error"])
    shared = rows.groupby("panel").agg(moved=("moved", "mean"), error=("apart error", "mean"))
    worse = (shared["moved"] * shared["error"] > 0).rename("moved with the common error")
    print(
        "By what the pool did:",
        np.exp(np.log(ratios(rows, "panel")).groupby(worse).mean()).round(2),
        worse.value_counts(),
        sep="\n",
    )
    print("At one date, by age:", ratios(rows[rows["cut"] == "date"], "younger").round(2), sep="\n")


def main(path: str, *chosen: str) -> pd.DataFrame:
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    rows = []
    for source, series in sources_in(Path(path)).items():
        for number, (cut, members) in enumerate(panels(series) if source in chosen or not chosen else ()):
            if len(members) >= FEWEST:
                rows += [
                    {"source": source, "cut": cut, "panel": f"{source} {number}"} | row
                    for row in scores(members, cut == "date")
                ]
    return pd.DataFrame(rows)


if __name__ == "__main__":
    report(main(*sys.argv[1:]))
