"""A posterior as the xarray datasets of ArviZ's schema."""

from typing import Any

import numpy as np

from bayesbass.bayes.inputs import inputs_of
from bayesbass.bayes.likelihood import pointwise_log_likelihood
from bayesbass.bayes.sampler import Posterior
from bayesbass.bayes.spec import Spec

_AXES = {"others_raw": ("parameter",), "season": ("season_of",), "season_raw": ("season_of",)}


def sampled(spec: Spec, posterior: Posterior) -> dict[str, Any]:
    """What the sampler produced, and the data that it saw."""
    return {
        "posterior": _dataset(
            spec, {name: (values, _AXES.get(name, ())) for name, values in posterior.draws.items()}
        ),
        "sample_stats": _dataset(spec, {name: (values, ()) for name, values in posterior.stats.items()}),
        "observed_data": _dataset(spec, {"adoptions": (spec.observed.adoptions, ("period",))}, lead=()),
    }


def all_groups(spec: Spec, posterior: Posterior) -> dict[str, Any]:
    """Also what can be recomputed, and so is not saved."""
    import xarray as xr

    # PyMC compares the constant data with the model's, to know that the draws still apply.
    constants = {
        name: ([f"{name}_dim_{axis}" for axis in range(values.ndim)], values)
        for name, values in inputs_of(spec).items()
    }
    values = pointwise_log_likelihood(spec, posterior.flat()).reshape(*posterior.draws["m"].shape, -1)
    pointwise = _dataset(spec, {"adoptions": (values, ("period",))})
    return sampled(spec, posterior) | {"log_likelihood": pointwise, "constant_data": xr.Dataset(constants)}


def _dataset(spec: Spec, variables: dict[str, Any], lead: tuple[str, ...] = ("chain", "draw")) -> Any:
    import xarray as xr

    dataset = xr.Dataset(
        {name: ((*lead, *axes), values.copy()) for name, (values, axes) in variables.items()}
    )
    labels = spec.coords
    return dataset.assign_coords(
        {dim: labels.get(str(dim), np.arange(size)) for dim, size in dataset.sizes.items()}
    )
