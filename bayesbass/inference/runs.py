"""Successive runs of NUTS on one posterior, and the coordinates that each takes."""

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
from bayesbass.inference.transport.mixture import Side

Run = tuple[Floats, dict[str, np.ndarray]]  # chains by draws by coordinates, and the statistics

_MOST_COORDINATES = 32  # among more, weighted draws are too uneven to learn from
_BLOCK = 4000  # draws. A map's terms take far more memory than they do
_TUNE = 120  # steps. A posterior that is nearly a standard normal needs few


class _Effort(NamedTuple):
    tolerated: float  # as in `Adaptation.improve`
    accept: float
    depths: tuple[int, int]  # as in `nuts.Chains`. Seven steps cross a standard normal
    times: int  # as many draws as were asked for


# Most posteriors need little. A later run gains most from what the maps learn, and then from shorter steps.
_EFFORTS = _Effort(0.5, 0.85, (2, 4), 1), _Effort(0.35, 0.93, (3, 5), 1), _Effort(0.2, 0.98, (3, 6), 2)


def plain(
    model: Any, start: Floats, chains: nuts.Chains, seed: int, progressbar: bool, kept: Any = ...
) -> Iterator[Run]:
    """In the model's own coordinates, of which some may be `kept`, around the point estimate."""
    for own_seed, own in enumerate((chains, chains.careful), seed):
        points, stats = nuts.run(model, start, 0.15, own, own_seed, progressbar)
        yield points[:, :, kept], stats


def transported(
    model: Any, callbacks: Callbacks, layout: Layout, chains: nuts.Chains, seed: int, progressbar: bool
) -> Iterator[Run]:
    """Through a transport, which is learned further before each run.

    It is fixed before the chains start, and no earlier draw is kept, so they are ordinary Markov chains.
    """
    panel, rng, densities = layout.panel, np.random.default_rng(seed), densities_of(model, callbacks)
    names = ["m", *panel.prior.names]
    scale = [one.name for one in panel.model.likelihood.parameters(panel.members[0].observed)][:1]
    first = next((index for index, name in enumerate(names) if name in scale), 0)
    priors, start = panel.members[0].priors, layout.point(panel.start)
    # Such a parameter's coordinate is its own z, since it comes first among those that correlate.
    spikes = (
        Side(index, float(priors[name].deviate(np.array(0.0))), -1)
        for index, name in enumerate(names)
        if priors[name].rectified
    )
    with _repeatably():
        adaptation = Adaptation(
            density_of(model), densities, start, first, len(names), rng, next(spikes, None)
        )
    for own_seed, effort in enumerate(_EFFORTS, seed):
        with _repeatably():
            adaptation.improve(effort.tolerated)
            mapped = pulled_back(model, adaptation.transport, callbacks)
        own = replace(chains.longer(effort.times), tune=_TUNE, low_rank=False, depths=effort.depths)
        own = replace(own, target_accept=max(effort.accept, chains.target_accept))
        u, stats = nuts.run(mapped, np.zeros(model.n_dim), 1.0, own, own_seed, progressbar)
        rows, found = u.reshape(-1, model.n_dim), stats["logp"].ravel()
        with _repeatably():
            blocks = [
                adaptation.transport.chosen(rows[at : at + _BLOCK], found[at : at + _BLOCK], densities, rng)
                for at in range(0, len(rows), _BLOCK)
            ]
        points, found = map(np.concatenate, zip(*blocks, strict=True))
        yield points.reshape(u.shape), stats | {"logp": found.reshape(u.shape[:2])}
        with _repeatably():
            adaptation.learn_from(points, found)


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
    return transported(model, found, layout, chains, seed, progressbar)
