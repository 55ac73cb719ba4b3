"""`estimate_many`: least squares for thousands of series at once."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesbass.arrays import Floats
from bayesbass.curves.families import FAMILIES
from bayesbass.curves.gsg import GSG
from bayesbass.errors import MAX_PERIODS, BayesBassError, choose
from bayesbass.estimators.search import UNBOUNDED
from bayesbass.parallel import cores

_NAMES = ["p", "q", "m", "alpha"]
_COLUMNS = [*_NAMES, *(f"{name}_se" for name in _NAMES), "sse", "converged"]
_VALUES_IN_A_BLOCK = 10_000  # enough to hide a thread's overhead, and few enough for Ctrl-C to act at once


class _Search(NamedTuple):
    alphas: tuple[float, ...]  # to start from
    bands: int  # of speed; a band at one alpha is a district, which gets one start
    finalists: int


KERNELS = {"bass": _Search((1.0,), 3, 1), "gsg": _Search((0.1, 0.4, 1.5, 1e6), 3, 4)}


def estimate_many(array: ArrayLike, curve: str = "bass", *, workers: int | None = None) -> pd.DataFrame:
    """Least squares on each row of a table of adoptions, in compiled code. No start values are needed.

    It minimises the same sum of squares as ``estimate(row, "nls", curve)``, except that zeros at the start
    of a row count as periods after the launch. The first call compiles the kernel, once on each machine.

    Parameters
    ----------
    array : 2-D array or DataFrame
        A row for each series, and a column for each period from the launch on. NaN marks a missing period,
        so shorter series end in NaN.
    curve : {"bass", "gsg"}
    workers : int, optional
        The number of threads. The default is every core. It does not change the result.

    Returns
    -------
    DataFrame
        A row for each series: the parameters, their standard errors (``_se``), ``sse`` and ``converged``.
        ``converged`` is false where the search did not settle, or m or p + q is unbounded. It is also
        false, and the rest NaN, for a row with a negative or infinite figure, no adoptions, or fewer figures
        than parameters.

    Examples
    --------
    >>> import bayesbass as bb
    >>> sales = bb.simulate(bb.Bass(p=0.01, q=0.5, m=1000), 15, sigma=0.05, replicates=500, random_seed=1)
    >>> bb.estimate_many(sales)[["p", "q"]].median().round(2).tolist()
    [0.01, 0.5]
    """
    choose("curve", curve, KERNELS)
    rows = _as_rows(array)
    table = pd.DataFrame(least_squares_of(rows, curve, cores(workers)))
    return table.set_axis(array.index) if isinstance(array, pd.DataFrame) else table


def least_squares_of(rows: Floats, curve: str, threads: int = 1) -> dict[str, np.ndarray]:
    """The columns of `estimate_many`."""
    fit_rows, names, seen = _kernel(), FAMILIES[curve].parameters, ~np.isnan(rows)
    with np.errstate(all="ignore"):
        totals = np.nansum(rows, axis=1)
    usable = (seen.sum(axis=1) >= len(names)) & (totals > 0) & (totals < np.inf) & ~(rows < 0).any(axis=1)
    lengths = np.where(usable, rows.shape[1] - seen[:, ::-1].argmax(axis=1), 0)
    out = np.full((len(rows), len(_COLUMNS)), np.nan)

    def solve(block: np.ndarray) -> None:
        periods, found = int(lengths[block[0]]), np.zeros((len(block), len(_COLUMNS)))
        fit_rows(np.ascontiguousarray(rows[block, :periods]), *_plan(curve, periods), found)
        out[block] = found

    blocks = []
    for length in np.unique(lengths[usable]):
        alike = np.flatnonzero(lengths == length)
        blocks += np.array_split(alike, min(len(alike), -(-len(alike) * length // _VALUES_IN_A_BLOCK)))
    if threads == 1 or len(blocks) <= 1:
        list(map(solve, blocks))
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(solve, blocks))
    found = dict(zip(_COLUMNS, out.T, strict=True))
    # On its way to an unbounded m, the descent may stop early on ground so flat that m's error is vast.
    unbounded = (found["m"] / UNBOUNDED > totals) | (found["m_se"] / UNBOUNDED > found["m"])
    found["converged"] = (found["converged"] == 1) & ~unbounded
    return {name: found[name] for name in (*names, *(f"{name}_se" for name in names), "sse", "converged")}


@cache
def _kernel() -> Callable[..., None]:
    """The compiled kernel, from Numba's cache if that is sound."""
    from bayesbass.estimators import batch_kernel

    no_rows = (np.empty((0, 3)), *_plan("bass", 3), np.empty((0, len(_COLUMNS))))
    try:
        batch_kernel.fit_rows(*no_rows)
    except Exception:  # a damaged entry shows as any kind of error
        batch_kernel.forget()
    return batch_kernel.fit_rows


def _as_rows(array: Any) -> Floats:
    try:
        rows = array.to_numpy(float, na_value=np.nan) if isinstance(array, pd.DataFrame) else array
        rows = np.asarray(rows, float)
    except (TypeError, ValueError):
        raise BayesBassError(
            "array must hold numbers only, in rows of equal length. End shorter series with NaN."
        ) from None
    if rows.ndim != 2 or not 3 <= rows.shape[1] <= MAX_PERIODS:
        raise BayesBassError(
            f"array must have a row for each series and 3 to {MAX_PERIODS:,} columns, one for each period; "
            f"its shape is {rows.shape}. For one series, use bb.estimate."
        )
    return rows


@lru_cache(maxsize=8)
def _plan(curve: str, periods: int) -> tuple[Floats, Floats, Floats, int]:
    """The kernel's grid of starts, their curves, its box and its number of finalists."""
    search, size = KERNELS[curve], len(FAMILIES[curve].parameters) - 1
    b = np.geomspace(0.7 / periods, min(5.0, 80 / periods), 12)[:, None]
    # Peaks from before the launch to after the data, by a few times the width of the curve.
    log_eta = np.linspace(0, 1, 24) * (b * periods + 5) - 2
    alpha = np.array(search.alphas)[:, None, None]
    b, eta, alpha = (
        values.reshape(len(search.alphas) * search.bands, 1, -1)
        for values in np.broadcast_arrays(b, np.exp(log_eta), alpha)
    )
    grid = np.stack([np.log(b), np.log1p(eta), np.log1p(1 / alpha)][:size], axis=-1)[:, 0]
    shapes = GSG.from_beta(b, eta / alpha, alpha).adoptions(np.arange(1, periods + 1)[:, None])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    # The limits of `estimate`: b to 50, alpha beta to 1e60, and alpha from 0.01 to a million.
    box = np.array([[np.log(1e-9 / periods), 0, np.log1p(1e-6)], [np.log(50), np.log(1e60), np.log1p(100)]])
    return np.ascontiguousarray(grid), np.ascontiguousarray(shapes), box, search.finalists
