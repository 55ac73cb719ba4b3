"""NUTS, through nutpie: on our compiled models, and on a PyMC model that the user wrote."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakKeyDictionary

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import MAX_DRAWS, BayesBassError
from bayesbass.inference.backend import libraries
from bayesbass.inference.backend.libraries import low_rank_keywords

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel


_STATS = {"diverging": bool, "energy": float, "logp": float, "n_steps": np.int64, "step_size": float}
# Under a tamed gradient a path cannot fly off. A step to a point of little density is then no divergence, and
# the path may go on.
_UNTUNED = {"step_size_jitter": 0.1, "max_energy_error": 1e300}

Start = Callable[[np.random.Generator], Floats]

# By the shapes of a model's data, on which those of its variables may depend.
_COMPILED: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()
_TUNE = 1000  # PyMC's own, since nothing is known of the model's geometry


@dataclass(frozen=True)
class Chains:
    """How hard the sampler works."""

    draws: int = 1000
    chains: int = 4
    tune: int = 300
    target_accept: float = 0.8
    low_rank: bool = True  # whether the mass matrix follows correlations, which is slow in many dimensions
    depths: tuple[int, int] = (0, 10)  # the least and the most times that a draw doubles its steps
    # With a step's size, nothing is tuned. The mass matrix is then what the first gradient suggests.
    step: float | None = None
    thin: int = 1  # one draw in so many is kept

    @property
    def careful(self) -> Self:
        """For a second try without a transport."""
        draws = min(3 * self.draws, MAX_DRAWS // self.chains)
        depths = (self.depths[0], min(self.depths[1] + 1, 10))
        return replace(self, draws=draws, tune=4 * self.tune, target_accept=0.95, depths=depths)


def with_data(model: "CompiledModel", tables: Mapping[str, Floats]) -> "CompiledModel":
    read = {getattr(key, "name", key) for key in getattr(model, "shared_var_keys", model.shared_data)}
    return model.with_data(**{name: values for name, values in tables.items() if name in read})


def run(
    model: "CompiledModel", start: Start, settings: Chains, seed: int, progressbar: bool
) -> tuple[Floats, dict[str, np.ndarray]]:
    """Chains by draws by coordinates, and the statistics."""
    import nutpie

    thin = max(min(settings.thin, MAX_DRAWS // (settings.chains * settings.draws)), 1)
    tune, keywords = settings.tune, low_rank_keywords() if settings.low_rank else {}
    if settings.step:
        tune, keywords = 1, {"step_size_adapt_method": str(settings.step), **_UNTUNED}
    # A blocking call would swallow Ctrl-C and return half a trace.
    job = nutpie.sample(
        replace(model, initial_point_func=lambda own: start(np.random.default_rng(own))),
        draws=settings.tune - tune + thin * settings.draws,
        tune=tune,
        chains=settings.chains,
        cores=min(settings.chains, os.cpu_count() or 1),
        target_accept=settings.target_accept,
        maxdepth=settings.depths[1],
        mindepth=settings.depths[0],
        seed=seed,
        progress_bar=progressbar,
        return_raw_trace=True,
        blocking=False,
        **keywords,
    )
    try:
        points, stats = job.wait().get_arrow_trace()
    except RuntimeError as error:
        raise BayesBassError(_explained(error)) from error
    except BaseException:
        job.cancel()
        raise
    rows = slice(settings.tune, None, thin)
    kept, columns = _columns(stats, list(_STATS), rows), _columns(points, list(model.shapes), rows)
    return np.concatenate([*columns.values()], axis=-1), {
        name: kept[name][..., 0].astype(kind) for name, kind in _STATS.items()
    }


def _explained(error: RuntimeError) -> str:
    if "initialization points failed" in str(error):
        return (
            "the sampler found no parameters that could have produced this series. "
            "Loosen any priors that you gave, or use noise='auto'."
        )
    cause = " ".join(str(error).partition("Stack backtrace")[0].split())
    return (
        f"the sampler, nutpie, stopped with an error of its own ({cause}). Check that the machine has memory "
        "to spare, or try another random_seed. If it goes on, please report it."
    )


def _columns(batches: list[Any], names: list[str], rows: slice) -> dict[str, np.ndarray]:
    """These rows of Arrow columns, each as chains by draws by its own values."""
    import pyarrow

    def values(column: Any) -> np.ndarray:
        column = pyarrow.array(column)[rows.start :]
        flat = column.flatten() if hasattr(column, "flatten") else column
        return flat.to_numpy(zero_copy_only=False).reshape(len(column), -1)[:: rows.step]

    return {name: np.stack([values(batch[name]) for batch in batches]) for name in names}


def sampled(model: Any, settings: Chains, seed: int) -> Any:
    """The draws, for ArviZ. A model that comes again with other ``pm.Data`` is not compiled again."""
    libraries.arviz()
    import nutpie

    data = {variable.name: variable.get_value() for variable in model.data_vars}
    known, shapes = _COMPILED.setdefault(model, {}), tuple(values.shape for values in data.values())
    if shapes not in known:
        known[shapes] = nutpie.compile_pymc_model(model)
    return nutpie.sample(
        with_data(known[shapes], data),
        draws=settings.draws,
        tune=max(settings.tune, _TUNE),
        chains=settings.chains,
        target_accept=settings.target_accept,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
        **low_rank_keywords(),  # p, q and m lie along a ridge
    )
