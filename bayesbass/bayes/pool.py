"""Launches that are fitted together, as the inputs of their model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.bayes.beliefs import Belief
from bayesbass.bayes.inputs import inputs_of
from bayesbass.bayes.spec import Spec, Structure
from bayesbass.estimators.start import start_values

# How far launches usually differ in each parameter's logarithm or logit, before the data says.
_USUAL_SPREAD = {"p": 0.8, "q": 0.25, "rho": 0.4}
_LEAST_DOUBT = 0.7  # about a group's mean, which may be far from that of products in general


class Centring(NamedTuple):
    """The sampler's coordinates for the common parameters. It changes the speed, and not the model."""

    means: Floats  # a guess at the group's mean of each
    weights: Floats  # launches by all of them but p: how far the launch's own data pins it down, from 0 to 1


@dataclass(frozen=True)
class Pool:
    specs: tuple[Spec, ...]  # with one curve, noise, frequency and seasonal cycle
    populations: tuple[float, ...] | None

    @property
    def structure(self) -> Structure:
        return self.specs[0].structure._replace(seeded=any(spec.structure.seeded for spec in self.specs))

    @property
    def slots(self) -> int:
        """The launches that the compiled model has room for. Spare room lets one model serve many sizes."""
        return max(8, 1 << (len(self.specs) - 1).bit_length())

    @cached_property
    def common(self) -> dict[str, Belief]:
        """The beliefs about a typical launch. The longest series says most about their time scale."""
        priors = max(self.specs, key=lambda spec: spec.now).priors
        return {name: priors.beliefs[name] for name in priors.others}

    @cached_property
    def guess(self) -> Centring:
        """The centring that suits most groups, from the launches' point estimates."""
        means = [
            np.median([belief.stretched(one[name]) for one in self._estimates])
            if name in self._estimates[0]
            else belief.loc
            for name, belief in self.common.items()
        ]
        weights = [0.5 * (name == "q") for name in self.common if name != "p"]
        return Centring(np.array(means), np.tile(weights, (len(self.specs), 1)))

    def inputs(self, centring: Centring, slots: int) -> dict[str, np.ndarray]:
        """The values of the model's `pm.Data`, by name."""
        each = [inputs_of(spec) for spec in self.specs]
        shared = [
            (belief.loc, max(belief.scale, _LEAST_DOUBT), _USUAL_SPREAD.get(name, 0.3), *belief.settings[3:])
            for name, belief in self.common.items()
        ]
        # Two more rows give each interval its launch, and that launch's installed base.
        member = np.repeat(np.arange(len(each)), [len(spec.observed) for spec in self.specs])
        base = np.array([spec.observed.base for spec in self.specs])[member]
        inputs = {
            "history": np.vstack([np.hstack([one["history"] for one in each]), member, base]),
            "observed_adoptions": np.hstack([one["observed_adoptions"] for one in each]),
            "markets": _filled(np.array([one["m_prior"] for one in each]).T, slots, "edge"),
            "shared": np.vstack([np.array(shared).T, centring.means]),
            "units": _filled(self._units, slots).T,
            # Early sales pin down p's coordinate, even where they leave p open.
            "weights": _filled(np.vstack([centring.weights.T, np.ones(len(each))]), slots).T,
        }
        if self.populations is not None:
            inputs["populations"] = _filled(np.array(self.populations), slots, "edge")
        return inputs

    def start(self, centring: Centring) -> Floats:
        """Every launch at its own estimate of m and p, and like the others in the rest."""
        size, slots, pairs = len(self.common), self.slots, list(zip(self.specs, self._estimates, strict=True))
        means = [
            (mean - belief.loc) / max(belief.scale, _LEAST_DOUBT)
            for mean, belief in zip(centring.means, self.common.values(), strict=True)
        ]
        markets = np.array([spec.priors.beliefs["m"].standardised(one["m"]) for spec, one in pairs])
        shifted = [
            self.common["p"].stretched(one["p"]) + spec.family.ridge * np.log(one["m"] / spec.observed.total)
            for spec, one in pairs
        ]
        # In the order in which the model makes its variables.
        return np.concatenate(
            [
                means,
                np.zeros(size * (size + 1) // 2),
                _filled(markets, slots) if self.populations is None else np.zeros(slots + 2),
                np.zeros(slots * (size - 1)),
                _filled(np.array(shifted), slots),
                np.zeros(slots * self.specs[0].seasons),
            ]
        )

    @cached_property
    def _estimates(self) -> list[dict[str, float]]:
        return [start_values(spec.observed, spec.family) for spec in self.specs]

    @property
    def _units(self) -> Floats:
        """What is added to each launch's logarithms, for any parameter that is in its data's unit."""
        in_unit = self.specs[0].noise.in_unit
        return np.array(
            [
                [(spec.priors.beliefs[name].loc - belief.loc) * (name in in_unit) for spec in self.specs]
                for name, belief in self.common.items()
            ]
        )


def _filled(values: Floats, slots: int, mode: Any = "constant") -> Floats:
    """`values`, whose last axis is over the launches, with something harmless in the spare slots."""
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, slots - values.shape[-1])], mode)
