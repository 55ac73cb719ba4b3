"""NUTS, through nutpie."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError
from bayesbass.inference.backend.compatibility import low_rank_keywords
from bayesbass.limits import MAX_DRAWS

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

    def longer(self, times: int) -> Self:
        return replace(self, draws=min(times * self.draws, MAX_DRAWS // self.chains))

    @property
    def careful(self) -> Self:
        """For a second try without a transport."""
        depths = self.depths[0], min(self.depths[1] + 1, 10)
        return replace(self.longer(3), tune=4 * self.tune, target_accept=0.95, depths=depths)


def with_data(model: Any, tables: Mapping[str, Floats]) -> Any:
    read = {getattr(key, "name", key) for key in getattr(model, "shared_var_keys", model.shared_data)}
    return model.with_data(**{name: values for name, values in tables.items() if name in read})


def run(
    model: Any, centre: Floats, jitter: float, settings: Chains, seed: int, progressbar: bool
) -> tuple[Floats, dict[str, np.ndarray]]:
    """Chains by draws by coordinates, from starts within `jitter` of `centre`, and the statistics."""
    import nutpie

    def jittered(chain_seed: int) -> Floats:
        return centre + np.random.default_rng(chain_seed).uniform(-jitter, jitter, len(centre))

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
        raise BayesBassError(_explained(error)) from error
    except BaseException:
        job.cancel()
        raise
    kept = _columns(stats, list(_STATS), settings.tune)
    columns = _columns(points, list(model.shapes), settings.tune)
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


def _columns(batches: list[Any], names: list[str], tune: int) -> dict[str, np.ndarray]:
    """Arrow columns after tuning, each as chains by draws by its own values."""
    import pyarrow

    def values(column: Any) -> np.ndarray:
        column = pyarrow.array(column)[tune:]
        flat = column.flatten() if hasattr(column, "flatten") else column
        return flat.to_numpy(zero_copy_only=False).reshape(len(column), -1)

    return {name: np.stack([values(batch[name]) for batch in batches]) for name in names}
