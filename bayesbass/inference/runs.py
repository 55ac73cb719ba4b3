"""Successive runs of NUTS on one posterior, and the coordinates that each takes.

Through a transport the posterior is nearly a standard normal, so steps need no tuning. But it may have a
narrow spike, where a period nearly empties the market. Its steep sides would throw a chain far off, and
tuning would then shrink every step to suit them. So the gradient that steers the chains is kept near a
standard normal's, as in Roberts and Tweedie's (1996) truncated Langevin steps. Leapfrog steps are reversible
and keep volume under any force, and draws are chosen by the exact density, so the posterior is unchanged.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.inference.backend import nuts
from bayesbass.inference.backend.compiled import callbacks
from bayesbass.inference.backend.libraries import one_blas_thread
from bayesbass.inference.backend.pullback import Callbacks, densities_of, density_of, pulled_back, restricted
from bayesbass.inference.layout import Layout
from bayesbass.inference.transport.adaptation import Adaptation
from bayesbass.model.panel import Panel

Run = tuple[Floats, dict[str, np.ndarray]]  # chains by draws by coordinates, and the statistics

_MOST_COORDINATES = 32  # among more, weighted draws are too uneven to learn from
_BLOCK = 4000  # draws. A map's terms take far more memory than they do
_WARM_UP = 20  # draws
_TAILS = 1.1  # a chain sticks where the posterior's tails are heavier than its maps'


class _Effort(NamedTuple):
    rounds: int  # the most in which the maps learn
    tolerated: float  # as in `Adaptation.improve`
    step: float
    depth: int  # as in `nuts.Chains`. Seven steps of 0.66 cross a standard normal, and come half way back
    limit: float  # as in `wrappers.tamed`. A shorter step can follow a steeper gradient
    thin: int


# Most posteriors need little. Short steps suit a ridge that the maps miss, and long chains suit a spike.
_EFFORTS = (
    _Effort(12, 0.8, 0.66, 3, 0.35, 1),
    _Effort(12, 0.5, 0.3, 4, 1.2, 1),
    _Effort(8, 0.5, 0.4, 4, 0.8, 3),
)


def plain(
    model: Any, start: Floats, chains: nuts.Chains, seed: int, progressbar: bool, kept: Any = ...
) -> Iterator[Run]:
    """In the model's own coordinates, of which some may be `kept`, around the point estimate."""
    for own_seed, own in enumerate((chains, chains.careful), seed):
        points, stats = nuts.run(
            model, lambda rng: start + rng.uniform(-0.15, 0.15, len(start)), own, own_seed, progressbar
        )
        yield points[:, :, kept], stats


def transported(
    model: Any,
    callbacks: Callbacks,
    panel: Panel,
    start: Floats,
    chains: nuts.Chains,
    seed: int,
    progressbar: bool,
) -> Iterator[Run]:
    """Through a transport, which is learned further before each run.

    It is fixed before the chains start, and no earlier draw is kept, so they are ordinary Markov chains.
    """
    rng, densities = np.random.default_rng(seed), densities_of(model, callbacks)
    names = ["m", *panel.prior.names]
    scale = [one.name for one in panel.model.likelihood.parameters(panel.members[0].observed)][:1]
    first = next((index for index, name in enumerate(names) if name in scale), 0)
    plateaus = {  # half an sd below where a parameter becomes 0
        index: float(prior.deviate(np.zeros(()))) - 0.5
        for index, name in enumerate(names)
        if (prior := panel.members[0].priors[name]).rectified
    }
    with _repeatably():
        adaptation = Adaptation(density_of(model), densities, start, first, len(names), rng, plateaus)
    failed = None
    for own_seed, effort in enumerate(_EFFORTS, seed):
        with _repeatably():
            if failed:
                adaptation.learn_from(*failed)
            adaptation.improve(effort.rounds, effort.tolerated)
            transport = adaptation.transport.with_tails(_TAILS)
            mapped = pulled_back(model, transport, callbacks, effort.limit)
        own = replace(chains, tune=_WARM_UP, depths=(effort.depth,) * 2, step=effort.step, thin=effort.thin)
        # At a corner the gradient is a standard normal's, so nutpie takes the identity for its mass matrix.
        u, stats = nuts.run(
            mapped, lambda rng: np.sign(rng.normal(size=len(start))), own, own_seed, progressbar
        )
        rows, found = u.reshape(-1, model.n_dim), stats["logp"].ravel()
        with _repeatably():
            blocks = [
                transport.chosen(rows[at : at + _BLOCK], found[at : at + _BLOCK], densities, rng)
                for at in range(0, len(rows), _BLOCK)
            ]
        points, found = map(np.concatenate, zip(*blocks, strict=True))
        yield points.reshape(u.shape), stats | {"logp": found.reshape(u.shape[:2])}
        failed = points, found


@contextmanager
def _repeatably() -> Iterator[None]:
    with one_blas_thread(), np.errstate(all="ignore"):
        yield


def runs_of(model: Any, layout: Layout, chains: nuts.Chains, seed: int, progressbar: bool) -> Iterator[Run]:
    """Of a model with its data, in the coordinates that the layout uses. Each tries harder than the last."""
    start = layout.point(layout.panel.start)
    if not (found := callbacks(model, layout.among_all(start))):
        return plain(model, layout.among_all(start), chains, seed, progressbar, layout.used)
    model = restricted(model, layout.used, found)
    if layout.panel.prior.dims or model.n_dim > _MOST_COORDINATES:
        return plain(model, start, chains, seed, progressbar)
    return transported(model, found, layout.panel, start, chains, seed, progressbar)
