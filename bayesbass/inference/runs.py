"""Successive runs of NUTS on one posterior, and the coordinates that each takes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.inference import transport
from bayesbass.inference.backend import nuts, versions
from bayesbass.inference.backend.compiled import transported
from bayesbass.inference.backend.pullback import density_of
from bayesbass.inference.diagnostics import ess_and_r_hat

Run = tuple[dict[str, Floats], dict[str, np.ndarray]]  # each free variable's chains, and the statistics

_MOST_COORDINATES = 11  # a pilot run is too short to learn a map of more
_FEW_COORDINATES = 8  # among more, a chain now and then settles on short steps, and needs more of them
_MOST_DRAWS = 4000  # that a map is learned from
_PILOT = nuts.Chains(draws=200, chains=2, tune=80, low_rank=False, depths=(0, 8))
_STRAIGHT_ESS = 90  # of the pilot's 400 draws
_POOR_ESS = 0.03  # of a run's draws
_STRAIGHT_STEPS = 10  # a draw from a normal distribution takes about 7
# The map has done most of a warm-up's work. Seven steps cross a standard normal. Left to itself, NUTS stops
# sooner, or misses its turn and goes round again.
_STRAIGHT: dict[str, Any] = {"tune": 75, "depths": (3, 3)}


@dataclass
class Plain:
    """In the model's own coordinates, around the point estimate."""

    model: Any
    start: Floats
    progressbar: bool

    def next(self, chains: nuts.Chains, seed: int) -> Run:
        points, stats = nuts.run(self.model, self.start, 0.15, chains, seed, self.progressbar)
        return nuts.split(self.model, points), stats


@dataclass
class Transported:
    """Each run begins with a pilot, and takes the coordinates that suit all the draws before it.

    The map is fixed before the chains start, and no earlier draw is kept, so they are ordinary Markov chains.
    """

    model: Any
    coordinates: transport.Transport
    first: int
    spiked: int | None
    progressbar: bool
    seen: list[Floats] = field(default_factory=list)
    poor: bool = False  # whether the last run diverged or hardly mixed, and was not merely too short

    def next(self, chains: nuts.Chains, seed: int) -> Run:
        again = bool(self.seen)
        if again:
            self._learn()
        pilot = replace(_PILOT, draws=2 * _PILOT.draws, target_accept=0.95) if again else _PILOT
        points, stats = self._run(pilot, seed + 2**32, False)
        self._learn()
        # What the map leaves of a bend takes small steps. A posterior without one should not pay for them.
        bent = stats["n_steps"].mean() > _STRAIGHT_STEPS
        settings = _STRAIGHT
        if again and self.spiked is None:
            # Long paths also cross between two modes. Short chains have fewer tries at that.
            depths = (5 if chains.draws < 1000 else 4, 10)
            settings = {"tune": 150, "target_accept": 1 - (1 - chains.bent_accept) / 10, "depths": depths}
        elif self.poor:  # beside a spike, steps as short as those would take minutes
            settings = {"tune": 150, "target_accept": 1 - (1 - chains.bent_accept) / 4, "depths": (5, 8)}
        elif again:
            settings = {"tune": 150, "target_accept": 1 - (1 - chains.bent_accept) / 1.5, "depths": (4, 5)}
        elif stats["diverging"].any():  # as at the edge of renewal's slab, where long data makes it steep
            settings = {"tune": 120, "target_accept": 1 - (1 - chains.bent_accept) / 4, "depths": (4, 5)}
        elif bent or not _fewest_effective(points) > _STRAIGHT_ESS:
            depths = 4, 4 if self.model.n_dim <= _FEW_COORDINATES else 6
            settings = {"tune": 120, "target_accept": chains.bent_accept, "depths": depths}
        chains = replace(chains, low_rank=False, **settings)
        points, stats = self._run(chains, seed, self.progressbar)
        self.poor = (
            stats["diverging"].mean() > 0.01 or not _fewest_effective(points) > _POOR_ESS * stats["logp"].size
        )
        return nuts.split(self.model, points), stats

    def _run(self, chains: nuts.Chains, seed: int, progressbar: bool) -> tuple[Floats, dict[str, np.ndarray]]:
        model = transported(self.model, self.coordinates)
        u, stats = nuts.run(model, np.zeros(model.n_dim), 1.0, chains, seed, progressbar)
        # The map's terms take far more memory than the draws do.
        blocks = np.array_split(u.reshape(-1, model.n_dim), -(-stats["logp"].size // _MOST_DRAWS))
        points, log_jacobian = map(np.concatenate, zip(*map(self.coordinates, blocks), strict=True))
        self.seen.append(points[:: len(blocks)])
        return points.reshape(u.shape), stats | {"logp": stats["logp"] - log_jacobian.reshape(u.shape[:2])}

    def _learn(self) -> None:
        self.coordinates = (
            transport.learned(np.vstack(self.seen), self.first, self.spiked) or self.coordinates
        )


def _fewest_effective(points: Floats) -> float:
    return min(ess_and_r_hat(one)[0] for one in np.moveaxis(points, -1, 0))


def runs_of(
    model: Any, start: Floats, first: int | None, spiked: int | None, progressbar: bool
) -> Plain | Transported:
    """For a model whose data is set. `transport.learned` explains the indices. No `first`, no map."""
    if first is None or model.n_dim > _MOST_COORDINATES or not versions.tested():
        return Plain(model, start, progressbar)
    return Transported(model, transport.laplace(density_of(model), start), first, spiked, progressbar)
