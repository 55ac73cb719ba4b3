"""From a panel to its posterior: sample, check, and try again if the chains failed."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import MAX_DRAWS, whole_number
from bayesbass.inference import diagnostics
from bayesbass.inference.adaptation import Adaptation
from bayesbass.inference.backend import nuts
from bayesbass.inference.backend.compiled import agrees, callbacks, compiled
from bayesbass.inference.backend.libraries import one_blas_thread
from bayesbass.inference.backend.pullback import Callbacks, densities_of, density_of, pulled_back, restricted
from bayesbass.inference.builder import Layout
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Draws, Spec
from bayesbass.parallel import task_seed
from bayesbass.periods.calendar import label_text
from bayesbass.priors.independent import Random, Scored

Run = tuple[Floats, dict[str, np.ndarray]]  # chains by draws by coordinates, and the statistics

_MOST_COORDINATES = 32  # among more, weighted draws are too uneven to learn from
_BLOCK = 4000  # draws. A map's terms take far more memory than they do
_WARM_UP = 20  # draws
_TAILS = 1.1  # a chain sticks where the posterior's tails are heavier than its maps'

_MOST_ROUNDS = 20


@dataclass(frozen=True)
class SamplerSettings(nuts.Chains):
    """With the standard that the chains must meet."""

    most_r_hat: float = 1.01
    least_ess: int = 400  # with 0 they are not checked
    retry: bool = True

    @classmethod
    def of(cls, keywords: dict[str, Any], usual: "SamplerSettings | None" = None) -> "SamplerSettings":
        """Takes ``draws`` and ``chains`` out of `keywords`. With neither, the settings are the `usual`."""
        if usual and not keywords.keys() & {"draws", "chains"}:
            return usual
        chains = whole_number("chains", keywords.pop("chains", cls.chains), 2, 64)
        return cls(whole_number("draws", keywords.pop("draws", cls.draws), 10, MAX_DRAWS // chains), chains)


# For thousands of fits, whose sampling errors average out.
BRIEF = SamplerSettings(400, 2, target_accept=0.9, most_r_hat=1.05, least_ess=100)


@dataclass(frozen=True)
class Posterior:
    draws: dict[str, Floats]  # each is chains by draws, and then any axes of its own
    stats: dict[str, np.ndarray]
    faults: tuple[str, ...]  # why the chains cannot be trusted

    def flat(self, most: int | None = None) -> dict[str, Floats]:
        """The draws along one axis, evenly thinned to at most `most`."""
        flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in self.draws.items()}
        step = -(-math.prod(self.draws["m"].shape[:2]) // most) if most else 1
        return {name: values[::step] for name, values in flat.items()}


def own_seed(spec: Spec, seed: int) -> int:
    """A seed for this series alone. Two that shared one would have correlated paths, and a wrong sum."""
    if spec.model.axis.sales:  # those are simulated side by side, from one stream of numbers
        return seed
    if not spec.launched:
        return task_seed(seed, label_text(spec.data.periods[0]), f"{spec.priors['m'].quantile(0.5):.6g}")
    # Rounded, since running totals give the same adoptions only to the last digits.
    return task_seed(seed, spec.observed.adoptions.astype("<f4").tobytes().hex())


def sample(panel: Panel, settings: SamplerSettings, seed: int, progressbar: bool) -> Posterior:
    """The posterior. In a pool, a series' parameter has an axis over the series, after chains and draws."""
    layout = Layout(panel)
    # Most fits are over before a bar could be read.
    slow = len(panel.adoptions) * settings.draws * settings.chains * (settings.depths[0] + 1) > 1e6
    for run in runs_of(model_of(layout, progressbar), layout, settings, seed, progressbar and slow):
        posterior = _checked(layout, settings, *run)
        if not (posterior.faults and settings.retry):
            break
    return posterior


def model_of(layout: Layout, progressbar: bool = False) -> Any:
    """Compiled, with its data, and checked on that data against NumPy."""

    def is_right(model: Any) -> bool:
        density = density_of(model := nuts.with_data(model, layout.tables), unchecked=True)

        def where_used(point: Floats) -> tuple[float, Floats]:
            value, gradient = density(layout.among_all(point))
            return value, gradient[layout.used]

        start = layout.point(layout.panel.start)
        return model.n_dim == layout.size and agrees(where_used, layout.log_density, start)

    return nuts.with_data(compiled(layout.define, is_right, progressbar), layout.tables)


def _checked(
    layout: Layout, settings: SamplerSettings, points: Floats, stats: dict[str, np.ndarray]
) -> Posterior:
    panel, trace = layout.panel, layout.trace(points)
    draws = {name: np.ascontiguousarray(values) for name, values in panel.values(trace).items()}
    if not panel.prior.dims:
        draws = as_parameters(panel.members[0], draws)
    return Posterior(
        draws | (trace.read if panel.prior.dims else {}), stats, faults_of(panel, settings, draws, stats)
    )


def faults_of(
    panel: Panel, settings: SamplerSettings, draws: Mapping[str, Floats], stats: Mapping[str, Any]
) -> tuple[str, ...]:
    if not (settings.least_ess and (watched := _watched(panel, draws))):
        return ()
    return tuple(diagnostics.faults(watched, stats.get("diverging"), settings.most_r_hat, settings.least_ess))


def as_parameters(spec: Spec, draws: dict[str, Floats]) -> dict[str, Floats]:
    """`Spec.from_coordinates`, of chains by draws."""
    shape = draws["m"].shape
    flat = spec.from_coordinates(
        {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}
    )
    return {name: values.reshape(*shape, *values.shape[1:]) for name, values in flat.items()}


def _watched(panel: Panel, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """The draws whose convergence is checked, under the names that a warning gives them."""
    if not panel.prior.dims:
        return {
            name: draws[f"{name}_raw" if prior.rectified else name]
            for name, prior in panel.members[0].priors.items()
            if not prior.fixed and np.ptp(draws[name])
        }
    means = {f"the mean of {name}": draws["mean"][..., index] for index, name in enumerate(panel.prior.names)}
    return means | {
        f"{name} of {spec.data.name}": draws[name][..., index]
        for index, spec in enumerate(panel.members)
        for name in spec.family.parameters
        if not spec.priors[name].fixed
    }


def log_prior(spec: Spec, draws: Draws) -> dict[str, Floats]:
    """Of each free variable of the model that users read."""
    panel = Panel.of(spec)
    panel.values(scored := Scored(panel.prior.inputs(), draws))
    weights = spec.model.log_weights(spec.history(draws))
    return scored.found | {
        name: weight for name, weight in weights.items() if name != spec.model.process.name
    }


# Successive runs of NUTS on one posterior, and the coordinates that each takes.
#
# Through a transport the posterior is nearly a standard normal, so steps need no tuning. But it may have a
# narrow spike, where a period nearly empties the market. Its steep sides would throw a chain far off, and
# tuning would then shrink every step to suit them. So the gradient that steers the chains is kept near a
# standard normal's, as in Roberts and Tweedie's (1996) truncated Langevin steps. Leapfrog steps are
# reversible and keep volume under any force, and draws are chosen by the exact density, so the posterior is
# unchanged.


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
    scale = [parameter.name for parameter in panel.model.likelihood.parameters(panel.members[0].observed)][:1]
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


def prior_draws(spec: Spec, count: int, rng: np.random.Generator) -> dict[str, Floats]:
    """`count` draws along one axis, with the components' weights. As in the sampler, all of them diffuse."""
    panel, rounds, weights = Panel.of(spec), list[dict[str, Floats]](), np.empty(0)
    while weights.sum() < count and len(rounds) < _MOST_ROUNDS:
        rounds.append(panel.values(Random(panel.prior.inputs(), panel.sizes, 2 * count, rng)))
        if spec.priors["m"].flat:
            low, high = spec.priors["m"].stand_in
            factor = low * (high / low) ** rng.random(2 * count) / rounds[-1]["m"]
            for name in (name for name, prior in spec.priors.items() if prior.flat or prior.times_m):
                rounds[-1][name] = factor * rounds[-1][name]
        with np.errstate(all="ignore"):
            history = spec.history(rounds[-1])
            weight = np.exp(spec.model.log_prior_weight(history))
            diffuses = np.isfinite(history.shape.log_share(0.0, 1.0))[:, 0]
        weights = np.append(weights, np.nan_to_num(weight * diffuses))
    # Rejection sampling; or resampling, where the weights leave too few.
    kept = np.flatnonzero(rng.random(len(weights)) < weights)[:count]
    if len(kept) < count:
        kept = rng.choice(len(weights), count, p=(weights + 1e-300) / (weights + 1e-300).sum())
    return spec.from_coordinates(
        {name: np.concatenate([run[name] for run in rounds])[kept] for name in rounds[0]}
    )
