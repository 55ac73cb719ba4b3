"""The time of a pooled fit of N simulated series.

python benchmarks/pooling.py [N ...]
"""

import sys
import time
import warnings

import numpy as np

import bayesbass as bb


def family(count: int, rng: np.random.Generator) -> np.ndarray:
    """16 periods of launches whose p differ by 30% and q by 15%, in markets of any size, with 10% noise."""
    p, q = rng.lognormal(np.log(0.01), 0.7), rng.lognormal(np.log(0.45), 0.35)
    spread = rng.lognormal(0, [[0.3], [0.15], [1.5]], (3, count))[..., None]
    curves = bb.Bass(p * spread[0], q * spread[1], 1e4 * spread[2])
    return curves.adoptions(np.arange(1, 17)) * rng.lognormal(0, 0.1, (count, 16))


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
    sizes(*sys.argv[1:])
