"""Pooled against separate fits, on panels of real series that are cut at one date.

    python benchmarks/panels.py SERIES.csv [SOURCE ...]

The file is as for accuracy.py. docs/many-products.md gives the method.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import LEVELS, NEAR, can_cut, pinball, sources_in

import bayesbass as bb
from bayesbass.results.fit import state_of
from bayesbass.results.forecasts.forecast import paths_of

SIZE = 20
WHERE = {True: {}, False: {"workers": 1}}  # either way, one process whose chains use every core


def panel(series: list[bb.Adoption]) -> dict[str, tuple[bb.Adoption, int]]:
    """Up to 20 series with their cuts, at the date that finds the most of them 4 to 10 periods old."""
    labels = sorted({label for data in series for label in data.periods})
    cuts = np.array([[np.searchsorted(data.periods, label, "right") for data in series] for label in labels])
    young = (cuts >= 4) & (cuts <= 10) & (cuts < [len(data) - 2 for data in series])
    members = [
        (data, int(cut))
        for data, cut in zip(series, cuts[young.sum(1).argmax()], strict=True)
        if cut >= 3 and (cut == len(data) or can_cut(data, cut))
    ]
    members.sort(key=lambda member: member[1] == len(member[0]))  # those that have ended come last
    return {data.name: (data, cut) for data, cut in members[:SIZE]}


def scores(members: dict[str, tuple[bb.Adoption, int]], pool: bool) -> dict[str, float]:
    heads, start = {name: data.head(cut) for name, (data, cut) in members.items()}, time.perf_counter()
    fits = bb.fit_many(heads, pool=pool, random_seed=1, progressbar=False, **WHERE[pool])
    seconds, losses, held = time.perf_counter() - start, [], []
    truth, sums = np.zeros(NEAR), np.zeros((4000, NEAR))
    for name, fit in fits.items():
        data, cut = members[name]
        if len(actual := data.to_frame()["cumulative"].to_numpy()[cut : cut + NEAR]):
            paths = paths_of(fit.forecast(len(actual)), cumulative=True)
            bands = np.quantile(paths, LEVELS, axis=0).T
            losses.append(pinball(actual[:, None], bands).mean())
            held.append(np.mean((bands[:, 0] <= actual * (1 + 1e-9)) & (actual <= bands[:, -1] * (1 + 1e-9))))
            if len(actual) == NEAR:
                truth, sums = truth + actual, sums + paths[:4000]
    ranks, common = (sums < truth).mean(0), state_of(fit).spec.common
    return {
        "seconds": seconds,
        "converged": fits.converged,
        "loss": np.mean(losses),
        "95%": np.mean(held),
        "sum 80%": np.mean(np.abs(ranks - 0.5) < 0.4),
        "sum 95%": np.mean(np.abs(ranks - 0.5) < 0.475),
        "correlation": common.correlation if common else 0.0,
    }


def main(path: str, *chosen: str) -> None:
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    rows = {}
    for source, series in sources_in(Path(path)).items():
        if (source in chosen or not chosen) and len(members := panel(series)) > 2:
            heads = {name: data.head(cut) for name, (data, cut) in members.items()}
            # So that no time is spent compiling.
            bb.fit_many(heads, pool=False, workers=1, draws=10, progressbar=False)
            apart, pooled = (scores(members, pool) for pool in (False, True))
            ratios = {name: pooled.pop(name) / apart[name] for name in ("seconds", "loss")}
            rows[source] = {"series": len(members)} | ratios | pooled | {"sum 95%, apart": apart["sum 95%"]}
            print(source, {name: round(float(one), 2) for name, one in rows[source].items()}, flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index").astype(float)
    table.loc["all"] = table.mean().mask(table.columns.isin(ratios), np.exp(np.log(table[[*ratios]]).mean()))
    print("Seconds and loss are pooled over apart.", table.round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
