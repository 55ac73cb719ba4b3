"""Drivers whose level matters: each multiplies a period's sales, or the market, by exp(effect * x)."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.data.observed import Observed
from bayesbass.model.components.drivers import LEVELS, Drivers, key_of
from bayesbass.model.components.population import require_moving_market
from bayesbass.model.parts import Setting
from bayesbass.model.step import Step, When
from bayesbass.priors.distributions import Parameter, around_zero


@dataclass(frozen=True)
class SalesDrivers(Drivers):
    """Those who do not buy in a dear period stay in the market, and may buy later."""

    name, keywords, title, suffix = "sales_drivers", ("sales_drivers",), "Sales drivers", "sales_effect"
    target: ClassVar[str] = "a period's sales"

    @cached_property
    def covariates(self) -> Floats:
        """Since the first period. A price's is its logarithm, so that its effect is an elasticity."""
        rows = [
            np.log(np.divide(row, first)) if name.lower() in LEVELS else np.subtract(row, first)
            for name, row, first in zip(self.names, self.values, self.firsts, strict=True)
        ]
        return np.array(rows)

    def acts(self, name: str) -> str:
        if name.lower() in LEVELS:
            return (
                f"through its logarithm, so {key_of(name)}_{self.suffix} is the elasticity of {self.target}"
            )
        return f"as it stands, on {self.target}"

    def parameters(self, seen: Observed) -> list[Parameter]:
        """By default, a driver's whole range may well double what it acts on, or halve it."""
        sds = [
            1.0 if name.lower() in LEVELS else 0.7 / (np.ptp(row) or 1)
            for name, row in zip(self.names, self.covariates[:, : int(seen.end[-1])], strict=True)
        ]
        remedy = "Add periods in which it varies apart from time, or state the effect in priors=."
        return [
            Parameter(
                f"{key_of(name)}_{self.suffix}", prior, spread=prior.scale / 3, least=-np.inf, remedy=remedy
            )
            for name, prior in zip(self.names, map(around_zero, sds), strict=True)
        ]

    def constants(self, seen: Observed) -> dict[str, float]:
        return {}

    def columns(self, when: When) -> dict[str, Floats]:
        return self._columns("sales_covariate", self._at(when.end))

    def moved(self, step: Step) -> Step:
        return step

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        return {}

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        return log_mean + self._effect(step, "sales_covariate")

    def beyond(self, name: str, ahead: Floats, seen: Floats) -> tuple[int, str] | None:
        outside = np.maximum(ahead - seen.max(), seen.min() - ahead)
        return (
            (int(outside.argmax()), "lies far outside its range in the data")
            if outside.max() > np.ptp(seen) / 2
            else None
        )

    def _at(self, time: Floats) -> Floats:
        return self.covariates[:, np.clip(np.ceil(time) - 1, 0, self.covariates.shape[1] - 1).astype(int)]

    def _columns(self, column: str, rows: Floats) -> dict[str, Floats]:
        return {f"{key_of(name)}_{column}": row for name, row in zip(self.names, rows, strict=True)}

    def _effect(self, step: Step, column: str) -> Tensor:
        values = step.values
        return sum(
            values[f"{key}_{self.suffix}"] * values[f"{key}_{column}"] for key in map(key_of, self.names)
        )


@dataclass(frozen=True)
class MarketDrivers(SalesDrivers):
    name, keywords, title, suffix = "market_drivers", ("market_drivers",), "Market drivers", "market_effect"
    target = "the market, and not of a period's sales"

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        if setting.options.market_drivers is not None:
            require_moving_market(setting, "market_drivers=")
        return super().requested(setting)

    def acts(self, name: str) -> str:
        return super().acts(name) if name.lower() in LEVELS else "as it stands, on the market"

    def columns(self, when: When) -> dict[str, Floats]:
        now = self._at(np.array([when.now]))
        return self._columns("market_before", self._at(when.start) - now) | self._columns(
            "market_after", self._at(when.end) - now
        )

    def moved(self, step: Step) -> Step:
        return step.with_potential(self._effect(step, "market_before"), self._effect(step, "market_after"))

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        return log_mean
