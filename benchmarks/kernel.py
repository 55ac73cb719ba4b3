"""`bb.estimate_many` beside a loop of `scipy.optimize.least_squares`, on series of Bemmaor and Lee's design.

Run it as `python benchmarks/kernel.py`. SciPy gets a lean NumPy model, log parameters, the kernel's limits
and a start that is usual for such series. The kernel's sums of squares are recomputed from its parameters.
"""

import time

import numpy as np
from scipy.optimize import least_squares

import bayesbass as bb
from bayesbass.studies.design import design_of

SCIPY_FITS = 1104  # two of each cell and length


def paper_series() -> np.ndarray:
    """All 27,600, by replicate, each ending in NaN after its last period."""
    cells, lengths = design_of(None).cells, [8, 9, 10, 11]
    series = np.stack([cell.series(range(50), seed=1)[:, :11] for cell in cells], axis=1)[:, :, None]
    known = np.arange(lengths[-1]) < np.array(lengths)[:, None]
    return np.where(known, series, np.nan).reshape(-1, lengths[-1])


def with_scipy(row: np.ndarray, curve: str) -> float:
    """The least sum of squares that SciPy finds."""
    y = row[~np.isnan(row)]
    t, size = np.arange(len(y) + 1), 3 if curve == "bass" else 4

    def residuals(logs: np.ndarray) -> np.ndarray:
        p, q, m, alpha = *np.exp(logs), *[1.0][: 4 - size]
        x = np.exp(-(p + q) * t)
        return m * np.diff((1 - x) * np.exp(-alpha * np.log1p(q / p * x))) - y

    start = np.log([0.01, 0.4, 2 * y.sum(), 1])[:size]
    box = np.log([[1e-58, 1e-12, 1e-3, 0.01], [25, 25, 1e6 * y.sum(), 1e6]])[:, :size]
    return 2 * least_squares(residuals, start, bounds=box).cost


def seconds(work) -> tuple[float, float]:
    """Wall and processor time."""
    wall, processor = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - processor


def compare(rows: np.ndarray, curve: str) -> str:
    some, theirs = rows[-SCIPY_FITS:], []
    found = bb.estimate_many(some, curve)  # which also compiles
    loop = SCIPY_FITS / seconds(lambda: theirs.extend(with_scipy(row, curve) for row in some))[1]
    one = len(rows) / seconds(lambda: bb.estimate_many(rows, curve, workers=1))[1]
    every = len(rows) / min(seconds(lambda: bb.estimate_many(rows, curve))[0] for _ in range(3))
    curves = bb.GSG(*(found[[name]].to_numpy() if name in found else 1 for name in ("p", "q", "alpha", "m")))
    ours = np.nansum((curves.adoptions(np.arange(1, rows.shape[1] + 1)) - some) ** 2, axis=1)
    worse, better = np.mean(ours > np.multiply(theirs, 1 + 1e-6)), np.mean(ours < np.multiply(theirs, 0.999))
    speeds = f"{loop:,.0f} | {one:,.0f} ({one / loop:,.0f}x) | {every:,.0f} ({every / loop:,.0f}x)"
    return f"| {curve} | {speeds} | {1 - worse:.2%} | {better:.1%} |"


def main() -> None:
    rows = paper_series()
    print("| curve | SciPy, fits/s | one thread | every core | no worse, to 1e-6 | better by over 0.1% |")
    print("|---|---|---|---|---|---|")
    with np.errstate(all="ignore"):
        for curve in ("bass", "gsg"):
            print(compare(rows, curve), flush=True)


if __name__ == "__main__":
    main()
