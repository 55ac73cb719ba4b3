"""The ways in which PyMC 5's stack (Python 3.11) and PyMC 6's (3.12 and later) differ for us."""

import re
import warnings
from inspect import signature
from typing import Any

from bayesbass.inference.backend import libraries


def low_rank_keywords() -> dict[str, Any]:
    """How this nutpie is asked for a mass matrix that follows correlations."""
    import nutpie

    if "adaptation" in signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def container(groups: dict[str, Any]) -> Any:
    """xarray datasets as the container that this ArviZ works on."""
    import xarray

    arviz = libraries.arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)


def drawn_in_python(op: Any) -> None:
    """Keep PyMC 6 from warning that this random variable has no compiled form. It needs none."""
    name = re.escape(str(op).partition("{")[0])
    warnings.filterwarnings("ignore", f"Numba will use object mode to run {name}")


class _Unextendable(list):
    def __iadd__(self, more: Any) -> Any:  # type: ignore[misc]
        return [*self, *more]


def protected(model: Any) -> Any:
    """The model, safe from PyMC 5's posterior predictive sampler.

    That adds to the model's own list of observed variables by accident, after which it cannot be sampled.
    """
    model.observed_RVs = _Unextendable(model.observed_RVs)
    return model
