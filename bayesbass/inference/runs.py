"""Successive runs of NUTS on one posterior, and the coordinates that each takes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.inference.adaptation import Adaptation
from bayesbass.inference.backend import nuts
from bayesbass.inference.backend.compiled import callbacks
from bayesbass.inference.backend.libraries import one_blas_thread
from bayesbass.inference.backend.pullback import Callbacks, densities_of, density_of, pulled_back, restricted
from bayesbass.inference.layout import Layout

Run = tuple[Floats, dict[str, np.ndarray]]  # chains by draws by coordinates, and the statistics

_MOST_COORDINATES = 32  # among more, weighted draws are too uneven to learn from
_BLOCK = 4000  # draws. A map's terms take far more memory than they do
_TUNE = 120  # steps. A posterior that is nearly a standard normal needs few
# The acceptance rate, and the least and most tree depth. Seven steps cross a standard normal. What a map
# leaves of a ridge or a wall takes short steps, which only a retry pays for.
_FIRST_RUN, _RETRY = (0.85, (2, 4)), (0.98, (4, 7))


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
    """Through a transport, which is learned further before each run.

    It is fixed before the chains start, and no earlier draw is kept, so they are ordinary Markov chains.
    """

    model: Any
    callbacks: Callbacks
    start: Floats
    first: int  # `maps.ordered` explains these two
    scalars: int
    progressbar: bool
    earlier: tuple[Adaptation, Floats, Floats] | None = None

    def next(self, chains: nuts.Chains, seed: int) -> Run:
        rng, densities = np.random.default_rng(seed), densities_of(self.model, self.callbacks)
        with one_blas_thread(), np.errstate(all="ignore"):
            if self.earlier:
                adaptation = self.earlier[0]
                adaptation.learn_from(*self.earlier[1:])
            else:
                adaptation = Adaptation(
                    density_of(self.model), densities, self.start, self.first, self.scalars, rng
                )
            adaptation.improve()
            model = pulled_back(self.model, adaptation.transport, self.callbacks)
        accept, depths = _RETRY if self.earlier else _FIRST_RUN
        accept = max(accept, chains.target_accept)
        chains = replace(chains, tune=_TUNE, target_accept=accept, low_rank=False, depths=depths)
        u, stats = nuts.run(model, np.zeros(model.n_dim), 1.0, chains, seed, self.progressbar)
        rows, found = u.reshape(-1, model.n_dim), stats["logp"].ravel()
        with one_blas_thread(), np.errstate(all="ignore"):
            blocks = [
                adaptation.transport.chosen(rows[at : at + _BLOCK], found[at : at + _BLOCK], densities, rng)
                for at in range(0, len(rows), _BLOCK)
            ]
        points, found = map(np.concatenate, zip(*blocks, strict=True))
        self.earlier = adaptation, points, found
        return points.reshape(u.shape), stats | {"logp": found.reshape(u.shape[:2])}


def runs_of(model: Any, layout: Layout, progressbar: bool) -> Plain | Transported:
    """In the coordinates that the layout uses, of its model with its data."""
    panel, start = layout.panel, layout.point(layout.panel.start)
    if not (found := callbacks(model, layout.among_all(start))):
        return Plain(model, layout.among_all(start), progressbar, layout.used)
    model = restricted(model, layout.used, found)
    if panel.prior.dims or model.n_dim > _MOST_COORDINATES:
        return Plain(model, start, progressbar)
    names = ["m", *panel.prior.names]
    scale = [one.name for one in panel.model.likelihood.parameters(panel.members[0].observed)][:1]
    first = next((index for index, name in enumerate(names) if name in scale), 0)
    return Transported(model, found, start, first, len(names), progressbar)
