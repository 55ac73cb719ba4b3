"""What a user must know before trusting a fit."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.curves.bass import Bass
from bayesbass.inference.expectations import EXPECTED
from bayesbass.inference.sampling import prior_draws
from bayesbass.model.spec import Draws, Spec
from bayesbass.model.start import curve_start
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import DEFAULT, GIVEN, POOLED
from bayesbass.results.checks import departures, has_cycle, longest_repeat, outlier
from bayesbass.results.state import FitState, FitWarning
from bayesbass.text import figure


class Wording(NamedTuple):
    opening: str
    remedy: str
    plain: str  # for the reader of a report


KINDS = {
    "unconverged": Wording(
        "The chains did not converge",
        "Say what you know with m= or priors=, or raise draws=.",
        "The calculation did not settle, so do not rely on these figures.",
    ),
    "conflict": Wording(
        "What was said of the parameters conflicts with the data",
        "Check its figures and their unit, widen it, or leave it out.",
        "What was assumed of the market conflicts with the data.",
    ),
    "second_wave": Wording(
        "The series has a second wave",
        "Fit each wave or generation apart, or add what caused it to drivers=.",
        "The figures fell and rose again, which the model does not expect.",
    ),
    "misfit": Wording(
        "The diffusion curve misses the data",
        "Look at plot(). Try launch= if it began earlier, seasonality= for a cycle, drivers= for an event, "
        "or another curve=.",
        "The figures have not followed the usual rise and fall of a new product.",
    ),
    "flat": Wording(
        "The figures are flat and show no diffusion",
        "Add the periods since the launch if you have them, or use a general forecaster.",
        "The figures are flat, and the model is made for products that rise and fall.",
    ),
    "fallen": Wording(
        "The level has gone back down",
        "If a successor is replacing it, use fit_generations. Otherwise trust the next few periods only.",
        "The figures have gone back down, and the model is made for those that rise and level off.",
    ),
    "outlier": Wording(
        "One period decides the answer",
        "Check its figure. If it is right, explain it with shocks= or drivers=, or name it in exclude=; if "
        "not, correct it.",
        "One unusual period decides the answer.",
    ),
    "repeats": Wording(
        "The same figure comes several times in a row",
        "If supply or a quota held it there, demand is higher than this forecast: name those periods in "
        "sold_out=. If the figures were copied or interpolated, leave them blank.",
        "The same figure comes several times in a row. If supply held it there, demand is higher than this.",
    ),
    "weekly": Wording(
        "The figures follow the day of the week, which the fit ignores",
        "Pass seasonality=7.",
        "The figures follow the day of the week, which this forecast ignores.",
    ),
    "undetermined": Wording(
        "The data does not yet determine the market size m",
        "If you know the market, say so with m=(low, high) or population=.",
        "It is too early to tell how large the market is, so the later periods are far less sure than the "
        "next few.",
    ),
}
# For chains that did not converge, in place of the usual remedy.
POOLED_REMEDY = "Leave out any series that is unlike the others, raise draws=, or pass pool=False."
OUTSIDE_REMEDY = (
    "Run several longer chains of MCMC on the model that build_model gives for these arguments, or drop "
    "idata=."
)
_JOINT_REMEDIES = {
    "second_wave": "Look at plot(), and leave out the periods of a revival that the others do not explain.",
    "misfit": "Look at plot(), and check that no series of the market is missing.",
    "undetermined": "If you know the market, say so with m=.",
}
_FEWEST = 6  # periods in which a shape can be told from noise
_FALLEN = 0.75
_TAIL = 2.6  # prior sds: a posterior median further out lies in the last 0.5% of its prior


def diagnosed(state: FitState, unconverged: str | None = None) -> FitState:
    """With its warnings. `unconverged` is any other remedy for that than the usual one."""
    if not state.spec.launched:
        return replace(state, warnings=tuple(map(FitWarning, state.spec.warnings)))
    found = []
    for kind, detail in _findings(state):
        pace = (
            _pace_remedy(state.spec) if kind in ("undetermined", "flat") and state.spec.single_curve else ""
        )
        remedy = _remedy(kind, unconverged, state.spec.shared)
        found.append(FitWarning(f"{KINDS[kind].opening}{detail} {remedy}{pace}", kind))
    return replace(
        state, warnings=(*map(FitWarning, state.spec.warnings), *found, *_left_to_the_prior(state))
    )


def gathered(warnings: Mapping[str, Iterable[FitWarning]], pooled: bool, joint: bool) -> list[str]:
    """The warnings of many fits by name, as a line for each kind that names the series."""
    kinds: dict[str, list[str]] = {kind: [] for kind in KINDS}
    for name, found in warnings.items():
        for warning in found:
            kinds.setdefault(warning.kind or warning.text, []).append(name)
    lines = []
    for kind, names in kinds.items():
        if listed := "; ".join(names[:8]) + ("; and more" if len(names) > 8 else ""):
            lines.append(
                f"{KINDS[kind].opening} for {listed}. "
                + _remedy(kind, POOLED_REMEDY if pooled else None, joint)
                if kind in KINDS
                else f"{listed}: {kind}"
            )
    return lines


def _left_to_the_prior(state: FitState) -> Iterator[FitWarning]:
    """A default prior that the data has hardly moved or narrowed is no finding."""
    spec = state.spec
    for name, declared in spec.model.parameters(spec.observed).items():
        prior = spec.priors[name]
        if declared.remedy and prior.origin == DEFAULT and prior.is_unmoved_in(state.draws[name]):
            yield FitWarning(
                f"The data says little of {name}, so its interval is mostly the prior's. {declared.remedy}"
            )


def _remedy(kind: str, unconverged: str | None, joint: bool) -> str:
    if joint and kind in _JOINT_REMEDIES:
        return _JOINT_REMEDIES[kind]
    return unconverged if unconverged and kind == "unconverged" else KINDS[kind].remedy


def _findings(state: FitState) -> Iterator[tuple[str, str]]:
    """Each kind that applies, with the rest of its first sentence."""
    spec, seen = state.spec, state.spec.observed
    if state.posterior.faults:
        yield (
            "unconverged",
            f": {'; '.join(state.posterior.faults)}. Do not rely on these figures.",
        )
    shaped = spec.informative.sum() >= _FEWEST and seen.mean_rate and not spec.stepped
    misses, waves = _departures(state) if shaped else (False, False)
    # Replacements, subscribers and a market that moves can all rise twice, or stay level.
    one_curve = spec.single_curve and state.history().potential is None
    waves = waves and (one_curve or misses)
    said = [name for name, prior in spec.priors.items() if prior.origin not in (DEFAULT, POOLED, EXPECTED)]
    shaping = [name for name in said if name in spec.family.parameters]
    if far := [name for name in said if _in_tail(state, name)]:
        medians = (f"{name} near {figure(float(np.median(state.draws[name])))}" for name in far)
        yield (
            "conflict",
            f", which pushes {' and '.join(medians)}, to the very edge of what the prior allows.",
        )
    elif shaping and not waves and (misses or _rules_out_the_shape(state)):
        yield "conflict", f": with that {' and '.join(shaping)}, the diffusion curve misses the data."
    elif misses and not waves:
        yield "misfit", ", so m and the peak may mean little."
    if waves:
        yield "second_wave", ", which one diffusion does not, so m and the peak may mean little."
    if spec.stepped:
        yield from _fallen(spec)
    elif seen.flat and spec.informative.all() and spec.single_curve:
        yield "flat", ", as in a mature market, so m and the peak mean little."
    yield from _odd_figures(state)
    prior, (low, high) = spec.priors["m"], np.quantile(state.draws["m"], [0.05, 0.95])
    # A population far above the interval says nothing of m.
    known = prior.origin != DEFAULT or high > prior.cap / 2 or (spec.stepped and prior.cap < np.inf)
    # Before the peak, a narrow interval for m is more often the prior's doing than the data's.
    if (
        not known
        and high > 2 * low
        and (high > 4 * low or np.mean(state.outlook.peak_time < spec.now) <= 0.5)
    ):
        yield (
            "undetermined",
            f" (90% interval {figure(low)} to {figure(high)}), so m, the peak and long forecasts rest on the "
            "prior.",
        )


def _fallen(spec: Spec) -> Iterator[tuple[str, str]]:
    """Three periods in a row, well below the three best."""
    levels = np.append(spec.observed.base, spec.levels)
    best = float(np.sort(levels)[-3:].min())
    if len(levels) >= _FEWEST and levels[-3:].max() < _FALLEN * best:
        yield (
            "fallen",
            f", from {figure(levels.max())} to {figure(levels[-1])}, and the curve only levels off.",
        )


def _odd_figures(state: FitState) -> Iterator[tuple[str, str]]:
    spec, seen, used = state.spec, state.spec.observed, state.spec.informative
    rates = (spec.levels if spec.stepped else seen.rates)[used]

    def label(index: int) -> str:
        return label_text(spec.data.periods[seen.rows[used][index]])

    found = outlier(rates / np.broadcast_to(_seasons(state), len(seen))[used], seen.small_counts)
    if found and not _explained(_effects(state)[used], found[0], rates[found[0]] > found[1]):
        index, usual = found
        odd, others = figure(rates[index]), figure(usual)
        yield "outlier", f": {label(index)} has {odd}, where those around it have about {others}."
    if not spec.stock and rates.any() and (run := longest_repeat(rates)):
        yield "repeats", f": {figure(rates[run[0]])} from {label(run[0])} to {label(run[1])}."
    daily = spec.calendar.frequency == "daily" and seen.single_periods
    if (
        daily
        and not any(part.pattern for part in spec.model.components)
        and has_cycle(seen.end, seen.rates, 7)
    ):
        yield "weekly", ", so it takes them for noise and the forecast depends on the last day seen."


def _effects(state: FitState) -> Floats:
    """The logarithm of the factor by which drivers and dated events move each interval."""
    spec, draws = state.spec, state.posterior.flat(100)
    plain = spec.model.without(
        lambda part: any(parameter.name.endswith("_effect") for parameter in part.parameters(spec.observed))
    )
    moved, unmoved = (
        model.log_mean(replace(spec, model=model).history(draws)) for model in (spec.model, plain)
    )
    return np.median(moved - unmoved, axis=0)


def _explained(effects: Floats, index: int, high: bool) -> bool:
    """Whether the user's own account moves an odd period its way, and apart from those around it."""
    around = np.delete(effects[max(index - 2, 0) : index + 3], min(index, 2))
    return bool((effects[index] - np.median(around)) * (1 if high else -1) > np.log(1.25))


def _seasons(state: FitState) -> Floats:
    """Each interval's median seasonal factor."""
    return state.spec.model.seasons(state.spec.history(state.posterior.flat(100)))


def _departures(state: FitState) -> tuple[bool, bool]:
    """Of the sales from the curve, both without their seasons and their drivers."""
    model = state.spec.model
    seen = state.spec.observed
    history = state.spec.history(state.posterior.flat(100))
    lengths = _seasons(state) * np.median(np.atleast_2d(history.end - history.start), axis=0)
    curves = np.exp(model.log_mean(history))
    curve = np.median(curves, axis=0)
    used = state.spec.informative
    adoptions, lengths, curves, curve = seen.adoptions[used], lengths[used], curves[:, used], curve[used]
    if state.spec.follows_the_data:
        # The level takes up any slow swing, so the question is whether some draw's curve has the shape alone.
        curves = curves * adoptions.sum() / curves.sum(1, keepdims=True)
        curve = curves[np.nanargmin(np.abs(curves - adoptions).sum(1))]
    return departures(adoptions / lengths, curve / lengths)


def _rules_out_the_shape(state: FitState) -> bool:
    """Whether no curve that the stated p and q allow has the data's shape, though least squares finds one.

    Renewal can make up for such priors, and the fit would then look sound.
    """
    spec, seen = state.spec, state.spec.observed
    stated = {name for name, prior in spec.priors.items() if prior.origin == GIVEN}
    if (
        not stated & {"p", "q"}
        or not spec.single_curve
        or spec.stepped
        or "renewal" in stated
        or len(seen) < _FEWEST
        or seen.base
        or "age" in spec.priors
    ):
        return False
    allowed = prior_draws(spec, 200, np.random.default_rng(0))
    best = {name: values[:1] for name, values in state.draws.items()} | {
        name: np.array([value]) for name, value in curve_start(seen, spec.family).items()
    }

    def miss(draws: Draws) -> float:
        shares = np.exp(spec.history(draws).shape.log_share(seen.start, seen.end))
        return np.nanmin(np.abs(shares / shares.sum(1, keepdims=True) - seen.adoptions / seen.total).sum(1))

    return miss(allowed) > max(1 / 3, 2 * miss(best))


def _in_tail(state: FitState, name: str) -> bool:
    """Whether the data pushes a parameter to the edge of a prior that the user stated or chose."""
    spec, prior = state.spec, state.spec.priors[name]
    if prior.fixed:
        return False
    median = np.median(state.draws[name])
    if prior.rectified and median == 0:
        return False
    # A range that reaches down to zero, or to the total seen, is no mistake if the answer lies there.
    natural = (
        prior.origin == GIVEN
        and prior.high < np.inf
        and not prior.table
        and prior.low == (spec.model.process.least_market(spec.observed) if name == "m" else 0)
    )
    z = prior.standardised(median)
    return bool(z > _TAIL or (z < -_TAIL and not natural))


def _pace_remedy(spec: Spec) -> str:
    """The default priors are per period, and take a year or two of months for most of a product's life."""
    brief = (spec.calendar.per_year or 0) >= 4 and spec.now <= 24
    if spec.stepped or not (brief and spec.family.curve is Bass and spec.priors["q"].origin == DEFAULT):
        return ""
    return (
        " The default prior also expects the product to take off within 10 to 30 periods. If this one will "
        "take many years, pass priors='durables' or your own q."
    )
