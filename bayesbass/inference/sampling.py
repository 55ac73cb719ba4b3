"""From a panel to its posterior: sample, check, and retry once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import whole_number
from bayesbass.inference import diagnostics
from bayesbass.inference.backend import nuts
from bayesbass.inference.backend.compiled import compiled
from bayesbass.inference.evidence import with_fallback
from bayesbass.inference.runs import runs_of
from bayesbass.limits import MAX_DRAWS
from bayesbass.model.common_shocks import with_common_shocks
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Draws, Spec
from bayesbass.parallel import task_seed
from bayesbass.priors.variables import Scored, Trace


@dataclass(frozen=True)
class SamplerSettings(nuts.Chains):
    """With the standard that the chains must meet."""

    most_r_hat: float = 1.01
    least_ess: int = 400  # with 0 they are not checked
    retry: bool = True

    @classmethod
    def of(cls, draws: int, chains: int) -> "SamplerSettings":
        chains = whole_number("chains", chains, 2, 64)
        return cls(whole_number("draws", draws, 10, MAX_DRAWS // chains), chains)

    @property
    def careful(self) -> "SamplerSettings":
        """For the retry. Chains that run through a transport map take their own warm-up and steps."""
        draws = min(3 * self.draws, MAX_DRAWS // self.chains)
        depths = self.depths[0], min(self.depths[1] + 1, 10)
        return replace(self, draws=draws, tune=4 * self.tune, target_accept=0.95, depths=depths, retry=False)


# For thousands of fits, whose sampling errors average out.
BRIEF = SamplerSettings(400, 2, curved_accept=0.97, tune=150, most_r_hat=1.05, least_ess=100)


@dataclass(frozen=True)
class Posterior:
    draws: dict[str, Floats]  # each is chains by draws, and then any axes of its own
    stats: dict[str, np.ndarray]
    faults: tuple[str, ...]  # why the chains cannot be trusted

    def flat(self, most: int | None = None) -> dict[str, Floats]:
        """The draws along one axis, evenly thinned to at most `most`."""
        flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in self.draws.items()}
        step = -(-self.stats["diverging"].size // most) if most else 1
        return {name: values[::step] for name, values in flat.items()}


class Sampled(NamedTuple):
    spec: Spec  # with the priors that were used
    posterior: Posterior
    seed: int  # of its forecasts
    length: int  # the draws in a chain that were asked for, which a retry may have multiplied


def sample_alone(spec: Spec, settings: SamplerSettings, seed: int, progressbar: bool = False) -> Sampled:
    spec, seed = with_fallback(spec), own_seed(spec, seed)
    return Sampled(spec, sample(Panel.of(spec).started(), settings, seed, progressbar), seed, settings.draws)


def sample_all(
    specs: Mapping[str, Spec], settings: SamplerSettings, seed: int, progressbar: bool = False
) -> dict[str, Sampled]:
    """Series that share all their parameters, each under its own names for them; or else each alone."""
    panel = Panel.of(*specs.values())
    if not panel.members[0].shared:
        return {name: sample_alone(spec, settings, seed, progressbar) for name, spec in specs.items()}
    posterior = sample(panel.started(), replace(settings, target_accept=0.92), seed, progressbar)
    views = [replace(posterior, draws=panel.own(index, posterior.draws)) for index in range(len(specs))]
    joined = with_common_shocks(specs, [one.flat(50) for one in views], seed)
    return {
        name: Sampled(spec, view, own_seed(spec, seed), settings.draws)
        for name, spec, view in zip(specs, joined, views, strict=True)
    }


def own_seed(spec: Spec, seed: int) -> int:
    """A seed for this series alone. Two that shared one would have correlated paths, and a wrong sum."""
    if spec.model.axis.sales:  # those are simulated side by side, from one stream of numbers
        return seed
    # Rounded, since running totals give the same adoptions only to the last digits.
    return task_seed(seed, spec.observed.adoptions.astype("<f4").tobytes().hex())


def sample(panel: Panel, settings: SamplerSettings, seed: int, progressbar: bool) -> Posterior:
    """The posterior. In a pool, a series' parameter has an axis over the series, after chains and draws."""
    padded = replace(panel, prior=panel.prior.padded())
    columns, constants = padded.data()
    # What is one number for each series goes into one table. A series' own past has a length of its own.
    tables = {
        name: constants.pop(name)
        for name in list(constants)
        if len(panel.members) == 1 and constants[name].ndim
    }
    tables |= {name: one.values for name, one in padded.prior.inputs().items()}
    tables |= {"columns": np.array([*columns.values()]), "constants": np.array([*constants.values()])}
    tables["observed_adoptions"] = panel.adoptions

    def build() -> Any:
        from bayesbass.inference.builder import compact

        return compact(padded, tables)

    kinds = [*map(type, panel.model.parts), panel.model.process.family.curve]
    ours = all(kind.__module__.startswith("bayesbass.") for kind in kinds)
    model = compiled(padded.structure, build, progressbar, ours)
    # Most fits are over before a bar could be read.
    slow = len(panel.adoptions) * settings.draws * settings.chains * (settings.depths[0] + 1) > 1e6
    model = nuts.with_data(model, tables)
    start, periods = nuts.joined(model, panel.start), len(panel.adoptions)
    runs = runs_of(model, start, *_coordinates(panel, model), progressbar and slow, periods)
    posterior = _checked(panel, settings, *runs.next(settings, seed))
    if not (posterior.faults and settings.retry):
        return posterior
    careful = settings.careful
    if len(posterior.faults) == 1 and posterior.stats["diverging"].mean() > diagnostics.MOST_DIVERGENT:
        careful = replace(careful, draws=settings.draws)  # shorter steps cure that, and more draws do not
    return _checked(panel, settings, *runs.next(careful, seed + 1))


def _coordinates(panel: Panel, model: Any) -> tuple[int | None, int | None]:
    """The indices of those for one series' noise scale, and for a prior with a spike. A pool has neither."""
    if panel.prior.dims:
        return None, None
    spec = panel.members[0]
    scale = [one.name for one in panel.model.likelihood.parameters(spec.observed)][:1]
    spiked = [name for name, prior in spec.priors.items() if prior.rectified]

    def index(names: list[str]) -> int:
        return int(
            nuts.joined(model, {"parameters_raw": [name in names for name in panel.prior.names]}).argmax()
        )

    return index(scale), index(spiked) if spiked else None


def _checked(
    panel: Panel, settings: SamplerSettings, points: dict[str, Floats], stats: dict[str, np.ndarray]
) -> Posterior:
    trace = Trace(panel.prior.inputs(), panel.sizes, points)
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
    return tuple(diagnostics.faults(watched, stats["diverging"], settings.most_r_hat, settings.least_ess))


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
    return scored.found | {name: one for name, one in weights.items() if name != spec.model.process.name}
