"""Pooled against separate fits, on panels of real series.

    python benchmarks/panels.py SERIES.csv [SOURCE ...]

The file is as for accuracy.py. docs/measurements.md gives the method.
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


def scores(members: Members) -> Iterator[dict]:
    """A row for each member. One that could not be fitted has NaN, and is counted."""
    heads, options = (
        {data.name: data.head(cut) for data, cut in members},
        {"seasonality": False, "random_seed": 1, "progressbar": False},
    )
    fits = {
        "pooled": bb.fit_many(heads, **options),
        "apart": bb.fit_many(heads, pool=False, workers=1, **options),
    }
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
        yield row


def ratios(rows: pd.DataFrame, *keys: str) -> pd.Series:
    sums = rows.groupby(list(keys))[["pooled", "apart"]].sum()
    return sums["pooled"] / sums["apart"]


def report(rows: pd.DataFrame) -> None:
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
                    for row in scores(members)
                ]
    return pd.DataFrame(rows)


if __name__ == "__main__":
    report(main(*sys.argv[1:]))
