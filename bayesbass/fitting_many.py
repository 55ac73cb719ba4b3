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
from bayesbass.bayes.setup import specify, with_priors
from bayesbass.bayes.spec import Spec
from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption, Data, as_adoption, read_all
from bayesbass.errors import BayesBassError, BayesBassWarning, choose, positive, seed_of, warn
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
    cumulative: bool | None = None,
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
        model. They must then have one frequency. Pool products that are alike.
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
        raise BayesBassError(f"fit_many with pool={pool} takes no {name}=. {remedy}")
    series, failed = _read(data, cumulative)
    populations, seed = _populations(population, series), seed_of(random_seed)
    options |= {"curve": curve, "noise": noise}
    if pool:
        if workers is not None or client is not None:
            raise BayesBassError(
                "a pooled fit is one model, and runs here. workers= and client= need pool=False."
            )
        fits = _pooled(series, failed, populations, options, seed, progressbar)
    else:
        tasks = [(name, one, populations.get(name), task_seed(seed, name)) for name, one in series.items()]
        job = partial(_apart, options)
        done = spread(
            job, tasks, len(tasks), workers=workers, client=client, progressbar=progressbar, title="Fitting"
        )
        results: dict[str, Any] = {task[0]: result for task, result in done}
        failed |= {name: results[name] for name in series if isinstance(results[name], str)}
        fits = Fits({name: results[name] for name in series if name not in failed}, failed)
        _require(len(fits), 1, failed)
    for line in fits._cautions():
        warn(line)
    return fits


def _read(data: Any, cumulative: bool | None) -> tuple[dict[str, Adoption], dict[str, str]]:
    if isinstance(data, pd.DataFrame | str | os.PathLike):
        return read_all(data, cumulative=cumulative), {}
    if not isinstance(data, Mapping) or len({str(name) for name in data}) != len(data) or not data:
        raise BayesBassError(
            "data must be a dict of series under distinct names, a DataFrame or a file's path; got "
            f"{'an empty dict' if isinstance(data, Mapping) and not data else type(data).__name__}."
        )
    series, failed = {}, {}
    for name, values in data.items():
        try:
            series[str(name)] = as_adoption(values, cumulative)._named(str(name))
        except BayesBassError as error:
            failed[str(name)] = str(error)
    return series, failed


def _populations(population: Any, series: Mapping[str, Adoption]) -> dict[str, float]:
    if population is None:
        return {}
    given = (
        population.items()
        if isinstance(population, Mapping | pd.Series)
        else dict.fromkeys(series, population).items()
    )
    by_name = {str(name): value for name, value in given}
    for name in series.keys() - by_name.keys():
        raise BayesBassError(f"population has no figure for {name}. Give one for every series, or for none.")
    return {
        name: positive(f"the population of {name}", by_name[name], "the number who could adopt")
        for name in series
    }


def _require(count: int, least: int, failed: Mapping[str, str]) -> None:
    if count < least:
        reasons = "".join(f" {name}: {reason}" for name, reason in list(failed.items())[:3])
        what = "no series could be fitted." if not count else "pooling needs two series that can be fitted."
        raise BayesBassError(what + (reasons or " Add one, or use fit."))


def _apart(options: dict[str, Any], task: tuple[str, Adoption, float | None, int]) -> Fit | str:
    _, data, population, seed = task
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesBassWarning)  # the fit keeps them
        try:
            return fit(data, population=population, random_seed=seed, progressbar=False, **options)
        except BayesBassError as error:
            return str(error)


def _pooled(
    series: dict[str, Adoption],
    failed: dict[str, str],
    populations: dict[str, float],
    options: dict[str, Any],
    seed: int,
    progressbar: bool,
) -> Fits:
    effort = Effort.of(options.pop("draws", Effort.draws), options.pop("chains", Effort.chains))
    specs: dict[str, Spec] = {}
    for name, data in series.items():
        try:
            specs[name] = specify(data, population=populations.get(name), **options)
        except BayesBassError as error:
            failed[name] = str(error)
    _require(len(specs), 2, failed)
    frequencies = {spec.data._calendar.per_year: name for name, spec in specs.items()}
    if len(frequencies) > 1:
        raise BayesBassError(
            f"{' and '.join(list(frequencies.values())[:2])} have periods of different or unknown lengths, "
            "so their rates cannot be pooled. Bring them to one frequency, or pass pool=False."
        )
    pool = Pool(
        _alike(specs, populations), tuple(populations[name] for name in specs) if populations else None
    )
    posterior = sample_pool(pool, effort, seed, progressbar)
    lesson, fits = lesson_of_pool(pool, posterior), {}
    for index, name in enumerate(specs):
        spec, own = member_of(pool, posterior, lesson, index)
        fits[name] = Fit(spec, own, task_seed(seed, name), cautions(spec, own))
    return Fits(fits, failed, lesson, pool)


def _alike(specs: dict[str, Spec], populations: dict[str, float]) -> tuple[Spec, ...]:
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
            None,
            None,
            populations.get(name),
        )
        for name, spec in specs.items()
    )
