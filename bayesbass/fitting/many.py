"""Many series in one call: apart, pooled, or sharing one market as generations and rivals do."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesbass.data.adoption import Adoption, Data, as_stock
from bayesbass.data.reading import has_integer_ids, named_series, read_all
from bayesbass.errors import (
    BayesBassError,
    Topic,
    choose,
    collected,
    ignoring,
    seed_of,
    warn,
    warn_once_of_each_kind,
)
from bayesbass.inference.pooling import WORDS
from bayesbass.inference.sampling import SamplerSettings
from bayesbass.model.options import Options
from bayesbass.model.shared import OBSERVED, specify_all
from bayesbass.model.specification import (
    check_keywords,
    options_by_name,
    options_of,
    reading_for,
    specify,
    specify_pool,
)
from bayesbass.model.updating import update_of
from bayesbass.parallel import Cluster, spread, task_seed
from bayesbass.results.fits import Fits
from bayesbass.results.posteriors import fit_spec, fit_specs
from bayesbass.results.state import FitState

SeriesByName: TypeAlias = Mapping[str, Data] | pd.DataFrame | str | os.PathLike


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
    client: Cluster = None,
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
    options |= {"curve": curve, "noise": noise, "m": m, "population": population}
    own = options_by_name("fit_many", series, [*series, *failed], **options)
    integer_ids = has_integer_ids(data, series)
    if pool:
        specs, refused = specify_pool(series, own)
        _require(len(specs), 2, failed := failed | _reasons(refused))
        states, together = fit_specs(specs, settings, seed, progressbar, pool=pool)
        fits = Fits(states, failed, together, integer_ids)
    else:
        tasks = [(name, adoption, own[name], task_seed(seed, name)) for name, adoption in series.items()]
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
    return announced_together(fits)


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


def updated_together(
    fits: Fits,
    figures: Mapping[str, Any],
    random_seed: int | None = None,
    progressbar: bool = True,
    **changes: Any,
) -> Fits:
    """All the series again, pooled or sharing a model as before, with any new `figures` of each."""
    states, cumulative = fits._states, changes.pop("cumulative", None)
    settings, seed = next(iter(states.values())).refitting(changes, random_seed)
    if others := [name for name in figures if name not in states]:
        warn(f"{', '.join(others)}: not in the saved fit, and so left out. Fit the whole table to add them.")
    if absent := [name for name in states if name not in figures]:
        if len(absent) == len(states):
            raise BayesBassError(
                f"the new figures have none of the fit's series, such as {absent[0]!r}. Name them alike."
            )
        warn(f"{', '.join(absent)}: no new figures, so the old ones stand. Check the names.")
    each, said = {}, {}
    for name, state in states.items():
        with collected() as notes:
            each[name] = update_of(state.spec, figures.get(name, state.spec.data), cumulative, changes)
        said[name] = [note if f"[{name}]" in note else f"data [{name}]: {note}" for note in notes]
    warn_once_of_each_kind(said)
    series, options = (
        {name: getattr(update, part) for name, update in each.items()} for part in ("data", "options")
    )
    specs, failed = specify_pool(series, options) if fits._pool else (specify_all(series, options), {})
    specs = {name: replace(spec, notes=(*each[name].notes, *spec.notes)) for name, spec in specs.items()}
    found, pool = fit_specs(
        specs, settings, seed, progressbar, pool=fits._pool.method if fits._pool else False
    )
    return announced_together(Fits(found, fits.failed | failed, pool, fits._integer_ids))


def announced_together(fits: Fits) -> Fits:
    for line in fits.warnings:
        warn(line)
    return fits


def fit_generations(
    data: SeriesByName,
    observed: str = "in_use",
    noise: str = "auto",
    *,
    value: str | int | None = None,
    cumulative: bool | None = None,
    m: Any = None,
    priors: Mapping[str, Any] | None = None,
    seasonality: bool | int | str = "auto",
    draws: int = 1000,
    chains: int = 4,
    random_seed: int | None = None,
    progressbar: bool = True,
) -> Fits:
    """Fit successive generations of a product, each of which takes over the market of those before it.

    Parameters
    ----------
    data : dict, DataFrame or path
        A series for each generation, oldest first, as for `fit_many`. Leave blanks before a launch.
    observed : {"in_use", "sales"}
        Whether the figures count the units in use (Norton and Bass) or each period's sales (Jiang and Jain).
        Forecasts of units in use give that level with ``cumulative=True``, and otherwise its change.
    noise : {"auto", "local_trend", "local_level", "lognormal"}
    value, seasonality, draws, chains, random_seed, progressbar
        As in `fit_many`.
    cumulative : bool, optional
        Whether sales are given as running totals.
    m : dict, optional
        By name, what you know of the market that a generation adds, in the forms that `fit` takes.
    priors : dict, optional
        For ``p``, ``q`` and the noise: one dict for all generations, or one for each by name. By default each
        has its own p and q, with priors that keep them close to the others'.

    Returns
    -------
    Fits
        In the order of launch, with joint draws. A forecast's ``plan={"launch": label}`` adds a further
        generation. `Fits.substitution` says how fast each displaces the last.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayesbass as bb
    >>> old, new = [9, 24, 47, 71, 80, 71, 50, 29], [None] * 4 + [12, 41, 88, 135]
    >>> fits = bb.fit_generations(pd.DataFrame({"old": old, "new": new}, range(2018, 2026)), random_seed=1)
    >>> bool(fits["old"].forecast(1).table(cumulative=True).loc[2026, "median"] < 29)
    True
    """
    given = {
        "noise": noise,
        "m": m,
        "priors": priors,
        "seasonality": seasonality,
        "draws": draws,
        "chains": chains,
    }
    return _fitted(table_of(data, value, cumulative, observed), observed, given, random_seed, progressbar)


def fit_competition(
    data: SeriesByName,
    noise: str = "auto",
    *,
    value: str | int | None = None,
    cumulative: bool | None = None,
    m: Any = None,
    priors: Mapping[str, Any] | None = None,
    seasonality: bool | int | str = "auto",
    draws: int = 1000,
    chains: int = 4,
    random_seed: int | None = None,
    progressbar: bool = True,
) -> Fits:
    """Fit two rivals that draw on one market, each with word of mouth from its own adopters and the other's.

    Parameters
    ----------
    data : dict, DataFrame or path
        The two series of sales, as for `fit_many`. One may enter later, and both must end together.
    noise : {"auto", "local_trend", "local_level", "lognormal"}
    value, cumulative, seasonality, draws, chains, random_seed, progressbar
        As in `fit_many`.
    m : float, (low, high) or Between, optional
        What you know of the market of both together.
    priors : dict, optional
        For ``p``, ``q``, ``cross`` and the noise: one dict for both rivals, or one for each by name.

    Returns
    -------
    Fits
        In the order of entry. Their forecasts are joint, so `Fits.shares` has bands.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayesbass as bb
    >>> first, second = [11, 25, 44, 61, 66, 54, 37], [None, None, 9, 22, 37, 41, 33]
    >>> fits = bb.fit_competition(pd.DataFrame({"first": first, "second": second}), random_seed=1)
    >>> fits.shares(2).shape
    (4, 3)
    """
    given = {
        "noise": noise,
        "m": m,
        "priors": priors,
        "seasonality": seasonality,
        "draws": draws,
        "chains": chains,
    }
    return _fitted(table_of(data, value, cumulative, "sales"), "competition", given, random_seed, progressbar)


def table_of(
    data: SeriesByName, value: object, cumulative: bool | None, observed: str, **reading: Any
) -> dict[str, Adoption]:
    """Every series. One that is left out would change the others' fit, so that is an error."""
    if in_use := choose("observed", observed, OBSERVED):
        cumulative = None if _is_read(data) else False  # a level is read as it stands, falls and all
    with collected() as notes, ignoring(Topic.LAUNCH, *([Topic.FALL, Topic.KIND] if in_use else [])):
        series, failed = named_series(data, value, cumulative, **reading)
    # A long table may number its generations in a column of their own.
    if value is None and len(measures := _measures(series)) == 1:
        return table_of(data, measures[0], cumulative, observed, **reading)
    for name, reason in failed.items():
        raise BayesBassError(reason if name in reason else f"{name}: {reason}")
    for note in notes:
        warn(note)
    return {name: as_stock(adoption) for name, adoption in series.items()} if in_use else series


def _measures(series: Mapping[str, Adoption]) -> list[str]:
    """The columns that vary, if a table also gives each product a constant one."""
    varies: dict[str, bool] = {}
    for name, data in series.items():
        measure = name.rpartition(", ")[2]
        varies[measure] = varies.get(measure, False) or bool(np.nanstd(data._column.values) > 0)
    return [name for name in varies if varies[name]] if len(varies) == 2 and len(series) > 2 else []


def _is_read(data: SeriesByName) -> bool:
    return isinstance(data, Mapping) and any(isinstance(adoption, Adoption) for adoption in data.values())


def shared_options(
    series: Mapping[str, Adoption], shared: str, given: Mapping[str, Any]
) -> dict[str, Options]:
    records = options_by_name("fit", series, series, **given)
    return {name: replace(record, shared=shared) for name, record in records.items()}


def _fitted(
    series: Mapping[str, Adoption],
    shared: str,
    given: dict[str, Any],
    random_seed: int | None,
    progressbar: bool,
) -> Fits:
    settings, seed = SamplerSettings.of(given), seed_of(random_seed)
    specs = specify_all(series, shared_options(series, shared, given))
    return announced_together(Fits(fit_specs(specs, settings, seed, progressbar).states, {}))
