"""What a prior from other launches gains, on real series.

    python benchmarks/analogues.py SERIES.csv [PART ...]

The file is as for accuracy.py. docs/measurements.md gives the methods. The parts are:

learned    forecasts from three periods, with a prior from the rest of the source and from one other series
unlike     the same for the internet, with a prior from games
prelaunch  forecasts from no sales, with m known within a factor of two
named      prints the settings of bayesbass/priors/named.py
pictures   draws each of those before a launch, over its source, in named-priors.png
"""

import sys
import warnings
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import LEVELS, NEAR, pinball, sources_in

import bayesbass as bb
from bayesbass.inference.sampling import BRIEF
from bayesbass.model.options import Options
from bayesbass.model.specification import specify
from bayesbass.priors.learned import Learned
from bayesbass.priors.named import SUPPORTS, Named
from bayesbass.results.fit import state_of
from bayesbass.results.posteriors import fit_spec
from bayesbass.results.prior import prior_from
from bayesbass.results.state import FitState

FOLDS, CUT = 3, 3
# Each name's source, and its periods in a year. Films and solar power gain nothing, and are left out.
NAMES = {
    "games": ("games", 52.18),
    "computers": ("dell", 52.18),
    "car_models": ("us_cars", 12.0),
    "software_topics": ("stack_overflow", 12.0),
    "electric_cars": ("electric_cars", 1.0),
    "mobile_phones": ("mobile", 1.0),
    "internet": ("internet", 1.0),
    "policies": ("state_policies", 1.0),
    "store_openings": ("walmart", 1.0),
    "vaccines": ("covid_first_dose", 52.18),
}
SOURCES: dict[str, list[bb.Adoption]] = {}


def brief_fit(data: bb.Adoption, priors: Learned | None = None) -> bb.Fit:
    return bb.Fit(fit_spec(specify(data, Options(priors=priors)), BRIEF, 1, diagnose=False))


@cache
def whole(source: str) -> list[FitState]:
    return [state_of(brief_fit(data)) for data in SOURCES[source]]


@cache
def prior_of(source: str, fold: int | None = None) -> Learned:
    """From the source's series that are not in this fold."""
    return prior_from([one for index, one in enumerate(whole(source)) if index % FOLDS != fold])


def held(actual: np.ndarray, bands: np.ndarray) -> dict[str, float]:
    inside = (bands <= actual * (1 + 1e-9)) & (actual <= bands[:, ::-1] * (1 + 1e-9))
    return {"80%": inside[:, 1].mean(), "95%": inside[:, 0].mean()}


def scores(data: bb.Adoption, priors: Learned | None) -> dict[str, float]:
    fit = brief_fit(data.head(CUT), priors)
    actual = data.to_frame()["cumulative"].to_numpy()[CUT : CUT + NEAR, None]
    bands = fit.forecast(len(actual)).quantiles(LEVELS, cumulative=True).to_numpy()
    fell_back = any("conflicts with the data" in note for note in state_of(fit).spec.warnings)
    return {"loss": pinball(actual, bands).mean(), **held(actual, bands), "fell back": fell_back}


def compared(source: str, priors: dict) -> pd.DataFrame:
    """Each prior is a function of the series' place in its source. Losses are over the default's."""
    rows, refused = [], 0
    for index, data in enumerate(SOURCES[source]):
        try:
            found = {"default": None} | {name: prior(index) for name, prior in priors.items()}
            rows += [{"prior": name, **scores(data, one)} for name, one in found.items()]
        except bb.BayesBassError:  # too few periods with sales for the default, or no launch to learn from
            refused += 1
    print(f"{source}: {refused} of {len(SOURCES[source])} series were refused, and are left out", flush=True)
    table = pd.DataFrame(rows).groupby("prior", sort=False).mean().astype(float)
    return table.assign(loss=table["loss"] / table.at["default", "loss"])


def show(tables: dict[str, pd.DataFrame]) -> None:
    table = pd.concat(tables).unstack()
    table.loc["all"] = table.mean()
    if "loss" in table:
        table.loc["all", "loss"] = np.exp(np.log(table["loss"][:-1]).mean()).to_numpy()
    print(table.round(2).to_string(), end="\n\n", flush=True)


def learned() -> None:
    def priors(source: str) -> dict:
        return {
            "source": lambda index: prior_of(source, index % FOLDS),
            "one": lambda index: prior_from([whole(source)[index - 1]]),
        }

    show({source: compared(source, priors(source)) for source in SOURCES})


def unlike() -> None:
    show({"internet": compared("internet", {"games": lambda _: prior_of("games")})})


def prelaunch() -> None:
    """The stated m is the series' last total, off by a random factor that its range allows for."""
    rng, tables = np.random.default_rng(0), {}
    for source in SOURCES:
        rows = []
        for index, seen in enumerate(state.spec.observed for state in whole(source)):
            if seen.base or not seen.regular:
                continue
            guess, actual = seen.total * rng.lognormal(0, np.log(2) / 1.645), seen.totals[:15, None]
            known = {"priors": prior_of(source, index % FOLDS), "m": bb.Between(guess / 2, guess * 2)}
            forecast = bb.prior_forecast(len(actual), random_seed=1, **known)
            bands = forecast.quantiles(LEVELS, cumulative=True).to_numpy()
            rows.append(held(actual, bands) | {"80% upper / lower": bands[-1, -2] / (bands[-1, 1] or 1e-9)})
        tables[source] = pd.DataFrame(rows).agg({"80%": "mean", "95%": "mean", "80% upper / lower": "median"})
        tables[source]["with gaps or no launch, left out"] = len(SOURCES[source]) - len(rows)
    print(pd.DataFrame(tables).T.round(2), pd.DataFrame(tables).T.mean().round(2), sep="\n")


def named() -> None:
    for name, (source, per_year) in NAMES.items():
        prior = prior_of(source)
        pairs = {frozenset(pair[:2]): pair[2] for pair in prior.correlations}
        means, sds = np.round(
            [(prior.distributions[one].loc, prior.distributions[one].scale) for one in SUPPORTS], 2
        ).T
        correlations = tuple(round(pairs[frozenset(pair)], 2) for pair in combinations(SUPPORTS, 2))
        p, q = (prior.fixed_market.distributions[one] for one in "pq")
        fixed = np.round([p.loc, q.loc, p.scale, q.scale, prior.fixed_market.correlations[0][2]], 2)
        settings = Named(
            per_year, tuple(means.tolist()), tuple(sds.tolist()), correlations, tuple(fixed.tolist())
        )
        print(f'    "{name}": {settings},', flush=True)


def pictures() -> None:
    """Each named prior before a launch, beside its source. Totals are shares of each series' last one."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(2, 5, figsize=(20, 8), layout="constrained")
    for ax, (name, (source, _)) in zip(axes.flat, NAMES.items(), strict=True):
        totals = [data.to_frame()["cumulative"].to_numpy() for data in SOURCES[source]]
        horizon = int(np.quantile([len(one) for one in totals], 0.75))
        table = bb.prior_forecast(horizon, priors=name, m=1000, random_seed=1).table(0.8, True) / 1000
        ax.fill_between(table.index, table["lower"], table["upper"], color="tab:orange", alpha=0.3)
        for one in totals:
            ax.plot(np.arange(1, len(one) + 1), one / one[-1], color="grey", linewidth=0.5)
        ax.plot(table["median"], color="tab:orange", linewidth=3)
        ax.set(title=name, xlim=(0, horizon))
    figure.savefig("named-priors.png", dpi=70)


def main(path: str, *chosen: str) -> None:
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    SOURCES.update(sources_in(Path(path)))
    for part in (learned, unlike, prelaunch, named, pictures):
        if part.__name__ in chosen or not chosen:
            part()


if __name__ == "__main__":
    main(*sys.argv[1:])
