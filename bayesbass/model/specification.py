"""From a series and its options to a checked `Spec`."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption, as_level, as_totals
from bayesbass.data.aligning import launch_delay
from bayesbass.data.observed import Observed
from bayesbass.errors import (
    BayesBassError,
    Topic,
    choose,
    collected,
    ignoring,
    is_number,
    positive,
    suggestion,
)
from bayesbass.io.series import expecting_a_level
from bayesbass.model.components import COMPONENTS
from bayesbass.model.components.launch import intervals
from bayesbass.model.components.seasons import Seasons
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.model import Model
from bayesbass.model.options import KEYWORDS, Options, by_name, copied
from bayesbass.model.parts import Likelihood, Process, Setting
from bayesbass.model.processes import PROCESSES, one_curve
from bayesbass.model.processes.level import LevelCurve, cap_note, whole_of
from bayesbass.model.processes.open import OpenProcess
from bayesbass.model.spec import Spec
from bayesbass.model.step import Axis
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.independent import Correlations
from bayesbass.priors.learned import Learned, user_priors
from bayesbass.priors.statements import capped, is_distribution, market_behind, stated, stated_market

_T = TypeVar("_T")
FEWEST_PERIODS = 3  # for a series that cannot borrow from others
_ABOVE = 1.0001  # m must lie above the total seen, even where that is the ceiling
_INSIDE = 1 - 1e-12  # so that rounding does not carry a forecast's running total past the ceiling


def keywords() -> list[str]:
    """The arguments of `fit` that describe one series' model."""
    return list(dict.fromkeys([*KEYWORDS, *(name for kind in COMPONENTS for name in kind.keywords)]))


def check_keywords(call: str, given: Mapping[str, Any]) -> None:
    if unknown := sorted(given.keys() - set(keywords())):
        raise BayesBassError(
            f"{call} takes no {unknown[0]}=. Check its spelling.{suggestion(unknown[0], keywords())}"
        )


def options_of(call: str, /, **given: Any) -> Options:
    """The record of the arguments that `call` was given."""
    check_keywords(call, given)
    options = Options().updated(given)
    choose("curve", options.curve, FAMILIES)
    choose("noise", options.noise, {"auto": None, **LIKELIHOODS})
    user_priors(options.priors, options.m)
    return options


def options_by_name(
    call: str, series: Collection[str], known: Collection[str], /, **given: Any
) -> dict[str, Options]:
    """Each series' record, from arguments that are for all of them or by name. `known` is as in `by_name`."""
    check_keywords(call, given)
    each = {
        option: by_name(option, copied(option, value) if is_distribution(value) else value, series, known)
        for option, value in given.items()
    }
    return {
        name: Options().updated({option: own[name] for option, own in each.items() if name in own})
        for name in series
    }


def options_in(keywords: Mapping[str, Any]) -> Options:
    """Those among a call's keywords that describe a model, unchecked."""
    return Options(**{name: keywords[name] for name in keywords.keys() & KEYWORDS})


@contextmanager
def reading_for(options: Mapping[str, Any] | Options) -> Iterator[None]:
    """With some arguments of `fit` the data is a level, so a running total that falls is no slip."""
    options = options if isinstance(options, Options) else options_in(options)
    falls = [Topic.FALL] * (_asks_for_a_level(options) or options.subscribers)
    with ignoring(*falls), expecting_a_level(options.noise == "level"):
        yield


def _asks_for_a_level(options: Options) -> bool:
    return options.noise == "level" or (whole_of(options) is not None and _may_be_a_level(options))


def _may_be_a_level(options: Options) -> bool:
    others = ("peak", *(name for kind in PROCESSES for name in kind.keywords))
    return options.noise == "auto" and not (options.shared or any(map(options.given, others)))


def is_level(data: Adoption, options: Options) -> bool:
    """Whether its noise is that of a level."""
    column = data._column
    if options.noise == "level" or not column.cumulative:
        return options.noise == "level"
    return _asks_for_a_level(options) or bool(column.stock and _may_be_a_level(options))


def specify(data: Adoption, options: Options, rows: int | None = None) -> Spec:
    """The model of `data`; or, for a backtest, of its first `rows` under what could be known by then."""
    setting = setting_of(data, options, rows)
    count = _periods(setting)
    if count < FEWEST_PERIODS and not (setting.learned or setting.planned):
        raise BayesBassError(
            f"{data.name or 'data'}: a fit needs at least {FEWEST_PERIODS} periods from the first adoption "
            f"on, and there {'is' if count == 1 else 'are'} {count}. Wait for more data, or "
            "borrow from earlier launches with priors='durables' or a learned prior."
        )
    return spec_of(setting)


def _periods(setting: Setting) -> int:
    """Those with a figure. A level's first is no interval, but only where they start."""
    seen, column = setting.seen, setting.data._column
    return len(seen) + bool(column.stepped and seen.rows[0] > column.first_sale)


def specify_pool(
    series: Mapping[str, Adoption], options: Mapping[str, Options]
) -> tuple[dict[str, Spec], dict[str, str]]:
    """Models with one noise and one frequency, and the reason for each series that was refused."""
    refused: dict[str, str] = {}

    def each(function: Callable[[str], _T]) -> dict[str, _T]:
        found = {}
        for name in (name for name in series if name not in refused):
            try:
                found[name] = function(name)
            except BayesBassError as error:
                refused[name] = str(error)
        return found

    # A pool has one noise. Beside a level, running totals are levels that have not fallen yet.
    level = any(is_level(adoption, options[name]) for name, adoption in series.items()) and all(
        is_level(as_level(adoption) if adoption._column.cumulative else adoption, options[name])
        for name, adoption in series.items()
    )
    settings = each(lambda name: setting_of(series[name], options[name], level=level))
    refused |= _too_young(settings)
    if not (members := [setting for name, setting in settings.items() if name not in refused]):
        return {}, refused
    likelihood = likelihood_for(members[0].options, [member.seen for member in members], level)
    alone = each(
        lambda name: Seasons.requested(
            replace(settings[name], likelihood=likelihood, notes=[], statements={})
        )
    )
    # A young series has seasons if the older ones have.
    seasons = any(found and not options[name].given("seasonality") for name, found in alone.items())
    seasons = seasons and all(member.seen.single_periods for member in members)
    together: dict[str, Any] = {
        "likelihood": likelihood,
        "eldest": max(members, key=lambda setting: len(setting.seen)).data,
        "pooled_share": not level and all(is_number(member.options.population) for member in members),
    }

    def member(name: str) -> Spec:
        own = options[name]
        own = replace(own, seasonality=True) if seasons and isinstance(own.seasonality, str) else own
        return spec_of(replace(settings[name], options=own, **together))

    return each(member), refused


def _too_young(settings: Mapping[str, Setting]) -> dict[str, str]:
    """The reason for each series that is too short to fit alone, and has none to borrow from.

    The longer series set the pool's frequency, since one or two labels may not show theirs.
    """
    per_year = {name: setting.calendar.per_year for name, setting in settings.items()}
    grown = {
        per_year[name]: name for name, setting in settings.items() if _periods(setting) >= FEWEST_PERIODS
    }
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
    return {name: reason for name in settings if per_year[name] not in grown}


def setting_of(
    whole: Adoption, options: Options, rows: int | None = None, level: bool | None = None
) -> Setting:
    """A pool says whether its series are `level`s."""
    data, notes, kind = whole if rows is None else whole.head(rows), list[str](), process_kind(options)
    level = is_level(whole, options) if level is None else level
    if level:
        data, seen = LevelCurve.intervals(data, options, notes)
    elif not kind and data._column.sees_levels:
        raise BayesBassError(
            f"{data.name or 'data'} is a level that can fall. Pass noise='level', churn= or additions=, or "
            "use fit_generations."
        )
    else:
        data = data if options.subscribers else as_totals(data)
        data, seen = kind.intervals(data) if kind else (data, intervals(data, options, notes)[0])
    if (
        kind
        and options.given("launch")
        and (options.launch == "unknown" or launch_delay(data._column.calendar, options.launch) != (0, 0))
    ):
        raise BayesBassError(
            f"{next(filter(options.given, kind.keywords))}= has a model of its own, which cannot take "
            "launch= unless that is the data's first period. Drop one of them."
        )
    likelihood = likelihood_for(options, [seen], level)
    return Setting(data, seen, options, FAMILIES[options.curve], likelihood, whole, notes)


def process_kind(options: Options) -> type[OpenProcess] | None:
    """Any process that the keywords ask for in place of one curve."""
    asked = {next(filter(options.given, kind.keywords), None): kind for kind in PROCESSES}
    asked.pop(None, None)
    if not asked:
        return None
    (keyword, kind), *others = asked.items()
    clashes = [f"{name}=" for name, _ in others]
    if options.curve != kind.family.name:
        clashes.append(f"curve={options.curve!r}")
    for name in (
        name for component in COMPONENTS if component.name not in kind.takes for name in component.keywords
    ):
        if (
            options.given(name)
            and name != "launch"
            and not (name == "population" and is_number(options.population))
        ):
            clashes.append(f"{name}=")
    if clashes:
        raise BayesBassError(
            f"{keyword}= has a model of its own, which cannot take {clashes[0]}. Drop one of them."
        )
    return kind


def likelihood_for(options: Options, seen: Sequence[Observed], level: bool = False) -> Likelihood:
    """The one that the user named. For ``auto`` it is the one that forecasts such series best."""
    if (kind := process_kind(options)) or options.shared:
        suited = {name: LIKELIHOODS[name] for name in ("local_level", "local_trend", "lognormal")}
        what = kind.name if kind else "competition" if options.shared == "competition" else "generations"
        return choose(f"with {what}, noise", options.noise, {"auto": suited["local_level"], **suited})
    if level:
        return LIKELIHOODS["level"]
    counts = all(observed.small_counts for observed in seen) and any(observed.counted for observed in seen)
    # Satoh's market is fixed, unless the noise of an open one is named.
    fixed = FAMILIES[options.curve].stepwise
    usual = ("persistent", "negative_binomial") if fixed else ("local_level", "local_level_counts")
    return LIKELIHOODS[usual[counts] if options.noise == "auto" else options.noise]


def spec_of(
    setting: Setting, process: Process | None = None, axis: Axis | None = None, unlabelled: bool = False
) -> Spec:
    """The parts, then the priors. `unlabelled` periods are as long as those of a learned prior."""
    options, likelihood, fallback = setting.options, setting.likelihood, None
    if not setting.data._column.blank:
        likelihood.check(setting.data, setting.seen)
    if setting.learned and process is None:
        without = replace(options, priors=setting.stated)
        with collected(), suppress(BayesBassError):  # without the learned prior there may be no model
            fallback = spec_of(replace(setting, options=without, notes=[*setting.notes], statements={}))
    if options.noise == "auto" and likelihood.whole:
        setting.notes.append(
            "The figures are small whole numbers with zeros, so noise='auto' chose count noise."
        )
    if process is None:
        process = kind.requested(setting) if (kind := process_kind(options)) else one_curve(setting)
    takes = getattr(process, "takes", [kind.name for kind in COMPONENTS])
    components = (kind.requested(setting) for kind in COMPONENTS if kind.name in takes)
    spec = _with_priors(
        setting, Model(process, likelihood, tuple(filter(None, components)), axis or Axis()), unlabelled
    )
    return replace(spec, fallback=fallback and replace(fallback, options=options))


def _with_priors(setting: Setting, model: Model, unlabelled: bool) -> Spec:
    """The default priors, then any learned from other launches, then the user's own."""
    seen, options, per_year = setting.seen, setting.options, setting.calendar.per_year
    declared, least = model.parameters(seen), model.process.least_market(seen)
    priors = {name: parameter.prior for name, parameter in declared.items()}
    spec = Spec(setting.data, seen, model, priors)
    total = seen.total if spec.single_curve else least
    learned, given = user_priors(options.priors, options.m)
    # A keyword that has a parameter's name, such as churn=, states its prior unless it asks for an estimate.
    keywords = {name: options[name] for name in declared if name != "m" and options.given(name)}
    for name, statement in (keywords | setting.statements).items():
        if statement is True:
            continue
        if name in given:
            raise BayesBassError(
                f"{name} is given twice, by its own argument and in priors. Keep one of them."
            )
        given[name] = statement
    # A level may lie above m, and has been checked against its population.
    level, empirical = model.process if isinstance(model.process, LevelCurve) else None, {}
    population = level.population if level else _population(setting, model, total, "m" in given)
    if learned:
        if "renewal" not in declared or declared["renewal"].prior.fixed:
            learned = learned.without_renewal()
        per_year = learned.per_year if unlabelled else per_year
        learned = learned if seen.total else learned.before_a_launch(per_year)
        empirical = learned.applied(list(declared.values()), setting.family, model.likelihood.name, per_year)
        priors = priors | empirical | {"m": learned.market(population, least) or priors["m"]}
    for name, statement in given.items():
        parameter = choose("a name in priors", name, declared)
        priors[name] = stated_market(statement, least, total) if name == "m" else stated(parameter, statement)
    for name in (name for name, parameter in declared.items() if parameter.prior.times_m):
        if priors["m"].flat and not priors[name].times_m:
            priors["m"] = market_behind(priors[name], declared[name].prior, least)
    if population:
        priors["m"] = capped(priors["m"], population, least if level else total)

    # A correlation holds only between the priors that it was found with.
    usual = {name: parameter.prior for name, parameter in declared.items() if not parameter.prior.fixed}
    sets = [(usual, model.correlations), (empirical, learned.correlations if learned else ())]

    def correlations(priors: Mapping[str, Distribution]) -> Correlations:
        return tuple(
            pair
            for own, found in sets
            for pair in found
            if all(name in own and priors[name] is own[name] for name in pair[:2])
        )

    if learned and (
        unused := [name for name in learned.distributions if name not in empirical and name in usual]
    ):
        setting.notes.append(
            f"The {learned.origin} prior's {' and '.join(unused)} describe another noise or length of "
            "period, so the default took their place."
        )
    spec = replace(
        spec, priors=priors, correlations=correlations(priors), options=options, notes=tuple(setting.notes)
    )
    if not learned:
        return spec
    return replace(spec, warnings=(*learned.warnings(per_year), *_runs_on(setting, learned)))


def _runs_on(setting: Setting, learned: Learned) -> list[str]:
    if learned.next_period != label_text(setting.data.periods[0]):
        return []
    return [
        f"The data begins in {learned.next_period}, just after the series that the prior is from, and was "
        "fitted as a new launch. If it is the same product, call update(data) on the earlier fit instead."
    ]


def _population(setting: Setting, model: Model, total: float, stated_m: bool) -> float | None:
    """The cap on m: the population, or unless the user has spoken of the market, a percentage's ceiling."""
    ceiling, given = setting.data._column.ceiling, setting.options.population
    if given is not None:
        moving = (part.constants(setting.seen).get("population_now") for part in model.components)
        return next(filter(None, moving), None) or positive("population", given, "the number who could adopt")
    if ceiling is None or stated_m or not total:
        return None
    setting.notes.append(cap_note(ceiling, passed := total > ceiling * (1 + 1e-9)))
    if passed:
        return None
    # Half a count adds nobody, and without that room the chains stick at a series that has reached 100.
    return max(ceiling * _INSIDE, total * _ABOVE, total + 0.5 * model.likelihood.whole)
