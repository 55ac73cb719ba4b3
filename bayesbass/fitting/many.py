"""Many series in one call, pooled or apart."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any

import pandas as pd

from bayesbass.bayes.noise import NOISES
from bayesbass.bayes.pool import Pool
from bayesbass.bayes.pooling import lesson_of_pool, member_of, sample_pool
from bayesbass.bayes.sampler import Effort
from bayesbass.bayes.setup import FEWEST_PERIODS, specify, with_priors
from bayesbass.bayes.spec import Spec
from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption, Data
from bayesbass.data.many import markets_of, named_series
from bayesbass.data.reading import read_all
from bayesbass.errors import BayesBassError, BayesBassWarning, choose, seed_of, warn
from bayesbass.fitting import fit
from bayesbass.parallel import spread, task_seed
from bayesbass.results.cautions import cautions
from bayesbass.results.fit import Fit
from bayesbass.results.fits import Fits

_POOLED_OPTIONS = ("seasonality", "draws", "chains")


def fit_many(
    data: Mapping[str, Data] | pd.DataFrame | str | os.PathLike,
    curve: str = "bass",
    noise: str = "auto",
    *,
    pool: bool = True,
    value: str | int | None = None,
    cumulative: bool | None = None,
    m: Any = None,
    population: float | Mapping[str, float] | None = None,
    workers: int | None = None,
    client: Any = None,
    random_seed: int | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Fits:
    """Fit many series, which may differ in length, launch date and scale.

    A series that cannot be fitted is left out with a warning, and the reason is in ``.failed``.

    Parameters
    ----------
    data : dict, DataFrame or path
        Series by name, or a table that `read_all` reads.
    curve, noise, cumulative, random_seed, progressbar
        As in `fit`.
    pool : bool, default True
        Whether the series share what they say about the curve's shape and the noise, in one hierarchical
        model. They must then have one frequency, and a young one needs only one period. Pool products that
        are alike.
    value : str or int, optional
        The column of sales, where a table has others. For further arguments, pass what `read_all` returns.
    m : as in `fit`, or a dict of that, optional
        What you know of the market size, for all series or for any of them by name.
    population : float or dict, optional
        The cap on m, for all series or by name. Pooled series then also share what part of it adopts.
    workers, client
        With ``pool=False``: how many local processes to use (by default every core), or a Dask client.
    **options
        Further arguments of `fit`. A pooled fit takes ``seasonality``, ``draws`` and ``chains``.

    Returns
    -------
    Fits

    Examples
    --------
    >>> import bayesbass as bb
    >>> names = ["color_tv", "clothes_dryers", "room_air_conditioners"]
    >>> earlier = {name: bb.load_dataset(name) for name in names}
    >>> fits = bb.fit_many(earlier, random_seed=1)
    >>> list(fits), fits.converged
    (['color_tv', 'clothes_dryers', 'room_air_conditioners'], True)
    """
    choose("curve", curve, FAMILIES)
    choose("noise", noise, {"auto": None, **NOISES})
    allowed = _POOLED_OPTIONS if pool else list(signature(fit).parameters)
    for name in options.keys() - set(allowed):
        remedy = "Pass pool=False to use it." if name in signature(fit).parameters else "Check its spelling."
        if name in signature(read_all).parameters:
            remedy = "Give it to read_all, and pass what that returns."
        raise BayesBassError(f"fit_many with pool={pool} takes no {name}=. {remedy}")
    series, failed = named_series(data, value, cumulative)
    known, seed = markets_of(m, population, series, failed), seed_of(random_seed)
    options |= {"curve": curve, "noise": noise}
    if pool:
        if workers is not None or client is not None:
            raise BayesBassError(
                "a pooled fit is one model, and runs here. workers= and client= need pool=False."
            )
        if m is not None and population is not None:
            raise BayesBassError("a pooled fit learns each m from population=, so it takes no m=. Keep one.")
        fits = _pooled(series, failed, known, options, seed, progressbar)
    else:
        tasks = [(name, one, known[name], task_seed(seed, name)) for name, one in series.items()]
        job = partial(_apart, options)
        done = spread(
            job, tasks, len(tasks), workers=workers, client=client, progressbar=progressbar, title="Fitting"
        )
        results: dict[str, Any] = {task[0]: result for task, result in done}
        failed |= {
            name: results[name].removeprefix(f"{name}: ") for name in series if isinstance(results[name], str)
        }
        fits = Fits({name: results[name] for name in series if name not in failed}, failed)
        _require(len(fits), 1, failed)
    for line in fits._cautions():
        warn(line)
    return fits


def _require(count: int, least: int, failed: Mapping[str, str]) -> None:
    if count < least:
        distinct = {reason: name for name, reason in failed.items()}
        reasons = "".join(f" {name}: {reason}" for reason, name in list(distinct.items())[:3])
        what = "no series could be fitted." if not count else "pooling needs two series that can be fitted."
        raise BayesBassError(what + (reasons or " Add one, or use fit."))


def _apart(options: dict[str, Any], task: tuple[str, Adoption, dict[str, Any], int]) -> Fit | str:
    _, data, known, seed = task
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesBassWarning)  # the fit keeps them
        try:
            return fit(data, random_seed=seed, progressbar=False, **known, **options)
        except BayesBassError as error:
            return str(error)


def _pooled(
    series: dict[str, Adoption],
    failed: dict[str, str],
    known: dict[str, dict[str, Any]],
    options: dict[str, Any],
    seed: int,
    progressbar: bool,
) -> Fits:
    effort = Effort.of(options.pop("draws", Effort.draws), options.pop("chains", Effort.chains))
    specs: dict[str, Spec] = {}
    for name, data in series.items():
        try:
            specs[name] = specify(data, pooled=True, **known[name], **options)
        except BayesBassError as error:
            failed[name] = str(error).removeprefix(f"{name}: ")
    failed |= _too_young(specs)
    specs = {name: spec for name, spec in specs.items() if name not in failed}
    _require(len(specs), 2, failed)
    populations = tuple(known[name]["population"] for name in specs)
    pool = Pool(_alike(specs, known), populations if all(populations) else None)
    posterior = sample_pool(pool, effort, seed, progressbar)
    lesson, fits = lesson_of_pool(pool, posterior), {}
    for index, name in enumerate(specs):
        spec, own = member_of(pool, posterior, lesson, index)
        fits[name] = Fit(spec, own, task_seed(seed, name), cautions(spec, own))
    return Fits(fits, failed, lesson, pool)


def _too_young(specs: dict[str, Spec]) -> dict[str, str]:
    """The reason for each series that is too short to fit alone, and has none to borrow from.

    The longer series set the pool's frequency, since one or two labels may not show theirs.
    """
    per_year = {name: spec.data._calendar.per_year for name, spec in specs.items()}
    grown = {per_year[name]: name for name, spec in specs.items() if len(spec.observed) >= FEWEST_PERIODS}
    if len(grown) > 1:
        raise BayesBassError(
            f"{' and '.join(list(grown.values())[:2])} have periods of different or unknown lengths, "
            "so their rates cannot be pooled. Bring them to one frequency, or pass pool=False."
        )
    cause = (
        "its labels do not show that its periods are as long as the others'. Label all the series with "
        "periods, such as 2027 or '2027-01', since one date does not say how long a period is."
        if grown
        else "there are none. Add earlier launches, or pass pool=False and priors='durables'."
    )
    reason = f"with under {FEWEST_PERIODS} periods it must borrow from longer series, and {cause}"
    return {name: reason for name in specs if per_year[name] not in grown}


def _alike(specs: dict[str, Spec], known: dict[str, dict[str, Any]]) -> tuple[Spec, ...]:
    """The specs with one noise and one seasonal cycle, where `auto` chose differently for each."""
    noises = {spec.noise for spec in specs.values()}
    counts = all(spec.observed.small_counts for spec in specs.values())
    noise = noises.pop() if len(noises) == 1 else NOISES["negative_binomial" if counts else "persistent"]
    single = all(spec.observed.single_periods for spec in specs.values())
    seasons = max(spec.seasons for spec in specs.values()) * single
    note = f"Pooled with {len(specs) - 1} other series."
    return tuple(
        with_priors(
            replace(
                spec,
                noise=noise,
                seasons=seasons,
                choices=(*(spec.choices if spec.noise is noise else ()), note),
            ),
            priors=None,
            **known[name],
        )
        for name, spec in specs.items()
    )
