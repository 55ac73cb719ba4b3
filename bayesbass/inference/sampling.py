"""From a panel to its posterior: sample, check, and try again if the chains failed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import whole_number
from bayesbass.inference import diagnostics
from bayesbass.inference.backend import nuts, selftest
from bayesbass.inference.backend.compiled import compiled
from bayesbass.inference.backend.pullback import density_of
from bayesbass.inference.layout import Layout
from bayesbass.inference.runs import runs_of
from bayesbass.limits import MAX_DRAWS
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Draws, Spec
from bayesbass.parallel import task_seed
from bayesbass.periods.calendar import label_text
from bayesbass.priors.variables import Scored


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
        return model.n_dim == layout.size and selftest.agrees(where_used, layout.log_density, start)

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
    return scored.found | {name: one for name, one in weights.items() if name != spec.model.process.name}
