"""Many series in one call, pooled or apart."""

import os
from collections.abc import Mapping
from functools import partial
from inspect import signature
from typing import Any

import pandas as pd

from bayesbass.data.adoption import Adoption, Data
from bayesbass.data.reading import has_integer_ids, named_series, read_all
from bayesbass.errors import BayesBassError, choose, seed_of
from bayesbass.inference.pooling import WORDS
from bayesbass.inference.sampling import SamplerSettings
from bayesbass.model.options import Options
from bayesbass.model.specification import (
    check_keywords,
    options_by_name,
    options_of,
    reading_for,
    specify,
    specify_pool,
)
from bayesbass.parallel import spread, task_seed
from bayesbass.results.fits import Fits, announced
from bayesbass.results.posteriors import fit_spec, fit_specs
from bayesbass.results.state import FitState


def fit_many(
    data: Mapping[str, Data] | pd.DataFrame | str | os.PathLike,
    curve: str = "bass",
    noise: str = "auto",
    *,
    pool: bool | str = True,
    value: str | int | None = None,
    cumulative: bool | None = None,
    m: Any = None,
    population: Any = None,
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
    pool : {True, "joint", "staged", False}
        Whether the series share what they say about the curve's shape and the noise, in one hierarchical
        model. They must then have one frequency, and a young one needs only one period. Pool products that
        are alike. ``"joint"`` samples that model in one run. ``"staged"`` approximates it, a series at a
        time, and suits any number. True takes the stages under the default noise, and else the joint run.
    value : str or int, optional
        The column of sales, where a table has others. For further arguments, pass what `read_all` returns.
    m : as in `fit`, or a dict of that, optional
        What you know of the market size, for all series or for any of them by name.
    population : float, series or dict, optional
        As in `fit`, for all series or by name. If every pooled series has one and none has an `m`, they
        also share what part of it adopts.
    workers, client
        With ``pool=False``: how many local processes to use (by default every core), or a Dask client.
    **options
        Any other argument of `fit`. All but ``draws`` and ``chains`` can be dicts by the series' names.
        In a pool, a stated prior keeps that parameter out of the group, and a learned one centres the group.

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
    options_of("fit_many", curve=curve, noise=noise)
    settings = SamplerSettings.of(options)
    if reading := sorted(options.keys() & signature(read_all).parameters.keys()):
        raise BayesBassError(
            f"fit_many takes no {reading[0]}=. Give it to read_all, and pass what that returns."
        )
    check_keywords("fit_many", options)
    if isinstance(pool, str):
        choose("pool, unless it is True or False,", pool, WORDS)
    if pool and (workers is not None or client is not None):
        raise BayesBassError(
            "a pool's series depend on each other, so it runs here. workers= and client= need pool=False."
        )
    with reading_for(options | {"noise": noise, "population": population}):
        (series, failed), seed = named_series(data, value, cumulative), seed_of(random_seed)
    own = options_by_name(
        "fit_many",
        series,
        [*series, *failed],
        curve=curve,
        noise=noise,
        m=m,
        population=population,
        **options,
    )
    integer_ids = has_integer_ids(data, series)
    if pool:
        specs, refused = specify_pool(series, own)
        _require(len(specs), 2, failed := failed | _reasons(refused))
        states, together = fit_specs(specs, settings, seed, progressbar, pool=pool)
        fits = Fits(states, failed, together, integer_ids)
    else:
        tasks = [(name, one, own[name], task_seed(seed, name)) for name, one in series.items()]
        job = partial(_apart, settings)
        done = spread(
            job, tasks, len(tasks), workers=workers, client=client, progressbar=progressbar, title="Fitting"
        )
        results: dict[str, Any] = dict.fromkeys(series) | {task[0]: result for task, result in done}
        failed |= _reasons({name: result for name, result in results.items() if isinstance(result, str)})
        fits = Fits(
            {name: state for name, state in results.items() if name not in failed}, failed, None, integer_ids
        )
        _require(len(fits), 1, failed)
    return announced(fits)


def _apart(settings: SamplerSettings, task: tuple[str, Adoption, Options, int]) -> FitState | str:
    _, data, options, seed = task
    try:
        return fit_spec(specify(data, options), settings, seed)
    except BayesBassError as error:
        return str(error)


def _reasons(refusals: Mapping[str, str]) -> dict[str, str]:
    return {name: text.removeprefix(f"{name}: ") for name, text in refusals.items()}


def _require(count: int, least: int, failed: Mapping[str, str]) -> None:
    if count < least:
        distinct = {reason: name for name, reason in failed.items()}
        reasons = "".join(f" {name}: {reason}" for reason, name in list(distinct.items())[:3])
        what = "no series could be fitted." if not count else "pooling needs two series that can be fitted."
        raise BayesBassError(what + (reasons or " Add one, or use fit."))
