"""What a prior from other launches gains, on real series.

    python benchmarks/analogues.py SERIES.csv [PART ...]

The file is as for accuracy.py. docs/measurements.md gives the methods. The parts are:

learned    forecasts from three and six periods, beside the default and a spreadsheet of the same launches
unlike     the same for the internet, with a prior from games
prelaunch  forecasts of finished launches from no sales and their true market, beside that spreadsheet
named      writes bayesbass/priors/named.json
pictures   draws each of those before a launch, over its source, in named-priors.png
"""

import json
import sys
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import LEVELS, NEAR, pinball, sources_in

import bayesbass as bb
from bayesbass.data.observed import Observed
from bayesbass.inference.sampling import BRIEF
from bayesbass.model.options import Options
from bayesbass.model.specification import specify
from bayesbass.priors import learned as settings
from bayesbass.priors.learned import Learned
from bayesbass.results.posteriors import fit_spec
from bayesbass.results.prior import prior_from
from bayesbass.results.state import FitState

FOLDS, CUTS, FIRST_YEAR = 3, (3, 6), 12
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
    return [brief_fit(data)._state for data in SOURCES[source]]


@cache
def prior_of(source: str, fold: int | None = None) -> Learned:
    """From the source's series that are not in this fold."""
    return prior_from([one for index, one in enumerate(whole(source)) if index % FOLDS != fold])


def held(actual: np.ndarray, bands: np.ndarray) -> dict[str, float]:
    inside = (bands <= actual * (1 + 1e-9)) & (actual <= bands[:, ::-1] * (1 + 1e-9))
    return {"80%": inside[:, 1].mean(), "95%": inside[:, 0].mean()}


def others(source: str, index: int) -> list[Observed]:
    """The launches that the prior of this one's fold is from, where they begin at their launch."""
    each = (state.spec.observed for at, state in enumerate(whole(source)) if at % FOLDS != index % FOLDS)
    return [seen for seen in each if seen.regular and not seen.base]


def spreadsheet(rows: list[np.ndarray]) -> np.ndarray:
    """Periods by quantiles, of the rows that reach each period."""
    return np.nanquantile(pd.DataFrame(map(pd.Series, rows)), LEVELS, axis=0, method="weibull").T


def compared(source: str, priors: dict[str, Callable[[int], Learned]]) -> pd.DataFrame:
    """Each prior is a function of the series' place in its source. Losses are over the default's."""
    rows = []
    for index, state in enumerate(whole(source)):
        seen = state.spec.observed
        for cut in (cut for cut in CUTS if len(seen) > cut and seen.regular and not seen.base):
            actual, head = seen.totals[cut : cut + NEAR, None], state.spec.data.head(seen.rows[cut - 1] + 1)
            growth = [
                one.totals[cut : cut + NEAR] / one.totals[cut - 1]
                for one in others(source, index)
                if len(one) > cut
            ]
            found = {"spreadsheet": (seen.totals[cut - 1] * spreadsheet(growth))[: len(actual)]}
            for name, prior in {"default": lambda _: None, **priors}.items():
                forecast = brief_fit(head, prior(index)).forecast(len(actual))
                found[name] = forecast.quantiles(LEVELS, cumulative=True).to_numpy()
            rows += [
                {"cut": cut, "prior": name, "loss": pinball(actual, bands).mean(), **held(actual, bands)}
                for name, bands in found.items()
            ]
    table = pd.DataFrame(rows).groupby(["cut", "prior"]).mean()
    print(f"{source}: {len(rows) // (len(priors) + 2)} cuts", flush=True)
    return table.assign(loss=table["loss"] / table["loss"].xs("default", level="prior"))


def show(tables: dict[str, pd.DataFrame]) -> None:
    table = pd.concat(tables).drop(columns="95%").unstack([1, 2])
    table.loc["all"] = table.mean()
    table.loc["all", "loss"] = np.exp(np.log(table["loss"][:-1]).mean()).to_numpy()
    print(table["loss"].round(2).to_string(), table["80%"].round(2).to_string(), sep="\n", flush=True)


def learned() -> None:
    def priors(source: str) -> dict:
        return {"learned": lambda index: prior_of(source, index % FOLDS)}

    show({name: compared(source, priors(source)) for name, (source, _) in NAMES.items()})


def unlike() -> None:
    show({"internet": compared("internet", {"games": lambda _: prior_of("games")})})


def is_over(seen: Observed) -> bool:
    best = pd.Series(seen.adoptions).rolling(3).mean().max()
    return len(seen) >= FIRST_YEAR and seen.adoptions[-3:].mean() < 0.15 * best


def prelaunch() -> None:
    """Each finished launch's first twelve periods, as shares of all that it sold."""
    tables = {}
    for source in SOURCES:
        over = [one for one in SOURCES[source] if is_over(seen := Observed.of(one._column)) and seen.regular]
        if len(over) < 8 or over[0]._column.cumulative:
            continue
        states, rows = [brief_fit(data)._state for data in over], []
        shares = [one.spec.observed.adoptions[:FIRST_YEAR] / one.spec.observed.total for one in states]
        for fold in range(FOLDS):
            taught = [at for at in range(len(states)) if at % FOLDS != fold]
            prior = prior_from([states[at] for at in taught])
            for state, actual in zip(states[fold::FOLDS], shares[fold::FOLDS], strict=True):
                first = state.spec.data.periods[state.spec.observed.rows[0]]
                frequency = {"monthly": "M", "weekly": "W"}.get(state.spec.calendar.frequency)
                launch = pd.Period(str(first), frequency) if frequency else first if prior.per_year else None
                m = state.spec.observed.total
                forecast = bb.prior_forecast(FIRST_YEAR, priors=prior, m=m, launch=launch, random_seed=1)
                for total, summed in (False, np.asarray), (True, np.cumsum):
                    found = {
                        "plan": forecast.quantiles(LEVELS, total).to_numpy() / m,
                        "spreadsheet": spreadsheet([summed(shares[at]) for at in taught]),
                    }
                    for name, bands in found.items():
                        misses = summed(actual)[:, None] - bands
                        loss, kind = np.mean(misses * (LEVELS - (misses < 0))), "total" if total else "period"
                        rows.append(
                            {"of": kind, "by": name, "loss": loss, **held(summed(actual)[:, None], bands)}
                        )
        table = pd.DataFrame(rows).groupby(["of", "by"]).mean()
        tables[f"{source} ({len(over)})"] = table.assign(
            loss=table["loss"] / table["loss"].xs("spreadsheet", level="by")
        )
    show(tables)


def record(prior: Learned) -> dict:
    """The launches' own curves stay out of the package."""
    fields = "loc", "scale", "tail", "skew"
    return {
        "priors": {
            key: {field: getattr(one, field) for field in fields} for key, one in prior.distributions.items()
        },
        "correlations": prior.correlations,
        "course": {key: one for key, one in prior.course._asdict().items() if key != "curves"},
        "fixed": prior.fixed_market and record(prior.fixed_market),
    }


def named() -> None:
    found = {
        name: {"per_year": per_year} | record(prior_of(source)) for name, (source, per_year) in NAMES.items()
    }
    found = json.loads(json.dumps(found), parse_float=lambda text: round(float(text), 2) + 0.0)
    lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(one)}" for name, one in found.items())
    Path(settings.__file__).with_suffix(".json").write_text(f"{{\n{lines}\n}}\n", "utf-8")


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
