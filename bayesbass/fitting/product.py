"""One product of a catalogue: from its sales to its row of the result."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption
from bayesbass.digests import Digests
from bayesbass.errors import TRANSIENT, BayesBassError, collected
from bayesbass.inference.learning import launch_of
from bayesbass.inference.sampling import SamplerSettings
from bayesbass.io.sources import column_from
from bayesbass.model.options import Options
from bayesbass.model.specification import FEWEST_PERIODS, reading_for, specify
from bayesbass.parallel import task_seed
from bayesbass.periods.calendar import label_text
from bayesbass.periods.spacing import PeriodLength
from bayesbass.results import summary
from bayesbass.results.forecasts import projection
from bayesbass.results.intervals import levels
from bayesbass.results.posteriors import fit_spec

_ENDS = ("", "_lower", "_upper")
ProductRows = tuple[str | None, pd.Series]


class Row(NamedTuple):
    row: dict[str, Any]
    launch: Any = None  # what it says of other products, as plain values
    final: bool = True  # whether another try would give the same


@dataclass(frozen=True)
class Job:
    """All that a row depends on beside the product."""

    cumulative: bool | None
    step: PeriodLength | None  # the catalogue's period, which one or two labels may not show
    options: Options
    settings: SamplerSettings
    horizon: int
    until: Any
    prob: float
    seed: int

    def __call__(self, product: ProductRows) -> Row:
        name, sales = product
        row: dict[str, Any] = {"product": name, "periods": len(sales)}
        try:
            with collected() as notes, reading_for(self.options):
                return self._fitted(self.read(product), row, notes)
        except Exception as error:  # one product must not end a night's run
            ours = isinstance(error, BayesBassError)
            reason = str(error).removeprefix(f"{name}: ") if ours else f"{type(error).__name__}: {error}"
            return Row(row | {"error": reason}, final=not isinstance(error, TRANSIENT))

    def read(self, product: ProductRows) -> Adoption:
        name, sales = product
        if name is None:
            raise BayesBassError("these rows name no product. Give each row one.")
        column = replace(column_from(sales, self.cumulative), where=name)
        step = self.step if len(sales) < FEWEST_PERIODS else None
        return Adoption(replace(column, step=step), cumulative=self.cumulative, name=name)

    def digest(self, product: ProductRows) -> str:
        return Digests()((self, product[1].name, sorted(map(str, product[1].items()))))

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
        return *FAMILIES[self.options.curve].parameters, "peak_height", "lasting_level"

    def _fitted(self, data: Adoption, row: dict[str, Any], notes: list[str]) -> Row:
        spec = specify(data, self.options)
        state = fit_spec(spec, self.settings, task_seed(self.seed, str(data.name)))
        horizon = self.horizon if self.until is None else projection.horizon_of(spec, None, self.until)
        forecast = projection.forecast(state, horizon)
        projection.warn_if_far(spec, horizon)
        # Subscribers are forecast as that level, whose total is the level at the end.
        draws = summary.quantities(state) | {"forecast": forecast.of(spec.sees_levels)}
        draws["forecast_total"] = draws["forecast"][:, -1] if spec.sees_levels else draws["forecast"].sum(1)
        for name in draws.keys() & {*self._quantities, "forecast", "forecast_total"}:
            ends = np.quantile(draws[name], levels(self.prob), axis=0).tolist()
            row = row | {name + end: value for end, value in zip(_ENDS, ends, strict=True)}
        peaks = zip(_ENDS, summary.peak_date(state, self.prob), strict=True)
        row |= {f"peak_period{end}": label_text(label) for end, label in peaks}
        row |= {
            "warnings": "\n".join([*notes, *(warning.text for warning in state.warnings)]) or None,
            "prior": state.spec.priors["q"].origin,
            "last_period": label_text(data.periods[spec.observed.rows[-1]]),
            "converged": not state.posterior.faults,
            "total": float(spec.levels[-1]),
            "probability_peaked": float(np.mean(state.peak_times() < spec.now)),
            "forecast_period": [label_text(label) for label in forecast.periods],
        }
        return Row(
            row,
            None
            if state.posterior.faults or not spec.single_curve
            else launch_of(state.spec, state.posterior),
        )
