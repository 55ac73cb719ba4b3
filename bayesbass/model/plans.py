"""The model of a product that has yet to be launched."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import adoption_from
from bayesbass.data.aligning import is_day, is_series
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, got
from bayesbass.io.series.column import Column
from bayesbass.model.components.population import Population
from bayesbass.model.options import Options
from bayesbass.model.parts import Setting
from bayesbass.model.processes.level import whole_of
from bayesbass.model.spec import Spec
from bayesbass.model.specification import likelihood_for, process_kind, spec_of
from bayesbass.priors.learned import Learned, user_priors

_FREQUENCIES = {1: "Y", 4: "Q", 12: "M", 52: "W", 365: "D"}
_FEW = 20  # adopters, among whom most periods would round to nothing


def specify_plan(options: Options) -> Spec:
    learned, given = user_priors(options.priors, options.m)
    if (
        options.noise == "auto"
        and learned
        and learned.noise not in (None, "local_level")
        and not process_kind(options)
    ):
        options = replace(options, noise=str(learned.noise))
    level, unlabelled = options.noise == "level", options.launch is None
    periods = None if unlabelled else pd.Index([_first_period(options, learned)])
    column = Column(np.full(1, np.nan), periods, cumulative=level, stock=level or options.subscribers)
    data = adoption_from(replace(column, ceiling=whole_of(options) if level else None))
    shared = options.population is not None and (level or (learned and learned.share))
    if not ("m" in given or shared or options.expect is not None):
        raise BayesBassError(
            "with no sales, nothing says how large the market is. Pass m=(low, high), or what you expect a "
            "year to sell as expect={year: bb.Between(low, high)}."
        )
    if options.given("installed"):
        raise BayesBassError("installed= is for a product that is already on sale. Use fit, or drop it.")
    seen = Observed.from_launch(np.zeros(1))
    likelihood = likelihood_for(options, [replace(seen, adoptions=np.full(1, 0.5))], level)
    if any(one.unit == "data" and one.name not in given for one in likelihood.parameters(seen)):
        raise BayesBassError(
            f"with no sales, nothing says how large {likelihood.name} errors are. Use noise='auto'."
        )
    options = replace(options, launch=1) if unlabelled else options
    setting = Setting(data, seen, options, FAMILIES[options.curve], likelihood, data)
    spec = spec_of(setting, unlabelled=unlabelled)
    return replace(spec, warnings=(*_warnings(spec, bool(learned) or "p" in given), *spec.warnings))


def _first_period(options: Options, learned: Learned | None) -> Any:
    launch, per_year = options.launch, learned and learned.per_year
    if isinstance(launch, pd.Period):
        return launch
    if re.fullmatch(r"\d+", str(launch)):
        return int(launch)
    if re.fullmatch(r"\d{4}(-?Q[1-4]|-(0?[1-9]|1[0-2]))", str(launch)):
        return pd.Period(str(launch))
    per_year = len(options.seasonality) if is_series(options.seasonality) else per_year  # type: ignore[arg-type]
    with suppress(ValueError):  # there is no such day
        if is_day(launch) and (frequency := _FREQUENCIES.get(round(per_year or 0))):
            return pd.Timestamp(launch).year if frequency == "Y" else pd.Period(launch, frequency)
    raise BayesBassError(
        "launch must be a period such as 2027, '2027Q1', '2027-01' or pd.Period('2027-01-04', 'W'), whose "
        f"length the forecast takes; got {got(launch)}. A day serves too, if priors= or the factors in "
        "seasonality= say how long a period is."
    )


def _warnings(spec: Spec, paced: bool) -> list[str]:
    found = []
    if not (paced or spec.stepped or spec.options.expect is not None):
        found.append(
            "the default prior of p is meant to be overruled by sales, so this forecast allows almost "
            "any pace. Pass priors='durables', a learned prior, or what you expect= of the first year."
        )
    if spec.model.likelihood.whole and (m := spec.priors["m"].quantile(0.5)) < _FEW:
        found.append(
            f"this plan counts whole adoptions, as its noise or its analogues do, and m is only about "
            f"{m:.3g}. If m is a share or in thousands, give it in units, or pass noise='local_level'."
        )
    for part in spec.model.components:
        if isinstance(part, Population) and (growth := max(part.sizes) / part.sizes[0]) > 1.05:
            found.append(
                f"population= grows to {growth:.3g} times its first figure, and the market with it. So "
                "totals can pass m, which is the market at the launch, and after an update at its last "
                "period. It keeps growing after its last figure, too. For distribution that builds up to a "
                "market of m, use drivers= instead."
            )
    return found
