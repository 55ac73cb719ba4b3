"""A backtest's origins for series that share one model: generations and rivals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bayesbass.data.adoption import Adoption
from bayesbass.errors import BayesBassError, collected
from bayesbass.fitting.joint import fit_competition, fit_generations, table_of
from bayesbass.model.joint import on_one_clock
from bayesbass.parallel import task_seed
from bayesbass.results.fit import state_of
from bayesbass.results.fits import Fits
from bayesbass.results.forecasts.forecast import paths_of
from bayesbass.studies.fitters import Outcome
from bayesbass.studies.scoring import NAIVE, scored
from bayesbass.studies.series import Cuts, first_periods, lengths_of

JOINT: dict[str, Callable[..., Fits]] = {"generations": fit_generations, "competition": fit_competition}
_KEYWORDS = {"observed", "noise", "m", "priors", "seasonality", "draws", "chains"}


@dataclass(frozen=True)
class JointOrigin:
    """All the series, cut at one time."""

    estimator: str
    series: Mapping[str, Adoption]
    time: float
    options: Mapping[str, Any]
    horizon: int
    prob: float
    seed: int

    def rows(self) -> list[dict[str, Any]]:
        clocks = on_one_clock(self.series)
        lengths = {name: int((seen.end <= self.time).sum()) for name, seen in clocks.items()}
        heads = {name: first_periods(self.series[name], length) for name, length in lengths.items() if length}
        # How far each one's next figures reach, past any gap.
        reach = {
            name: int(ends[-1] - clocks[name].end[lengths[name] - 1])
            for name in heads
            if len(ends := clocks[name].end[lengths[name] :][: self.horizon])
        }
        outcomes = self._outcomes(heads, reach)
        return [
            row
            for name in reach
            for label, curve, outcome in ((self.estimator, "bass", outcomes[name]), (NAIVE, "", None))
            for row in scored(
                name, self.series[name], lengths[name], self.horizon, self.prob, label, curve, outcome
            )
        ]

    def _outcomes(self, heads: Mapping[str, Adoption], reach: Mapping[str, int]) -> dict[str, Outcome]:
        try:
            with collected():
                seed = task_seed(self.seed, self.time)
                fits = JOINT[self.estimator](heads, random_seed=seed, progressbar=False, **self.options)
                fault = "" if fits.converged else "the chains did not converge."
                return {
                    name: Outcome(
                        paths=paths_of(fits[name].forecast(count), state_of(fits[name]).spec.stock),
                        fault=fault,
                    )
                    for name, count in reach.items()
                }
        except BayesBassError as error:
            return dict.fromkeys(reach, Outcome(fault=str(error)))


def joint_series(
    estimator: str, data: Any, cumulative: bool | None, options: Mapping[str, Any]
) -> dict[str, Adoption]:
    if unknown := sorted(options.keys() - (_KEYWORDS - {"observed" * (estimator != "generations")})):
        raise BayesBassError(f"a backtest of {estimator} takes no {unknown[0]}=. Drop it.")
    return table_of(
        data, None, cumulative, options.get("observed", "in_use") if estimator == "generations" else "sales"
    )


def joint_times(series: Mapping[str, Adoption], origins: Cuts) -> list[float]:
    """Origins count the periods of the newest series, so that every fit has them all."""
    clocks = on_one_clock(series)
    newest = max(clocks, key=lambda name: clocks[name].start[0])
    return [
        float(clocks[newest].end[length - 1]) for length in lengths_of(series[newest], "origins", origins, 1)
    ]
