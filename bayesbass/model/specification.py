"""From the arguments of `fit` to a checked `Spec`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption, column_of
from bayesbass.errors import BayesBassError, choose, collected, is_number, positive, suggestion, warn
from bayesbass.model.ceiling import under_ceiling
from bayesbass.model.components import COMPONENTS
from bayesbass.model.model import Model
from bayesbass.model.observations import OBSERVATIONS
from bayesbass.model.parts import Observation, Request
from bayesbass.model.processes import PROCESSES, process_of
from bayesbass.model.processes.churn import Churn
from bayesbass.model.spec import Spec
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.independent import Correlations
from bayesbass.priors.learned import knowledge
from bayesbass.priors.statements import capped, stated, stated_market

_T = TypeVar("_T")
FEWEST_PERIODS = 3  # for a series that cannot borrow from others


def keywords() -> list[str]:
    """The arguments of `fit` that describe one series' model, beyond the curve and the noise."""
    return ["priors", "m", *(name for part in (*COMPONENTS, *PROCESSES) for name in part.keywords)]  # type: ignore[attr-defined]


def check_keywords(call: str, options: Mapping[str, Any]) -> None:
    if unknown := sorted(options.keys() - set(keywords())):
        raise BayesBassError(
            f"{call} takes no {unknown[0]}=. Check its spelling.{suggestion(unknown[0], keywords())}"
        )


@contextmanager
def reading_for(options: Mapping[str, Any]) -> Iterator[None]:
    """Subscribers may fall, so with these arguments of `fit` a running total that does is no slip."""
    notes: list[str] = []
    try:
        with collected(notes.append):
            yield
    finally:
        for note in notes:
            if not (counts_subscribers(options) and "the running total falls" in note):
                warn(note)


def counts_subscribers(options: Mapping[str, Any]) -> bool:
    return any(_is_given(options.get(name)) for name in Churn.keywords)


def specify(data: Adoption, curve: str = "bass", noise: str = "auto", **options: Any) -> Spec:
    """The model that these arguments of `fit` describe."""
    request = begun(data, curve, options)
    count = len(request.seen)
    if count < FEWEST_PERIODS and knowledge(options.get("priors"), None)[0] is None:
        raise BayesBassError(
            f"{data.name or 'data'}: a fit needs at least {FEWEST_PERIODS} periods from the first adoption "
            f"on, and there {'is' if count == 1 else 'are'} {count}. Wait for more data, or "
            "borrow from earlier launches with priors='durables' or a learned prior."
        )
    return spec_of(completed(request, noise, observation_for(noise, [request])))


def specify_pool(
    series: Mapping[str, Adoption], curve: str, noise: str, options: Mapping[str, Mapping[str, Any]]
) -> tuple[dict[str, Spec], dict[str, str]]:
    """Models with one noise and one frequency, and the reason for each series that was refused."""
    refused: dict[str, str] = {}

    def each(function: Callable[[Any], _T], inputs: Mapping[str, Any]) -> dict[str, _T]:
        found = {}
        for name in (name for name in inputs if name not in refused):
            try:
                found[name] = function(inputs[name])
            except BayesBassError as error:
                refused[name] = str(error)
        return found

    requests = each(lambda name: begun(series[name], curve, options[name]), {name: name for name in series})
    refused |= _too_young(requests)
    observation = observation_for(noise, [one for name, one in requests.items() if name not in refused])
    alone = list(each(lambda request: completed(request, noise, observation), requests).values())
    agreed = {option: value for kind in COMPONENTS for option, value in kind.agreed(alone).items()}

    # Series that all have a population share what part of it adopts.
    shares = all(is_number(options[name].get("population")) for name in requests if name not in refused)

    eldest = max(alone, key=lambda request: len(request.seen)).data if alone else None

    def member(request: Request) -> Spec:
        own = {
            option: value
            for option, value in request.options.items()
            if not (isinstance(value, str) and value == "auto")
        }
        request = replace(request, options=agreed | own, sized=request.sized or shares)
        return spec_of(completed(replace(request, eldest=eldest), noise, observation))

    return each(member, requests), refused


def _too_young(requests: Mapping[str, Request]) -> dict[str, str]:
    """The reason for each series that is too short to fit alone, and has none to borrow from.

    The longer series set the pool's frequency, since one or two labels may not show theirs.
    """
    per_year = {name: column_of(request.data).calendar.per_year for name, request in requests.items()}
    grown = {
        per_year[name]: name for name, request in requests.items() if len(request.seen) >= FEWEST_PERIODS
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
    return {name: reason for name in requests if per_year[name] not in grown}


def begun(data: Adoption, curve: str, options: Mapping[str, Any]) -> Request:
    """The request, with its intervals settled."""
    check_keywords("fit", options)
    family = choose("curve", curve, FAMILIES)
    learned, given = knowledge(options.get("priors"), options.get("m"))
    sized = "m" in given or bool(learned and learned.share and options.get("population") is not None)
    request = _with_process(Request(data, column_of(data).observed(), family, options, sized))
    if request.process:
        return request
    if column_of(data).stock:
        raise BayesBassError(
            f"{data.name or 'data'} is a level that can fall. Pass churn= or additions=, or use "
            "fit_generations."
        )
    return with_components(request, early=True)


def _is_given(value: Any) -> bool:
    return not (value is None or value is False or (isinstance(value, str) and value == "auto"))


def _with_process(request: Request) -> Request:
    """The request, with any process that its keywords ask for in place of one curve."""
    given = [name for name, value in request.options.items() if _is_given(value)]
    asked = {
        next(name for name in one.keywords if name in given): one
        for one in PROCESSES
        if {*one.keywords} & {*given}
    }
    if not asked:
        return request
    (keyword, kind), *others = asked.items()
    clashes = [f"{name}=" for name, _ in others] + [f"curve={request.family.name!r}"] * (
        request.family is not kind.family
    )
    for component in COMPONENTS:
        if component.name not in kind.takes:
            names = [name for name in component.keywords if name in given]
            clashes += [
                f"{name}="
                for name in names
                if not (name == "population" and is_number(request.options[name]))
            ]
    if clashes:
        raise BayesBassError(
            f"{keyword}= has a model of its own, which cannot take {clashes[0]}. Drop one of them."
        )
    return kind.requested(request)


def observation_for(noise: str, requests: Sequence[Request]) -> Observation:
    """The one that the user named. For ``auto`` it is the one that forecasts such series best."""
    if kinds := {type(one.process) for one in requests if one.process}:
        suited = {name: OBSERVATIONS[name] for name in ("local_level", "local_trend", "lognormal")}
        return choose(
            f"with {kinds.pop().name}, noise",
            noise,
            {"auto": suited["local_level"], **suited},
        )
    counts = all(one.seen.small_counts for one in requests) and any(one.seen.counted for one in requests)
    # Satoh's market is fixed, unless the noise of an open one is named.
    stepwise = any(one.family.stepwise for one in requests)
    choices = ("persistent", "negative_binomial") if stepwise else ("local_level", "local_level_counts")
    return choose("noise", noise, {"auto": OBSERVATIONS[choices[counts]], **OBSERVATIONS})


def completed(request: Request, noise: str, observation: Observation) -> Request:
    """The request, with this observation model and all its components."""
    observation.check(request.data, request.seen)
    note = "The figures are small whole numbers with zeros, so noise='auto' chose count noise."
    choices = request.choices + (note,) * (noise == "auto" and observation.whole)
    return with_components(replace(request, observation=observation, choices=choices), early=False)


def with_components(request: Request, early: bool) -> Request:
    for component in COMPONENTS:
        if component.early == early and (not request.process or component.name in request.process.takes):
            request = component.requested(request)
    return request


def spec_of(request: Request, unlabelled: bool = False) -> Spec:
    """With the default priors, then any learned from other launches, then the user's statements.

    Periods that are `unlabelled` are as long as those of the learned prior.
    """
    request = under_ceiling(request)
    assert request.observation is not None
    family, seen, options, per_year = (
        request.family,
        request.seen,
        request.options,
        column_of(request.data).calendar.per_year,
    )
    process = request.process or process_of(
        family.name, request.observation, seen.base > 0, request.sized, per_year
    )
    model = Model(process, request.observation, request.components)
    declared = model.parameters(seen)
    priors = {name: parameter.prior for name, parameter in declared.items()}
    population = options.get("population")
    if population is not None:
        population = positive("population", population, "the number who could adopt")
    learned, given = knowledge(options.get("priors"), options.get("m"))
    if twice := given.keys() & request.statements.keys():
        raise BayesBassError(
            f"{min(twice)} is given twice, as {min(twice)}= and in priors. Keep one of them."
        )
    taught, least = {}, process.least_market(seen)
    total = seen.total if process.classic else least
    if learned:
        if "renewal" not in declared or declared["renewal"].prior.fixed:
            learned = learned.without_renewal()
        per_year = learned.per_year if unlabelled else per_year
        learned = learned if seen.total else learned.before_a_launch(per_year)
        taught = learned.applied(list(declared.values()), family, model.observation.name, per_year)
        priors |= taught | {"m": learned.market(population, least) or priors["m"]}
    for name, statement in {**given, **request.statements}.items():
        parameter = choose("a name in priors", name, declared)
        priors[name] = stated_market(statement, least, total) if name == "m" else stated(parameter, statement)
    if population:
        priors["m"] = capped(priors["m"], population, total)
    # A correlation holds only between the priors that it was found with.
    usual = {name: one.prior for name, one in declared.items() if not one.prior.fixed}
    sets = [(usual, part.correlations) for part in model.parts]
    sets.append((taught, learned.correlations if learned else ()))

    def correlations(priors: Mapping[str, Distribution]) -> Correlations:
        return tuple(
            pair
            for own, found in sets
            for pair in found
            if all(name in own and priors[name] is own[name] for name in pair[:2])
        )

    spec = Spec(request.data, seen, model, priors, correlations(priors), request.choices)
    if not learned:
        return spec
    untaught = priors | {name: declared[name].prior for name in taught if priors[name] is taught[name]}
    if unused := [name for name in learned.distributions if name not in taught and name in usual]:
        note = (
            f"The {learned.origin} prior's {' and '.join(unused)} describe another noise or length of "
            "period, so the default took their place."
        )
        spec = replace(spec, choices=(*spec.choices, note))
    return replace(spec, cautions=learned.cautions(per_year), fallback=(untaught, correlations(untaught)))
