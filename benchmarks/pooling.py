"""What pooling gains, and what it costs.

    python benchmarks/pooling.py families [COUNT]      simulated families of 12 launches
    python benchmarks/pooling.py sizes [N ...]         the time of a pooled fit of N series

docs/measurements.md gives the method of the first.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayesbass as bb

TEACHERS = 12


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
        prior = bb.fit_many(earlier, cumulative=False, random_seed=1, progressbar=False).prior()
        for new in launches[TEACHERS:]:
            for name, priors in (("alone", None), ("pooled", prior)):
                fit = bb.fit(new[:3], priors=priors, random_seed=1, progressbar=False)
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
    bb.fit(bb.load_dataset("color_tv"), progressbar=False)  # so that no time is spent compiling
    first = None
    for count in map(int, counts or (12, 50, 150)):
        rng, start = np.random.default_rng(0), time.perf_counter()
        series = {name: values[: rng.integers(5, 17)] for name, values in enumerate(family(count, rng))}
        fits = bb.fit_many(series, cumulative=False, random_seed=1, progressbar=False)
        seconds = time.perf_counter() - start
        first = first or (count, seconds)
        ratio = f"{seconds / first[1]:.1f} times that of {first[0]}"
        print(f"{count} series: {seconds:.0f} s, {ratio}; converged {fits.converged}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    command, *rest = sys.argv[1:] or ["families"]
    {"families": families, "sizes": sizes}[command](*rest)
