"""Posteriors as the xarray datasets of ArviZ's schema."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesbass.inference.pooling import JOINT, Pool
from bayesbass.inference.sampling import prior_draws
from bayesbass.model import simulate
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Draws
from bayesbass.priors.independent import Dims
from bayesbass.results.state import FitState

if TYPE_CHECKING:
    import xarray as xr


_DRAWN = ("chain", "draw")
_PRIOR_DRAWS = 1000


def sampled(state: FitState) -> "dict[str, xr.Dataset]":
    """What the sampler produced, and the data that it saw."""
    panel, draws = Panel.of(state.spec), state.posterior.draws
    coords, dims = panel.labels(), panel.vector_dims()
    groups: dict[str, dict[str, Any]] = {
        "posterior": {name: ((*_DRAWN, *dims.get(name, ())), values) for name, values in draws.items()},
        # Someone else's sampler may have left none.
        "sample_stats": {name: (_DRAWN, values) for name, values in state.posterior.stats.items()},
        "observed_data": {"adoptions": (("period",), panel.adoptions)},
    }
    return {name: dataset(variables, coords) for name, variables in groups.items() if variables}


def of_fit(state: FitState) -> "dict[str, xr.Dataset]":
    """Also what can be worked out again, and so is not saved."""
    spec, shape, rng = state.spec, state.posterior.draws["m"].shape, np.random.default_rng(state.seed)
    panel, likelihood = Panel.of(spec), spec.model.likelihood
    if not spec.launched:
        return {"posterior": sampled(state)["posterior"], "prior": sampled(state)["posterior"]}
    at = spec.model.one_step(spec.history(state.draws), panel.adoptions)
    pointwise = spec.log_likelihood(state.draws)
    ahead = likelihood.quantile(likelihood.uniforms(rng, pointwise.shape), at)
    prior = prior_draws(spec, _PRIOR_DRAWS, rng)
    with np.errstate(all="ignore"):
        replicates = simulate.replicates(spec, prior, rng)
    dims = panel.vector_dims() | {"adoptions": ("period",)}

    def group(draws: Draws, shape: tuple[int, ...]) -> "xr.Dataset":
        chains = {name: values.reshape(*shape, *values.shape[1:]) for name, values in draws.items()}
        variables = {name: ((*_DRAWN, *dims.get(name, ())), values) for name, values in chains.items()}
        return dataset(variables, panel.labels())

    return (
        sampled(state)
        | ({} if (densities := state.log_prior()) is None else {"log_prior": group(densities, shape)})
        | {
            "log_likelihood": group({"adoptions": pointwise}, shape),
            "posterior_predictive": group({"adoptions": ahead}, shape),
            "prior": group(prior, (1, _PRIOR_DRAWS)),
            "prior_predictive": group({"adoptions": replicates}, (1, _PRIOR_DRAWS)),
            "constant_data": _constants(panel),
        }
    )


def of_fits(states: Mapping[str, FitState], pool: Pool | None) -> dict[str, Any]:
    """Parameters by series, NaN where one has none, and all the periods end to end."""
    import xarray as xr

    # A fit that was run again has more draws than the rest.
    count = min(state.posterior.draws["m"].shape[1] for state in states.values())
    each, series = [of_fit(state) for state in states.values()], xr.DataArray(list(states), dims="series")

    def joined(group: str) -> Any:
        kept = slice(None if group.startswith("prior") else count)
        parts = [member[group].isel(draw=kept, missing_dims="ignore") for member in each]
        if "period" in parts[0].dims:
            return xr.concat(parts, "period").assign_coords(
                period=Panel.periods([state.spec for state in states.values()])
            )
        if group != "log_prior":
            parts = [part.drop_vars([name for name in part if str(name).endswith("_raw")]) for part in parts]
        return xr.concat(parts, series, join="outer", data_vars="all").transpose(*_DRAWN, ...)

    # Where series share a prior, no one series' own is part of the model.
    together = pool is not None or next(iter(states.values())).spec.shared
    left_out = {"constant_data", "log_prior"} if together else {"constant_data"}
    groups = {group: joined(group) for group in each[0] if group not in left_out}
    if (specs := [state.spec for state in states.values()])[0].model.axis.count == len(specs) > 1:
        # Each series has the others' parameters too, and the model's free variables go by the first's names.
        others = {name for spec in specs for name in spec.model.axis.names().values()}
        first = each[0]["posterior"]
        free = [name for name, prior in specs[0].priors.items() if not (prior.fixed or prior.rectified)]
        first = first.assign({f"{name}_raw": first[name] for name in free})
        raw = first[[name for name in first if str(name).endswith("_raw")]]
        for group in ("posterior", "prior"):
            groups[group] = groups[group].drop_vars([name for name in others if "_" in name])
        groups["posterior"] = xr.merge([groups["posterior"], raw], join="left")
        groups |= {"sample_stats": each[0]["sample_stats"], "constant_data": _constants(Panel.of(*specs))}
    if pool is not None:
        dims = pool.panel.variable_dims()
        variables = {name: ((*_DRAWN, *dims[name]), values) for name, values in pool.group.items()}
        shared = dataset(variables, pool.panel.labels())
        groups["posterior"] = xr.merge(
            [shared, groups["posterior"].drop_vars(pool.group, errors="ignore")], join="left"
        )
        if pool.panel.stackable:
            groups["constant_data"] = _constants(pool.panel)
        if pool.method == JOINT:
            groups["sample_stats"] = each[0]["sample_stats"]
    return groups


def dataset(variables: Mapping[str, tuple[Dims, Any]], coords: Mapping[str, Any]) -> "xr.Dataset":
    import xarray as xr

    found = xr.Dataset({name: (dims, np.array(values)) for name, (dims, values) in variables.items()})
    return found.assign_coords(
        {dim: list(coords.get(str(dim), range(size))) for dim, size in found.sizes.items()}
    )


def _constants(panel: Panel) -> "xr.Dataset":
    """PyMC compares these with the model's data, to know that the draws still apply."""
    return dataset(panel.shown(), panel.labels())
