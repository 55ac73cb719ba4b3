"""Successive runs of NUTS on one posterior, and the coordinates that each takes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.inference import transport
from bayesbass.inference.backend import nuts
from bayesbass.inference.backend.compiled import callbacks
from bayesbass.inference.backend.pullback import Callbacks, density_of, pulled_back, restricted
from bayesbass.inference.diagnostics import ess
from bayesbass.inference.layout import Layout

Run = tuple[Floats, dict[str, np.ndarray]]  # chains by draws by coordinates, and the statistics

_MOST_COORDINATES = 11  # a pilot run is too short to learn a map of more
_FEW_COORDINATES = 8  # among more, a chain now and then settles on short steps, and needs more of them
_MOST_DRAWS = 4000  # that a map is learned from
_PILOT = nuts.Chains(draws=200, chains=2, tune=80, low_rank=False, depths=(0, 8))
# Few periods leave the noise's scale vague. That makes a funnel, whose neck a short pilot would miss.
_FEW_PERIODS, _LONG_PILOT = 100, replace(_PILOT, draws=500)
_NORMAL_ESS = 90  # in a pilot
_POOR_ESS = 0.03  # of a run's draws
_RARE = 0.002  # divergences, as a share of the draws. Longer steps would multiply any more past the limit
_STUCK = 0.5  # the mean length of paths that seldom turn, as a share of the longest allowed
_NORMAL_STEPS = 10  # a draw from a normal distribution takes about 7
# The tuning steps, which the map keeps few; how many times rarer rejections are to be than for a curved
# posterior, or 0 for a normal one; and the least and most tree depth.
Care = tuple[int, float, tuple[int, int]]


@dataclass
class Plain:
    """In the model's own coordinates, around the point estimate."""

    model: Any
    start: Floats
    progressbar: bool
    kept: Any = ...  # of its coordinates

    def next(self, chains: nuts.Chains, seed: int) -> Run:
        points, stats = nuts.run(self.model, self.start, 0.15, chains, seed, self.progressbar)
        return points[:, :, self.kept], stats


@dataclass
class Transported:
    """Each run begins with a pilot, and takes the coordinates that suit all the draws before it.

    The map is fixed before the chains start, and no earlier draw is kept, so they are ordinary Markov chains.
    """

    model: Any
    callbacks: Callbacks
    coordinates: transport.Transport
    first: int  # `transport.learned` explains these two
    spiked: int | None
    progressbar: bool
    pilot: nuts.Chains
    seen: list[Floats] = field(default_factory=list)
    last: Run = field(init=False)

    def next(self, chains: nuts.Chains, seed: int) -> Run:
        again = bool(self.seen)
        if again:
            self._learn()
        pilot = replace(_LONG_PILOT, target_accept=0.95) if again else self.pilot
        points, stats = self._run(pilot, seed + 2**32, False)
        self._learn()
        tune, caution, depths = self._retry(chains) if again else self._first(points, stats)
        accept = 1 - (1 - chains.curved_accept) / caution if caution else chains.target_accept
        chains = replace(chains, low_rank=False, tune=tune, target_accept=accept, depths=depths)
        # If the pilot's paths seldom turned, and these may be no longer, a retry would only fail slowly.
        if not (again and stats["n_steps"].mean() > _STUCK * 2 ** max(depths[1], pilot.depths[1])):
            self.last = self._run(chains, seed, self.progressbar)
        return self.last

    def _first(self, pilot: Floats, stats: dict[str, np.ndarray]) -> Care:
        """What the map leaves of a curve takes small steps, which other posteriors need not pay for."""
        if stats["diverging"].any():  # as at the edge of renewal's slab, where long data makes it steep
            return 120, 4, (4, 5)
        if stats["n_steps"].mean() > _NORMAL_STEPS or not _fewest_effective(pilot) > _NORMAL_ESS:
            return 120, 1, (4, 4 if self.model.n_dim <= _FEW_COORDINATES else 6)
        # Seven steps cross a standard normal. Left to itself, NUTS stops sooner, or misses its turn.
        return 75, 0, (3, 3)

    def _retry(self, chains: nuts.Chains) -> Care:
        if self.spiked is None:
            # Long paths also cross between two modes. Short chains have fewer tries at it.
            return 150, 10, (5 if chains.draws < 1000 else 4, 10)
        # Beside a spike, steps as short as those would take minutes. A run that was merely too short needs
        # none.
        points, diverging = self.last[0], self.last[1]["diverging"]
        poor = diverging.mean() > _RARE or not _fewest_effective(points) > _POOR_ESS * diverging.size
        return (150, 4, (5, 8)) if poor else (150, 1.5, (4, 5))

    def _run(self, chains: nuts.Chains, seed: int, progressbar: bool) -> Run:
        model = pulled_back(self.model, self.coordinates, self.callbacks)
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
    return min(ess(one) for one in np.moveaxis(points, -1, 0))


def runs_of(model: Any, layout: Layout, progressbar: bool) -> Plain | Transported:
    """In the coordinates that the layout uses, of its model with its data."""
    panel, start = layout.panel, layout.point(layout.panel.start)
    if not (found := callbacks(model, layout.among_all(start))):
        return Plain(model, layout.among_all(start), progressbar, layout.used)
    model = restricted(model, layout.used, found)
    if panel.prior.dims or model.n_dim > _MOST_COORDINATES:
        return Plain(model, start, progressbar)

    def index(names: list[str]) -> int:
        return int(layout.point({"parameters_raw": [name in names for name in panel.prior.names]}).argmax())

    spec = panel.members[0]
    scale = [one.name for one in panel.model.likelihood.parameters(spec.observed)][:1]
    spiked = [name for name, prior in spec.priors.items() if prior.rectified]
    around_the_mode = transport.laplace(density_of(model), start)
    pilot = _LONG_PILOT if len(panel.adoptions) <= _FEW_PERIODS else _PILOT
    return Transported(
        model, found, around_the_mode, index(scale), index(spiked) if spiked else None, progressbar, pilot
    )
