"""What pooling gains, and what it costs.

    python benchmarks/pooling.py families [COUNT]      simulated families of 12 launches
    python benchmarks/pooling.py sizes [N ...]         the time of a pooled fit of N series
    python benchmarks/pooling.py real SERIES.csv TARGET:TEACHER ...
                                                       priors learned from a source, tried on a source

docs/many-products.md gives the methods.
"""

import sys
import time
import warnings
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from accuracy import CUTS, all_series, can_cut, score

import bayesbass as bb
from bayesbass.inference.backend import compiled

TEACHERS = 12
FIXED = {"noise": "persistent"}  # the simulated markets are fixed, and the docs' figures are for this noise


def family(count: int, rng: np.random.Generator) -> np.ndarray:
    """16 periods of launches whose p differ by 30% and q by 15%, in markets of any size, with 10% noise."""
    p, q = rng.lognormal(np.log(0.01), 0.7), rng.lognormal(np.log(0.45), 0.35)
    spread = rng.lognormal(0, [[0.3], [0.15], [1.5]], (3, count))[..., None]
    curves = bb.Bass(p * spread[0], q * spread[1], 1e4 * spread[2])
    return curves.adoptions(np.arange(1, 17)) * rng.lognormal(0, 0.1, (count, 16))


def families(count: str = "8") -> None:
    rng, rows = np.random.default_rng(0), []
    for _ in range(int(count)):
        launches = family(TEACHERS + 10, rng)
        earlier = dict(enumerate(launches[:TEACHERS]))
        prior = bb.fit_many(earlier, cumulative=False, random_seed=1, progressbar=False, **FIXED).prior()
        for new in launches[TEACHERS:]:
            for name, priors in (("alone", None), ("pooled", prior)):
                fit = bb.fit(new[:3], priors=priors, random_seed=1, progressbar=False, **FIXED)
                table, actual = fit.forecast(8).table(cumulative=True), new.cumsum()[3:11]
                held = (table["lower"] <= actual) & (actual <= table["upper"])
                rows.append((name, np.abs(np.log(table["median"] / actual)).mean(), held.mean()))
    means = pd.DataFrame(rows, columns=["fit", "error", "90% band held"]).groupby("fit").mean()
    print(
        means.round(3),
        f"error ratio {means.at['pooled', 'error'] / means.at['alone', 'error']:.2f}",
        sep="\n",
    )


def sizes(*counts: str) -> None:
    compile_model, compiling, first = compiled._compile, [], None

    def timed(*arguments: Any) -> Any:
        start, model = time.perf_counter(), compile_model(*arguments)
        compiling.append(time.perf_counter() - start)
        return model

    for count in map(int, counts or (12, 50, 150, 500)):
        rng = np.random.default_rng(0)
        series = {name: values[: rng.integers(5, 17)] for name, values in enumerate(family(count, rng))}
        compiling.clear()
        with patch.object(compiled, "_compile", timed):
            start = time.perf_counter()
            fits = bb.fit_many(series, cumulative=False, random_seed=1, progressbar=False, **FIXED)
            seconds = time.perf_counter() - start - sum(compiling)
        first = first or (count, seconds)
        print(
            f"{count} series: {seconds:.0f} s, {seconds / first[1]:.1f} times that of {first[0]}, after "
            f"{sum(compiling):.0f} s of compiling; converged {fits.converged}",
            flush=True,
        )


def real(path: str, *pairs: str) -> None:
    sources: dict[str, list[bb.Adoption]] = {}
    for source, data in all_series(Path(path)):
        sources.setdefault(source, []).append(data)

    @cache
    def taught(teacher: str, half: int) -> bb.Prior:
        earlier = {data.name: data for data in sources[teacher][half::2]}
        fits = bb.fit_many(earlier, random_seed=1, progressbar=False, **FIXED)
        print(f"pooled {len(fits)} of {teacher}; converged {fits.converged}", flush=True)
        return fits.prior()

    for target, teacher in (pair.split(":") for pair in pairs):
        rows = []
        for index, data in enumerate(sources[target]):
            if can_cut(data, CUTS[0]):  # each half of the series is forecast with a prior from the other
                rows += [{"prior": "default", **score(data, CUTS[0], **FIXED)}]
                rows += [
                    {"prior": teacher, **score(data, CUTS[0], priors=taught(teacher, 1 - index % 2), **FIXED)}
                ]
        table = pd.DataFrame(rows).groupby("prior", sort=False).mean().astype(float)
        table["loss"] /= table.pop("naive loss")
        table = table[["loss", "80%", "95%"]]
        print(f"{target}, {len(rows) // 2} series\n{table.round(3)}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    command, *rest = sys.argv[1:] or ["families"]
    {"families": families, "sizes": sizes, "real": real}[command](*rest)
