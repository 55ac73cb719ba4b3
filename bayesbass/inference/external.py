"""Draws that someone else's sampler made of a model, checked and turned into a posterior."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, got
from bayesbass.inference import diagnostics
from bayesbass.inference.backend import nuts
from bayesbass.inference.diagnostics import imbalance
from bayesbass.inference.sampling import Posterior, SamplerSettings, faults_of
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Spec

_SAME = "Give fit the data and the arguments that you gave to build_model."
# Draws that have one of these, where the model has not, are of another curve or noise.
_TELLING = ("alpha", "pc", "rho", "momentum", "renewal_raw", "season_raw", "age")


def is_model(given: object) -> bool:
    return "pymc" in sys.modules and isinstance(given, sys.modules["pymc"].Model)


def is_sampled(given: object) -> bool:
    """Whether it is what ``pm.sample`` returns, or the posterior of that."""
    sizes = getattr(_group(given, "posterior") or given, "sizes", {})
    return "chain" in sizes and sizes.get("draw", 0) >= 4


def named_draws(
    place: str, given: Any, names: Sequence[str], settings: SamplerSettings, seed: int
) -> tuple[dict[str, Floats], list[str]]:
    """Those that a user's own model or its draws have of these `names`, and any faults of their chains."""
    if is_model(given):
        for attempt in (settings, settings.careful):
            found = named_draws(place, nuts.sampled(given, attempt, seed), names, settings, seed)
            if not found[1]:
                break
        return found
    posterior = _group(given, "posterior") or given
    if "m" not in posterior or any(posterior[name].ndim != 2 for name in names if name in posterior):
        raise BayesBassError(
            f"{place}: the model needs a single number called m, and may have {', '.join(names)}. Name them "
            "so, with pm.Deterministic if they are derived."
        )
    present = (name for name in names if name in posterior)
    draws = {name: posterior[name].transpose("chain", "draw").to_numpy().astype(float) for name in present}
    diverging = _group(given, "sample_stats").get("diverging")
    moving = {name: values for name, values in draws.items() if np.ptp(values)} or draws
    diverged = None if diverging is None else diverging.to_numpy()
    return draws, diagnostics.faults(moving, diverged, settings.most_r_hat, settings.least_ess)


def posterior_from(spec: Spec, idata: Any) -> Posterior:
    if not is_sampled(idata):
        raise BayesBassError(
            f"idata must be what pm.sample returns, with a posterior by chain and draw; got {got(idata)}."
        )
    posterior = _group(idata, "posterior") or idata
    observed = _group(idata, "observed_data").get("adoptions", spec.observed.adoptions)
    if np.shape(observed) != spec.observed.adoptions.shape or not np.allclose(
        observed, spec.observed.adoptions, 1e-6, 0
    ):
        raise BayesBassError(f"idata: its observed adoptions are not those of this data. {_SAME}")
    draws = _parameters(spec, posterior, _group(idata, "constant_data"))
    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    if unused := [name for name in _TELLING if name in posterior and name not in draws]:
        raise BayesBassError(f"idata has draws of {unused[0]}, and this model has none. {_SAME}")
    # Those of SMC are by stage, and an approximation has none.
    stats = {
        str(name): stat.to_numpy()
        for name, stat in _group(idata, "sample_stats").items()
        if (stat.dims, stat.shape) == (("chain", "draw"), shape) and stat.dtype.kind in "biuf"
    }
    faults = faults_of(Panel.of(spec), SamplerSettings(), draws, stats)
    if moved := imbalance(spec, draws):
        unsuited = f"they do not suit noise={spec.model.likelihood.name!r} with this curve and these priors"
        faults = (f"{unsuited}, by a test of detailed balance on {moved}", *faults)
    return Posterior(draws, stats, faults)


def _group(idata: Any, name: str) -> Any:
    """Of an ``InferenceData`` or a ``DataTree``. It is empty if there is none."""
    found: Any = getattr(idata, name, {})
    return found.to_dataset() if hasattr(found, "children") else found


def _parameters(spec: Spec, posterior: Any, constants: Any) -> dict[str, Floats]:
    shape = posterior.sizes["chain"], posterior.sizes["draw"]

    def read(name: str, *size: int) -> Floats:
        if name in posterior:
            values = posterior[name].transpose("chain", "draw", ...).to_numpy().astype(float)
        elif name in constants:  # which is where pm.do puts it
            values = np.broadcast_to(constants[name], (*shape, *size)).astype(float)
        else:
            raise BayesBassError(f"idata has no draws of {name}, which this model needs. {_SAME}")
        if values.shape != (*shape, *size) or not np.isfinite(values).all():
            raise BayesBassError(
                f"idata: {name} must have {'one number' if not size else f'{size[0]} numbers'} in each draw. "
                f"{_SAME}"
            )
        return values

    draws = {}
    for name, prior in spec.priors.items():
        if prior.fixed and name not in posterior and name not in constants:
            draws[name] = np.full(shape, prior.low)
        elif prior.rectified and name not in constants and f"{name}_raw" in posterior:
            draws[f"{name}_raw"] = read(f"{name}_raw")
            draws[name] = prior.settings.inverse_link(np, draws[f"{name}_raw"])
        else:
            draws[name] = read(name)
            draws |= {f"{name}_raw": np.cbrt(draws[name])} if prior.rectified else {}
        least, most = prior.least, prior.ceiling
        # The margin is for rounding.
        if (
            outside := (draws[name] < least - 1e-9 * abs(least) - 1e-99)
            | (draws[name] > most + 1e-9 * abs(most) + 1e-99)
        ).any():
            allowed = f"is {least:g}" if prior.fixed else f"lies from {least:g} to {most:g}"
            raise BayesBassError(
                f"idata has {name} = {draws[name][outside][0]:.6g}, and in this model it {allowed}. {_SAME}"
            )
    draws |= {name: read(name, len(pattern.labels)) for name, pattern in spec.model.patterns.items()}
    return draws | spec.model.factors(np, draws)
