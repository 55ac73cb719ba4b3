"""NUTS, through nutpie."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.errors import BayesBassError
from bayesbass.inference.backend.compatibility import low_rank_keywords

_STATS = {"diverging": bool, "energy": float, "logp": float, "n_steps": np.int64, "step_size": float}


@dataclass(frozen=True)
class Chains:
    """How hard the sampler works."""

    draws: int = 1000
    chains: int = 4
    tune: int = 300
    target_accept: float = 0.8
    low_rank: bool = True  # whether the mass matrix follows correlations, which is slow in many dimensions
    depths: tuple[int, int] = (0, 10)  # the least and the most times that a draw doubles its steps


def run(
    model: Any,
    tables: Mapping[str, Floats],
    start: Mapping[str, Tensor],
    settings: Chains,
    seed: int,
    progressbar: bool,
) -> tuple[dict[str, Floats], dict[str, np.ndarray]]:
    """Each free variable as chains by draws by its own values, and the sampler's statistics.

    The chains begin around `start`, whose values fill each variable from its beginning. The rest is 0.
    """
    import nutpie

    given = {name: np.ravel(start.get(name, [])) for name in model.shapes}
    centre = np.hstack(
        [np.pad(given[name], (0, prod(shape) - len(given[name]))) for name, shape in model.shapes.items()]
    )

    def jittered(chain_seed: int) -> Floats:
        return centre + np.random.default_rng(chain_seed).uniform(-0.15, 0.15, len(centre))

    read = {getattr(key, "name", key) for key in getattr(model, "shared_var_keys", model.shared_data)}
    model = model.with_data(**{name: values for name, values in tables.items() if name in read})
    # A blocking call would swallow Ctrl-C and return half a trace.
    job = nutpie.sample(
        replace(model, initial_point_func=jittered),
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(settings.chains, os.cpu_count() or 1),
        target_accept=settings.target_accept,
        maxdepth=settings.depths[1],
        mindepth=settings.depths[0],
        seed=seed,
        progress_bar=progressbar,
        return_raw_trace=True,
        blocking=False,
        **(low_rank_keywords() if settings.low_rank else {}),
    )
    try:
        points, stats = job.wait().get_arrow_trace()
    except RuntimeError as error:
        raise BayesBassError(
            "the sampler found no parameters that could have produced this series. "
            "Loosen any priors that you gave, or use noise='auto'."
        ) from error
    except BaseException:
        job.cancel()
        raise
    kept = _columns(stats, list(_STATS), settings.tune)
    columns = _columns(points, points[0].schema.names, settings.tune)
    return columns, {name: kept[name][..., 0].astype(kind) for name, kind in _STATS.items()}


def _columns(batches: list[Any], names: list[str], tune: int) -> dict[str, np.ndarray]:
    """Arrow columns after tuning, each as chains by draws by its own values."""
    import pyarrow

    def values(column: Any) -> np.ndarray:
        column = pyarrow.array(column)[tune:]
        flat = column.flatten() if hasattr(column, "flatten") else column
        return flat.to_numpy(zero_copy_only=False).reshape(len(column), -1)

    return {name: np.stack([values(batch[name]) for batch in batches]) for name in names}
