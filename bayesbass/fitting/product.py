"""One product of a catalogue: from its sales to its row of the result."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption
from bayesbass.data.sources import column_from
from bayesbass.errors import TRANSIENT, BayesBassError, collected
from bayesbass.inference.learning import launch_of
from bayesbass.inference.sampling import Effort
from bayesbass.model.specification import FEWEST_PERIODS, specify
from bayesbass.parallel import task_seed
from bayesbass.periods.calendar import label_text
from bayesbass.periods.spacing import Step
from bayesbass.priors.learned import knowledge
from bayesbass.results import summary
from bayesbass.results.cautions import with_cautions
from bayesbass.results.forecasts import projection
from bayesbass.results.forecasts.forecast import paths_of
from bayesbass.results.intervals import levels
from bayesbass.results.state import sampled_alone
from bayesbass.version import __version__

_ENDS = ("", "_lower", "_upper")
Product = tuple[str | None, pd.Series]


class Outcome(NamedTuple):
    row: dict[str, Any]
    launch: Any = None  # what it says of other products, as plain values
    final: bool = True  # whether another try would give the same


@dataclass(frozen=True)
class Job:
    """All that a row depends on beside the product."""

    curve: str
    noise: str
    cumulative: bool | None
    step: Step | None  # the catalogue's period, which one or two labels may not show
    options: Mapping[str, Any]
    effort: Effort
    horizon: int
    prob: float
    seed: int

    def __call__(self, product: Product) -> Outcome:
        name, sales = product
        row: dict[str, Any] = {"product": name, "periods": len(sales)}
        try:
            with collected() as notes:
                return self._fitted(self.read(product), row, notes)
        except Exception as error:  # one product must not end a night's run
            ours = isinstance(error, BayesBassError)
            reason = str(error).removeprefix(f"{name}: ") if ours else f"{type(error).__name__}: {error}"
            return Outcome(row | {"error": reason}, final=not isinstance(error, TRANSIENT))

    def read(self, product: Product) -> Adoption:
        name, sales = product
        if name is None:
            raise BayesBassError("these rows name no product. Give each row one.")
        column = replace(column_from(sales, self.cumulative), where=name)
        step = self.step if len(sales) < FEWEST_PERIODS else None
        return Adoption(replace(column, step=step), cumulative=self.cumulative, name=name)

    def digest(self, product: Product) -> str:
        _, sales = product
        # A prior's own repr is a rounded table.
        known = knowledge(self.options.get("priors"), None)
        settings = replace(self, options={**self.options, "priors": known})
        facts = __version__, settings, sales.name, sorted(map(str, sales.items()))
        return hashlib.sha256(repr(facts).encode()).hexdigest()

    def schema(self) -> Any:
        import pyarrow as pa

        texts = dict.fromkeys(("product", "error", "warnings", "prior", "last_period"), pa.string())
        figures = [name + end for name in (*self._quantities, "forecast_total") for end in _ENDS]
        return pa.schema(
            texts
            | {"periods": pa.int64(), "converged": pa.bool_()}
            | {f"peak_period{end}": pa.string() for end in _ENDS}
            | dict.fromkeys(("total", "probability_peaked", *figures), pa.float64())
            | {"forecast_period": pa.list_(pa.string())}
            | {f"forecast{end}": pa.list_(pa.float64()) for end in _ENDS}
        )

    @property
    def _quantities(self) -> tuple[str, ...]:
        return *FAMILIES[self.curve].parameters, "peak_height", "lasting_level"

    def _fitted(self, data: Adoption, row: dict[str, Any], notes: list[str]) -> Outcome:
        spec = specify(data, self.curve, self.noise, **self.options)
        state = with_cautions(sampled_alone(spec, self.effort, task_seed(self.seed, str(data.name)), False))
        forecast = projection.forecast(state.spec, state.draws, self.horizon, state.seed)
        projection.warn_if_far(spec, self.horizon)
        draws = summary.quantities(state) | {"forecast": paths_of(forecast)}
        draws["forecast_total"] = draws["forecast"].sum(1)
        for name in draws.keys() & {*self._quantities, "forecast", "forecast_total"}:
            ends = np.quantile(draws[name], levels(self.prob), axis=0).tolist()
            row = row | {name + end: value for end, value in zip(_ENDS, ends, strict=True)}
        peaks = zip(_ENDS, summary.peak_date(state, self.prob), strict=True)
        row |= {f"peak_period{end}": label_text(label) for end, label in peaks}
        row |= {
            "warnings": "\n".join([*notes, *(caution.text for caution in state.cautions)]) or None,
            "prior": state.spec.priors["q"].origin,
            "last_period": label_text(data.periods[spec.observed.rows[-1]]),
            "converged": not state.posterior.faults,
            "total": spec.observed.total,
            "probability_peaked": float(np.mean(state.peak_times() < spec.now)),
            "forecast_period": [label_text(label) for label in forecast.periods],
        }
        return Outcome(row, None if state.posterior.faults else launch_of(state.spec, state.posterior))
