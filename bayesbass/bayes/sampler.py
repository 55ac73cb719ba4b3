"""Draws from the posterior, by NUTS through nutpie."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.bayes import diagnostics
from bayesbass.bayes.compiled import blank, compiled
from bayesbass.bayes.coordinates import RAW, decode, encode
from bayesbass.bayes.inputs import inputs_of
from bayesbass.bayes.spec import Spec
from bayesbass.bayes.stacks import low_rank_keywords
from bayesbass.errors import BayesBassError, whole_number
from bayesbass.estimators.start import start_values
from bayesbass.limits import MAX_DRAWS

_STATS = {"diverging": bool, "energy": float, "logp": float, "n_steps": np.int64, "step_size": float}


@dataclass(frozen=True)
class Effort:
    """How hard the sampler works, and when it is content."""

    draws: int = 1000
    chains: int = 4
    tune: int = 300
    target_accept: float = 0.8
    low_rank: bool = True  # whether the mass matrix follows correlations, which is slow in many dimensions
    depths: tuple[int, int] = (0, 10)  # the least and the most times that a draw doubles its steps
    most_r_hat: float = 1.01
    least_ess: int = 400
    retry: bool = True

    @classmethod
    def of(cls, draws: int, chains: int) -> "Effort":
        chains = whole_number("chains", chains, 2, 64)
        return cls(whole_number("draws", draws, 10, MAX_DRAWS // chains), chains)

    @property
    def careful(self) -> "Effort":
        draws = min(3 * self.draws, MAX_DRAWS // self.chains)
        depths = self.depths[0], min(self.depths[1] + 1, 10)
        return replace(self, draws=draws, tune=4 * self.tune, target_accept=0.95, depths=depths)

    def faults(self, draws: dict[str, Floats], diverging: np.ndarray) -> tuple[str, ...]:
        """The ways in which these chains fall short."""
        return tuple(diagnostics.faults(draws, diverging, self.most_r_hat, self.least_ess))


@dataclass(frozen=True)
class Posterior:
    draws: dict[str, Floats]  # each is chains by draws, and then any axes of its own
    stats: dict[str, np.ndarray]
    faults: tuple[str, ...]  # why the chains cannot be trusted

    def flat(self, most: int | None = None) -> dict[str, Floats]:
        """The draws along one axis, evenly thinned to at most `most`."""
        flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in self.draws.items()}
        step = -(-len(flat["m"]) // most) if most else 1
        return {name: values[::step] for name, values in flat.items()}


def sample(spec: Spec, effort: Effort, seed: int, progressbar: bool) -> Posterior:
    """The posterior of one series."""
    inputs = inputs_of(spec)

    def build() -> Any:
        from bayesbass.bayes import model

        return model.build(spec.structure, blank(inputs))

    def summarise(columns: dict[str, Floats], stats: dict[str, np.ndarray]) -> Posterior:
        draws = decode(spec, np.concatenate([columns[name] for name in RAW if name in columns], axis=-1))
        free = {name: draws[name] for name in spec.parameters if not spec.priors.beliefs[name].fixed}
        return Posterior(draws, stats, effort.faults(free or {"m": draws["m_raw"]}, stats["diverging"]))

    sampler = compiled(spec.structure, build, progressbar).with_data(**inputs)
    centre = encode(spec, start_values(spec.observed, spec.family), most=3)
    # Most fits are over before a bar could be read.
    slow = len(spec.observed) * effort.draws * effort.chains > 1e6
    return run(sampler, centre, effort, seed, progressbar and slow, summarise)


def run(
    sampler: Any,
    centre: Floats,
    effort: Effort,
    seed: int,
    progressbar: bool,
    summarise: Callable[[dict[str, Floats], dict[str, np.ndarray]], Posterior],
) -> Posterior:
    """Sample from around `centre`, and once more with care if the first chains are at fault."""
    posterior = summarise(*_chains(sampler, centre, effort, seed, progressbar))
    if posterior.faults and effort.retry:
        posterior = summarise(*_chains(sampler, centre, effort.careful, seed + 1, progressbar))
    return posterior


def _chains(
    sampler: Any, centre: Floats, effort: Effort, seed: int, progressbar: bool
) -> tuple[dict[str, Floats], dict[str, np.ndarray]]:
    import nutpie

    def start(chain_seed: int) -> Floats:
        return centre + np.random.default_rng(chain_seed).uniform(-0.15, 0.15, len(centre))

    # A blocking call would swallow Ctrl-C and return half a trace.
    job = nutpie.sample(
        replace(sampler, initial_point_func=start),
        draws=effort.draws,
        tune=effort.tune,
        chains=effort.chains,
        cores=min(effort.chains, os.cpu_count() or 1),
        target_accept=effort.target_accept,
        maxdepth=effort.depths[1],
        mindepth=effort.depths[0],
        seed=seed,
        progress_bar=progressbar,
        return_raw_trace=True,
        blocking=False,
        **(low_rank_keywords() if effort.low_rank else {}),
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
    columns = _columns(points, points[0].schema.names, effort.tune)
    kept = _columns(stats, list(_STATS), effort.tune)
    return columns, {name: kept[name][..., 0].astype(kind) for name, kind in _STATS.items()}


def _columns(batches: list[Any], names: list[str], tune: int) -> dict[str, np.ndarray]:
    """Arrow columns after tuning, each as chains by draws by its own values."""
    import pyarrow

    def values(column: Any) -> np.ndarray:
        column = pyarrow.array(column)[tune:]
        flat = column.flatten() if hasattr(column, "flatten") else column
        return flat.to_numpy(zero_copy_only=False).reshape(len(column), -1)

    return {name: np.stack([values(batch[name]) for batch in batches]) for name in names}
