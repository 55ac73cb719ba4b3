"""Tune the default model's priors on real series, and score them on sources that were left out.

    python benchmarks/tuning.py SERIES.csv [--folds 4] [--rounds 3] [--draws 256] [--every 1]

SERIES.csv is as for accuracy.py, with a source for each series. Its periods must be evenly spaced.

Method. Each series is cut after 5, 8, 12 and 18 periods, and its running total is forecast up to 15 ahead.
The score is the pinball loss of the log total as a share of the naive forecast's, near (periods 1 to 5) and
far. Every source weighs the same.

The settings in START are locations and scales of priors, so a change in them only reweights a posterior's
draws. Each forecast is therefore sampled once a round, under slightly wider priors, and the settings
are moved by L-BFGS on the reweighted quantiles. A ridge holds them near START, and a round may move each by
one STRIDE at most, which keeps the weights even. For the left-out score, the sources are dealt into folds;
each fold is forecast, from fresh draws, with settings that were tuned from START on the other folds.

The model's structure, START and the constants in tuning_model.py were chosen with all the sources in view.
The left-out score covers the priors' settings only, so it is still somewhat hopeful. SHIPPED is rounded,
and wider than this loss alone would make it, to keep the bands' coverage and to suit smoother series.
"""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import all_series, can_cut
from scipy import optimize, special
from tuning_model import Batch, Case, Settings, log_prior, sample, simulate

from bayesbass.errors import collected
from bayesbass.model.defaults import SETTINGS
from bayesbass.model.specification import specify

ORIGINS = (5, 8, 12, 18)
NEAR = 5
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
REACHES = {"": slice(NEAR), "far_": slice(NEAR, None)}
RIDGE = 0.001

SHIPPED: Settings = {
    f"{name}.{fact}": math.log(value) if fact == "sd" else value
    for name, own in SETTINGS.items()
    for fact, value in own.items()
    if fact != "long"  # no forecast here is made from over 20 periods
}
# Tuning starts from priors that ignore every fact about a series.
START: Settings = dict.fromkeys(SHIPPED, 0.0) | {
    **{"p.mean": -4.0, "p.sd": math.log(3), "q.mean": -1.0, "q.sd": math.log(0.6)},
    **{"renewal.mean": -3.0, "renewal.sd": math.log(3), "sigma.mean": -1.0, "rho.mean": 1.0},
}
STRIDE = {name: 1.0 if name.startswith(("p.", "renewal.")) and ".sd" not in name else 0.25 for name in START}


def read_cases(path: Path) -> Iterator[Case]:
    for source, data in all_series(path):
        totals = data.to_frame()["cumulative"].to_numpy()
        for origin in ORIGINS:
            if can_cut(data, origin):
                yield Case.cut(source, specify(data.head(origin)), totals[origin:])


class Forecasts:
    """Simulated futures of many cases, which can be reweighted to other settings."""

    def __init__(self, cases: list[Case], settings: Settings, draws: int, rng: np.random.Generator) -> None:
        batches = list(Batch.group(cases))
        chains = [sample(batch, settings, draws, rng) for batch in batches]
        paths = np.concatenate([simulate(b, chain, rng) for b, chain in zip(batches, chains, strict=True)])
        cases = [case for batch in batches for case in batch.cases]
        self.sources = np.array([case.source for case in cases])
        self.truth = np.array([case.truth for case in cases])  # NaN beyond the series' end
        self.naive = np.array([case.naive for case in cases])
        self.facts = {name: np.concatenate([b.facts[name] for b in batches]) for name in batches[0].facts}
        self.draws = np.concatenate([chain[:6] for chain in chains], axis=1)
        self.sampled_under = log_prior(self.draws, self.facts, settings)
        self.order = paths.argsort(-1)
        self.paths = np.take_along_axis(paths, self.order, -1)  # cases by horizons by sorted draws
        self.shares = {reach: self._shares(periods) for reach, periods in REACHES.items()}

    def _shares(self, periods: slice) -> np.ndarray:
        """Each case and horizon's weight in each source's mean."""
        counted = np.zeros(self.truth.shape)
        counted[:, periods] = np.isfinite(self.truth[:, periods])
        counted /= np.maximum(counted.sum(1, keepdims=True), 1)
        shares = (np.unique(self.sources)[:, None] == self.sources)[..., None] * counted
        return shares / np.maximum(shares.sum((1, 2), keepdims=True), 1e-12)

    def mean(self, values: np.ndarray, reach: str) -> np.ndarray:
        return np.einsum("sch,ch->s", self.shares[reach], np.nan_to_num(values))

    def table(self) -> pd.DataFrame:
        """The scores by source, under the settings that were sampled."""
        miss = self.truth[..., None] - self.paths[..., (LEVELS * self.paths.shape[-1]).astype(int)]
        above, below, columns = miss > 1e-5, miss < -1e-5, {}
        for reach in REACHES:
            naive = self.mean(np.abs(self.truth - self.naive), reach)
            columns[reach + "loss"] = 2 * self.mean(pinball(miss), reach) / naive
            columns[reach + "median"] = self.mean(np.abs(miss[..., 3]), reach) / naive
            columns[reach + "cover80"] = self.mean(~below[..., 1] & ~above[..., 5], reach)
            columns[reach + "cover95"] = self.mean(~below[..., 0] & ~above[..., 6], reach)
            columns[reach + "above"] = self.mean(above[..., 3], reach)
        return pd.DataFrame(columns, index=np.unique(self.sources))

    def loss(self, settings: Settings) -> tuple[float, np.ndarray]:
        """The mean log loss under other settings, and its gradient in them."""
        log_density = log_prior(self.draws, self.facts, settings)
        weights = special.softmax(log_density - self.sampled_under, axis=-1)
        ranked = np.take_along_axis(weights[:, None], self.order, -1).cumsum(-1)

        def place(levels: np.ndarray) -> np.ndarray:
            return np.stack([(ranked[..., :-1] < level).sum(-1) for level in levels], -1)

        # A quantile moves by the weight that crosses it, over the density there.
        low, high = (special.ndtr(special.ndtri(LEVELS) + side) for side in (-0.25, 0.25))
        places = place(LEVELS)
        lower, middle, upper = (
            np.take_along_axis(self.paths, at, -1) for at in (place(low), places, place(high))
        )
        miss = self.truth[..., None] - middle
        loss, pull = 0.0, np.zeros(self.truth.shape)
        for reach, shares in self.shares.items():
            means = self.mean(pinball(miss), reach) + 1e-12
            loss += np.log(means).mean() / len(REACHES)
            pull += (shares / means[:, None, None]).mean(0) / len(REACHES)
        push = pull[..., None] * (LEVELS - (miss < 0)) * (upper - lower) / (high - low) / len(LEVELS)
        by_rank = np.zeros(self.paths.shape, np.float32)
        for level in range(len(LEVELS)):
            by_rank += push[..., [level]] * (np.arange(by_rank.shape[-1]) <= places[..., [level]])
        by_draw = np.empty_like(by_rank)
        np.put_along_axis(by_draw, self.order, by_rank, -1)
        effect = by_draw.sum(1)
        effect = weights * (effect - (weights * effect).sum(-1, keepdims=True))
        nudged = (log_prior(self.draws, self.facts, settings | {k: v + 0.01}) for k, v in settings.items())
        return loss, np.array([(effect * (each - log_density)).sum() / 0.01 for each in nudged])


def pinball(miss: np.ndarray) -> np.ndarray:
    return np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean(-1)


def improved(forecasts: Forecasts, settings: Settings) -> Settings:
    """The best settings within a stride of these."""
    start, now, stride = (np.array([each[name] for name in START]) for each in (START, settings, STRIDE))

    def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
        values = now + step * stride
        loss, gradient = forecasts.loss(dict(zip(START, values.tolist(), strict=True)))
        away = (values - start) / stride
        return 100 * (loss + RIDGE * away @ away / 2), 100 * (gradient * stride + RIDGE * away)

    limits = {"maxfun": 6, "maxls": 3}
    best = optimize.minimize(objective, 0 * now, jac=True, bounds=[(-1, 1)] * len(now), options=limits)
    return dict(zip(START, (now + best.x * stride).tolist(), strict=True))


def tuned(cases: list[Case], rounds: int, draws: int, rng: np.random.Generator) -> Settings:
    settings = START
    for _ in range(rounds):
        wider = {name: value + 0.1 * name.endswith(".sd") for name, value in settings.items()}
        settings = improved(Forecasts(cases, wider, draws, rng), settings)
    return settings


def show(title: str, table: pd.DataFrame) -> None:
    ratios = [name for name in table if name.endswith(("loss", "median"))]
    overall = table.mean()
    overall[ratios] = np.exp(np.log(table[ratios]).mean())
    table = pd.concat([table.sort_index(), overall.to_frame("all").T])
    print(title, table.round(3).to_string(), sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("series", type=Path)
    parser.add_argument("--folds", type=int, default=4, help="0 only scores the shipped settings")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--draws", type=int, default=256, help="for each forecast while tuning")
    parser.add_argument("--every", type=int, default=1, help="tune on every K-th forecast only")
    args = parser.parse_args()
    with collected():
        cases, rng = list(read_cases(args.series)), np.random.default_rng(0)
    show("The shipped settings, in sample", Forecasts(cases, SHIPPED, 1024, rng).table())
    sources, tables, found = sorted({case.source for case in cases}), [], {"start": START, "shipped": SHIPPED}
    for fold in range(min(args.folds, len(sources))):
        left_out = sources[fold :: args.folds]
        training = [case for case in cases if case.source not in left_out][:: args.every]
        found[f"fold {fold}"] = settings = tuned(training, args.rounds, args.draws, rng)
        tables.append(Forecasts([c for c in cases if c.source in left_out], settings, 1024, rng).table())
    if tables:
        show("Each source left out of the tuning", pd.concat(tables))
        print(pd.DataFrame(found).round(2).to_string())


if __name__ == "__main__":
    main()
