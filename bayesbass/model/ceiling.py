"""A percentage's ceiling as the default population."""

from dataclasses import replace

from bayesbass.data.adoption import column_of
from bayesbass.model.parts import Request
from bayesbass.priors.learned import knowledge

_ROOM = 1.0001  # m must lie above the total seen, even where that is the ceiling
_INSIDE = 1 - 1e-12  # so that rounding does not carry a forecast's running total past the ceiling


def under_ceiling(request: Request) -> Request:
    """The request, with the data's ceiling as `population` unless the user has spoken of the market."""
    ceiling, options, total = column_of(request.data).ceiling, request.options, request.seen.total
    if ceiling is None or (request.process and not request.process.least_market(request.seen)):
        return request
    total = request.process.least_market(request.seen) if request.process else total
    if options.get("population") is not None:
        return request
    if "m" in knowledge(options.get("priors"), options.get("m"))[1]:
        return request
    kind = "percentages" if ceiling == 100 else "fractions of 1"
    if total > ceiling * (1 + 1e-9):
        note = (
            f"The figures look like {kind} but pass {ceiling:g}, so m has no cap. Set one with population=."
        )
        return replace(request, choices=(*request.choices, note))
    note = f"The figures are {kind}, so m is capped at {ceiling:g}. Change that with population=."
    population = max(ceiling * _INSIDE, total * _ROOM)
    if request.observation and request.observation.whole:
        # Half a count adds nobody, and without that room the chains stick at a series that has reached 100.
        population = max(population, total + 0.5)
    return replace(request, options={**options, "population": population}, choices=(*request.choices, note))
