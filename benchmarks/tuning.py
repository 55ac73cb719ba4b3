"""Tune the default model's priors on real series, and score them on sources that were left out.

    python benchmarks/tuning.py SERIES.csv [--folds 5] [--every 1]

SERIES.csv and the loss are those of accuracy.py. The model is the package's own.

A change in a prior only reweights a posterior's draws. So each cut of a series is sampled once, under priors
a little wider than the shipped ones, and L-BFGS moves the settings to lower the continuous ranked
probability score of the reweighted forecasts. The sources are dealt into folds, and each fold is scored with
settings that were tuned on the others, from START, which ignores the calendar.

The model's form and START's widths were chosen with every source in view, so the score is still somewhat
hopeful. The shipped settings are rounded, and wider than the loss alone would make them, so that bands hold.
"""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import CUTS, HORIZON, LEVELS, NEAR, all_series, can_cut, pinball
from scipy import optimize, special

import bayesbass as bb
from bayesbass.errors import collected
from bayesbass.inference.sampling import BRIEF
from bayesbass.model import simulate
from bayesbass.model.defaults import CURVE_CORRELATIONS, RENEWAL_CORRELATIONS, SETTINGS, default_priors
from bayesbass.model.options import Options
from bayesbass.model.specification import specify
from bayesbass.priors.learned import Learned
from bayesbass.results.posteriors import fit_spec

ALL_CUTS = (*CUTS, 30, 45)  # since one prior must serve a product's whole life
WIDER, RIDGE = 1.2, 0.004
KEYS = [(name, fact) for name, own in SETTINGS.items() for fact in own if fact != "sd"]
SHIPPED = np.array([SETTINGS[name][fact] for name, fact in KEYS])
START = np.array(
    [{"p": -4, "q": -1, "renewal": -1, "sigma": -1, "rho": 1}[name] * (fact == "mean") for name, fact in KEYS]
)
STRIDES = np.array([1.0 if name in ("p", "rho") else 0.4 for name, _ in KEYS])
REACHES = {"": slice(NEAR), "far ": slice(NEAR, None)}


def prior_of(values: np.ndarray, facts: tuple) -> Learned:
    settings = {name: dict(own) for name, own in SETTINGS.items()}
    for (name, fact), value in zip(KEYS, values, strict=True):
        settings[name][fact] = value
    pairs = CURVE_CORRELATIONS + RENEWAL_CORRELATIONS
    return Learned("tuned", "bass", None, None, default_priors(*facts, settings=settings), pairs)


@dataclass
class Case:
    source: str
    facts: tuple
    linked: np.ndarray  # parameters by draws
    sampled_under: np.ndarray
    order: np.ndarray  # periods by draws, from the lowest total up
    errors: np.ndarray  # of the log total, in that order
    naive: np.ndarray

    @classmethod
    def of(cls, source: str, data: bb.Adoption, cut: int) -> "Case":
        spec, frame = specify(data.head(cut), Options()), data.to_frame()
        facts = spec.calendar.per_year, spec.model.likelihood.whole
        wide = prior_of(SHIPPED, facts).wider(WIDER)
        draws = fit_spec(
            replace(spec, priors=spec.priors | wide.distributions), BRIEF, 1, diagnose=False
        ).draws
        actual = frame["cumulative"].to_numpy()[cut : cut + HORIZON]
        paths = simulate.take(simulate.future(spec, draws, np.random.default_rng(1)), len(actual))
        errors = np.log((spec.observed.total + paths.cumsum(1)) / actual).T
        naive = spec.observed.total + frame["adoptions"].iloc[cut - 1] * np.arange(1, len(actual) + 1)
        linked = wide.linked(draws)
        return cls(
            source,
            facts,
            linked,
            wide.log_density(linked),
            errors.argsort(),
            np.sort(errors),
            np.log(naive / actual),
        )

    def scores(self, weights: np.ndarray) -> dict[str, float]:
        places = (weights[self.order].cumsum(1)[..., None] < LEVELS).sum(1)
        bands = np.take_along_axis(self.errors, np.minimum(places, len(weights) - 1), 1)
        by_period = {
            "loss": pinball(1.0, np.exp(bands)),
            "naive loss": np.abs(self.naive) / 2,
            "80%": (bands[:, 1] <= 1e-9) & (bands[:, -2] >= -1e-9),
            "95%": (bands[:, 0] <= 1e-9) & (bands[:, -1] >= -1e-9),
        }
        return {
            far + name: one[rows].mean()
            for far, rows in REACHES.items()
            for name, one in by_period.items()
            if len(one[rows])
        }

    def crps(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """Its mean over the periods, and its slope in each draw's log weight."""
        gaps = np.diff(self.errors) / np.arange(1, len(self.errors) + 1)[:, None] / len(self.errors)
        misses = weights[self.order].cumsum(1)[:, :-1] - (self.errors[:, :-1] >= 0)
        by_place = np.cumsum((2 * misses * gaps)[:, ::-1], 1)[:, ::-1]
        slopes = np.bincount(self.order[:, :-1].ravel(), by_place.ravel(), len(weights))
        return float((misses**2 * gaps).sum()), weights * (slopes - weights @ slopes)


def log_weights(cases: list[Case], values: np.ndarray) -> list[np.ndarray]:
    priors = {facts: prior_of(values, facts) for facts in {case.facts for case in cases}}
    return [priors[case.facts].log_density(case.linked) - case.sampled_under for case in cases]


def tuned(cases: list[Case]) -> np.ndarray:
    """It minimises the mean over the sources of the logarithm of their score."""
    sources = pd.factorize(np.array([case.source for case in cases]))[0]

    def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
        now = log_weights(cases, values := START + step * STRIDES)
        scores, slopes = zip(
            *(case.crps(special.softmax(one)) for case, one in zip(cases, now, strict=True)), strict=True
        )
        totals = np.bincount(sources, scores)
        pull = np.hstack(
            [one / totals[source] / len(totals) for one, source in zip(slopes, sources, strict=True)]
        )
        nudged = (np.hstack(log_weights(cases, values + 0.01 * one)) for one in np.diag(STRIDES))
        gradient = np.array([pull @ (one - np.hstack(now)) / 0.01 for one in nudged])
        return 100 * (np.log(totals).mean() + RIDGE * step @ step / 2), 100 * (gradient + RIDGE * step)

    return (
        START
        + STRIDES
        * optimize.minimize(objective, 0 * STRIDES, jac=True, method="L-BFGS-B", options={"maxfun": 7}).x
    )


def scored(cases: list[Case], values: np.ndarray) -> pd.DataFrame:
    rows = [
        case.scores(special.softmax(one)) for case, one in zip(cases, log_weights(cases, values), strict=True)
    ]
    table = pd.DataFrame(rows, [case.source for case in cases]).groupby(level=0).mean()
    for far in REACHES:
        table[f"{far}loss"] /= table.pop(f"{far}naive loss")
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("series", type=Path)
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--every", type=int, default=1, help="use one forecast in this many")
    arguments = parser.parse_args()
    with collected():
        series = all_series(arguments.series)
        cuts = [(*one, cut) for one in series for cut in ALL_CUTS if can_cut(one[1], cut)]
        cases = [Case.of(*one) for one in cuts[:: arguments.every]]
    sources, tables, found = sorted({case.source for case in cases}), [], {"start": START, "shipped": SHIPPED}
    for fold in range(arguments.folds):
        left_out = sources[fold :: arguments.folds]
        found[f"fold {fold}"] = tuned([case for case in cases if case.source not in left_out])
        tables.append(scored([case for case in cases if case.source in left_out], found[f"fold {fold}"]))
    for title, table in {"shipped": scored(cases, SHIPPED), "left out": pd.concat(tables)}.items():
        overall, losses = table.mean(), table.filter(like="loss")
        overall[losses.columns] = np.exp(np.log(losses).mean())
        print(f"{title}, {len(cases)} forecasts:", overall.round(3).to_dict())
    print(pd.DataFrame(found, pd.MultiIndex.from_tuples(KEYS)).round(2).to_string())


if __name__ == "__main__":
    main()
