"""Launches that are fitted together, as the inputs of their model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.bayes.beliefs import Belief
from bayesbass.bayes.centring import Centring
from bayesbass.bayes.inputs import inputs_of
from bayesbass.bayes.spec import Spec, Structure
from bayesbass.estimators.start import start_values

# How far launches usually differ in each parameter's logarithm or logit, before the data says.
_USUAL_SPREAD = {"p": 0.8, "q": 0.25, "rho": 0.4}
_LEAST_DOUBT = 0.7  # about a group's mean, which may be far from that of products in general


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
            "shared": np.array(shared).T,
            "units": _filled(self._units, slots).T,
            "centring": _filled(np.array(centring[:4]).swapaxes(1, 2), slots).swapaxes(1, 2),
        }
        if self.populations is not None:
            inputs["populations"] = _filled(np.array(self.populations), slots, "edge")
        return inputs

    def start(self, centring: Centring) -> Floats:
        """Every launch at its own estimate of m, and where the centring expects it in the rest."""
        size, slots = len(self.common), self.slots
        means = [
            (mean - belief.loc) / max(belief.scale, _LEAST_DOUBT)
            for mean, belief in zip(centring.means, self.common.values(), strict=True)
        ]
        markets = [
            spec.priors.beliefs["m"].standardised(one["m"]) * (self.populations is None)
            for spec, one in zip(self.specs, self._estimates, strict=True)
        ]
        # In the order in which the model makes its variables.
        spreads = np.zeros(size * (size + 1) // 2)
        rest = np.zeros(2 * (self.populations is not None) + slots * (size + self.specs[0].seasons))
        return np.concatenate([means, spreads, _filled(np.array(markets), slots), rest])

    @cached_property
    def guess(self) -> Centring:
        """The centring to begin with, from the launches' point estimates."""
        stretched = [
            [
                belief.stretched(one[name]) if name in one else belief.loc
                for name, belief in self.common.items()
            ]
            for one in self._estimates
        ]
        m = np.array([one["m"] for one in self._estimates])
        return Centring.guessed(np.array(stretched), self.headroom(m), self.structure.family.ridge)

    def headroom(self, m: Floats) -> Floats:
        """log(m / total seen), for values of m with the launches along the last axis."""
        return np.log(m / [spec.observed.total for spec in self.specs])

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
