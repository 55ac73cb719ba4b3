"""Products that share one market: successive generations, and rivals."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesbass.data.adoption import Adoption, Data, as_stock
from bayesbass.data.reading import named_series
from bayesbass.errors import BayesBassError, Topic, choose, collected, ignoring, seed_of, warn
from bayesbass.inference.sampling import SamplerSettings
from bayesbass.model.options import Options
from bayesbass.model.shared import OBSERVED, specify_all
from bayesbass.model.specification import options_by_name
from bayesbass.results.fits import Fits, announced
from bayesbass.results.posteriors import fit_specs

SeriesByName: TypeAlias = Mapping[str, Data] | pd.DataFrame | str | os.PathLike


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
    data: SeriesByName, value: Any, cumulative: bool | None, observed: str, **reading: Any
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
    return {name: as_stock(one) for name, one in series.items()} if in_use else series


def _measures(series: Mapping[str, Adoption]) -> list[str]:
    """The columns that vary, if a table also gives each product a constant one."""
    varies: dict[str, bool] = {}
    for name, data in series.items():
        measure = name.rpartition(", ")[2]
        varies[measure] = varies.get(measure, False) or bool(np.nanstd(data._column.values) > 0)
    return [name for name in varies if varies[name]] if len(varies) == 2 and len(series) > 2 else []


def _is_read(data: SeriesByName) -> bool:
    return isinstance(data, Mapping) and any(isinstance(one, Adoption) for one in data.values())


def shared_options(
    series: Mapping[str, Adoption], shared: str, given: Mapping[str, Any]
) -> dict[str, Options]:
    return {
        name: replace(one, shared=shared)
        for name, one in options_by_name("fit", series, series, **given).items()
    }


def _fitted(
    series: Mapping[str, Adoption],
    shared: str,
    given: dict[str, Any],
    random_seed: int | None,
    progressbar: bool,
) -> Fits:
    settings, seed = SamplerSettings.of(given), seed_of(random_seed)
    specs = specify_all(series, shared_options(series, shared, given))
    return announced(Fits(fit_specs(specs, settings, seed, progressbar).states, {}))
