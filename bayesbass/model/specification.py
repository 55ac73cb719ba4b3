"""From the arguments of `fit` to a checked `Spec`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption, column_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, positive, suggestion
from bayesbass.model.components import COMPONENTS
from bayesbass.model.model import Model
from bayesbass.model.observations import OBSERVATIONS
from bayesbass.model.parts import Observation, Request
from bayesbass.model.processes import process_of
from bayesbass.model.spec import Spec
from bayesbass.priors.learned import knowledge
from bayesbass.priors.statements import capped, stated, stated_market

FEWEST_PERIODS = 3  # for a series that cannot borrow from others


def keywords() -> list[str]:
    """The arguments of `fit` that describe one series' model, beyond the curve and the noise."""
    return ["priors", "m", "population", *(name for component in COMPONENTS for name in component.keywords)]


def specify(data: Adoption, curve: str = "bass", noise: str = "auto", **options: Any) -> Spec:
    """The model that these arguments of `fit` describe."""
    request = begun(data, options)
    count = len(request.seen)
    if count < FEWEST_PERIODS and knowledge(options.get("priors"), None)[0] is None:
        raise BayesBassError(
            f"{data.name or 'data'}: a fit needs at least {FEWEST_PERIODS} periods from the first adoption "
            f"on, and there {'is' if count == 1 else 'are'} {count}. Wait for more data, or "
            "borrow from earlier launches with priors='durables' or a learned prior."
        )
    return spec_of(completed(request, noise, observation_for(noise, [request.seen])), curve)


def begun(data: Adoption, options: Mapping[str, Any]) -> Request:
    """The request, with its intervals settled."""
    if unknown := sorted(options.keys() - set(keywords())):
        raise BayesBassError(f"fit takes no {unknown[0]}=. Check its spelling.{suggestion(unknown[0], keywords())}")
    return with_components(Request(data, column_of(data).observed(), options), early=True)


def observation_for(noise: str, seen: Sequence[Observed]) -> Observation:
    """The one that the user named. For ``auto`` it is the one that forecasts such series best."""
    counts = all(one.small_counts for one in seen) and any((one.adoptions == 0).any() for one in seen)
    auto = OBSERVATIONS["negative_binomial" if counts else "persistent"]
    return choose("noise", noise, {"auto": auto, **OBSERVATIONS})


def completed(request: Request, noise: str, observation: Observation) -> Request:
    """The request, with this observation model and all its components."""
    observation.check(request.data, request.seen)
    note = "The figures are small whole numbers with zeros, so noise='auto' chose count noise."
    choices = request.choices + (note,) * (noise == "auto" and observation.whole)
    return with_components(replace(request, observation=observation, choices=choices), early=False)


def with_components(request: Request, early: bool) -> Request:
    for component in COMPONENTS:
        if component.early == early:
            request = component.requested(request)
    return request


def spec_of(request: Request, curve: str) -> Spec:
    """With the default priors, then any learned from other launches, then the user's statements."""
    assert request.observation is not None
    family, seen, options = choose("curve", curve, FAMILIES), request.seen, request.options
    model = Model(process_of(curve, seen.base > 0), request.observation, request.components)
    declared, per_year = model.parameters(seen), column_of(request.data).calendar.per_year
    priors = {name: parameter.prior for name, parameter in declared.items()}
    population = options.get("population")
    if population is not None:
        population = positive("population", population, "the number who could adopt")
    learned, given = knowledge(options.get("priors"), options.get("m"))
    taught = {}
    if learned:
        taught = learned.applied(list(declared.values()), family, model.observation.name, per_year)
        priors |= taught | {"m": learned.market(population, seen.total) or priors["m"]}
    for name, statement in given.items():
        parameter = choose("a name in priors", name, declared)
        priors[name] = stated_market(statement, seen.total) if name == "m" else stated(parameter, statement)
    if population:
        priors["m"] = capped(priors["m"], population, seen.total)
    pairs = tuple(pair for pair in (learned.correlations if learned else ()) if {*pair[:2]} <= taught.keys())
    return Spec(request.data, seen, model, priors, pairs, request.choices, learned.cautions(per_year) if learned else ())
