"""A model as it stood at an earlier time, rebuilt from its `Spec`, so that a saved fit has one too."""

import math
from collections.abc import Mapping
from dataclasses import replace

from bayesbass.data.adoption import Adoption
from bayesbass.model.joint import specify_competition, specify_generations
from bayesbass.model.processes.generations import Generations
from bayesbass.model.spec import Spec
from bayesbass.priors.distributions import DEFAULT, POOLED
from bayesbass.priors.statements import capped


def as_of(spec: Spec, time: float) -> Spec:
    """The parts keep their own data, of which the likelihood reads only that of the periods that it sees."""
    seen = spec.observed.head(int((spec.observed.end <= time).sum()))
    model = replace(spec.model, process=spec.model.process.until(time))
    defaults = {name: one.prior for name, one in model.parameters(seen).items()}
    earlier = replace(spec, data=_head(spec, time), observed=seen, model=model, priors=defaults, common=None)
    return _knowing(
        replace(
            earlier,
            correlations=(*(pair for part in model.parts for pair in part.correlations),),
            vector_priors={},
        ),
        spec,
    )


def jointly_as_of(specs: Mapping[str, Spec], time: float) -> dict[str, Spec]:
    first, series = next(iter(specs.values())), {name: _head(spec, time) for name, spec in specs.items()}
    process, noise = first.model.process, first.model.observation.name
    options = {"seasonality": sum(len(labels) for _, labels in first.model.vectors().values()) or False}
    if isinstance(process, Generations):
        found = specify_generations(series, "in_use" if process.in_use else "sales", noise, None, options)
    else:
        found = specify_competition(series, noise, None, options)
    return {name: _knowing(spec, specs[name]) for name, spec in found.items()}


def _head(spec: Spec, time: float) -> Adoption:
    return spec.data.head(int(spec.observed.rows[spec.observed.end <= time][-1]) + 1)


def _knowing(earlier: Spec, later: Spec) -> Spec:
    """With what the user said, but nothing that the later data did: neither its total nor its pool."""
    said = {
        name: one
        for name, one in later.priors.items()
        if one.origin not in (DEFAULT, POOLED) and name in earlier.priors
    }
    then, now = (spec.model.process.least_market(spec.observed) for spec in (earlier, later))
    m = said.get("m", earlier.priors["m"])
    if "m" not in said and (cap := later.priors["m"].cap) < math.inf:
        m = capped(m, cap, then)
    m = replace(m, floor=min(m.floor, then), low=then if m.low == now and not (m.fixed or m.table) else m.low)
    free = {name for name, one in earlier.priors.items() if not one.fixed} - said.keys()
    pairs = [pair for pair in earlier.correlations if {*pair[:2]} <= free]
    pairs += [pair for pair in later.correlations if {*pair[:2]} <= said.keys()]
    return replace(earlier, priors=earlier.priors | said | {"m": m}, correlations=tuple(pairs), fallback=None)
