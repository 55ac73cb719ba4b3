"""Whatever changes how many adopt: the market is m exp(effect * covariate), summed over the drivers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.model.components.drivers import LEVELS, Drivers, key_of
from bayesbass.model.parts import Request
from bayesbass.model.step import Values, When
from bayesbass.priors.distributions import Parameter, around_zero


@dataclass(frozen=True)
class MarketDrivers(Drivers):
    name, keywords, title = "market_drivers", ("market_drivers",), "Market drivers"

    @classmethod
    def requested(cls, request: Request) -> Request:
        if request.options.get("market_drivers") is not None:
            request.require_smooth("market_drivers=")
        return super().requested(request)

    @cached_property
    def covariates(self) -> Floats:
        """Since the first period. A price's is its logarithm, so that its effect is an elasticity."""
        rows = [
            np.log(row) if name.lower() in LEVELS else row
            for name, row in zip(self.names, self.values, strict=True)
        ]
        return np.array(rows) - np.array(rows)[:, :1]

    def acts(self, name: str) -> str:
        return "through its logarithm" if name.lower() in LEVELS else "as it stands"

    def parameters(self, seen: Observed) -> list[Parameter]:
        """By default, a driver's whole range may well double the market or halve it."""
        sds = [
            1.0 if name.lower() in LEVELS else 0.7 / np.ptp(row)
            for name, row in zip(self.names, self.covariates, strict=True)
        ]
        remedy = "Add periods in which it varies apart from time, or state the effect in priors=."
        return [
            Parameter(
                f"{key_of(name)}_market_effect", prior, spread=prior.scale / 3, least=-np.inf, remedy=remedy
            )
            for name, prior in zip(self.names, map(around_zero, sds), strict=True)
        ]

    def columns(self, when: When) -> dict[str, Floats]:
        before, after, now = (
            self.covariates[:, np.clip(np.ceil(time) - 1, 0, self.covariates.shape[1] - 1).astype(int)]
            for time in (when.start, when.end, np.array([when.now]))
        )
        return {
            f"{key_of(name)}_market_{side}": row
            for side, rows in (("before", before - now), ("after", after - now))
            for name, row in zip(self.names, rows, strict=True)
        }

    def constants(self, seen: Observed) -> dict[str, float]:
        return {}

    def pace(self, xp: Namespace, values: Values) -> None:
        return None

    def potential(self, xp: Namespace, values: Values) -> tuple[Tensor, Tensor]:
        before, after = (
            sum(
                values[f"{key}_market_effect"] * values[f"{key}_market_{side}"]
                for key in map(key_of, self.names)
            )
            for side in ("before", "after")
        )
        return before, after

    def beyond(self, name: str, ahead: Floats, seen: Floats) -> tuple[int, str] | None:
        outside = np.maximum(ahead - seen.max(), seen.min() - ahead)
        return (
            (int(outside.argmax()), "lies far outside its range in the data")
            if outside.max() > np.ptp(seen) / 2
            else None
        )
