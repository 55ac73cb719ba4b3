"""The figures of docs/measurements.md.

Run `python benchmarks/bias.py PART`, where PART is one of:

coverage   how often posteriors' intervals hold m, on a Bass curve and in Bemmaor and Lee's whole design
errors     the posterior's standard errors beside those of NLS, for the classic series
posterior  the posteriors beside OLS, dOLS and NLS, on the same series; it redraws the page's picture
effort     the study's brief chains beside those of `bb.fit`, on the same series
time       how long 2,000 posterior fits take on all the cores
memory     peak memory at the paper's size and at ten times that
"""

import os
import sys
import time
from pathlib import Path

import pandas as pd

import bayesbass as bb

SEED = 1
PICTURE = Path(__file__).parents[1] / "docs" / "estimators.png"
PAPER, LONGER = (8, 11), (5, 8, 11)  # the ends of their range, and a length before the peak
COMPARED = {
    "OLS, Bass": ("ols", "bass", PAPER, {}),
    "dOLS1, Bass": ("dols1", "bass", PAPER, {}),
    "NLS, Bass": ("nls", "bass", LONGER, {}),
    "NLS, G/SG": ("nls", "gsg", LONGER, {}),
    "log-normal posterior, Bass": ("bayes", "bass", PAPER, {"noise": "lognormal"}),
    "log-normal posterior, G/SG": ("bayes", "gsg", LONGER, {"noise": "lognormal"}),
}
DRAWN = [label for label, (_, _, periods, _) in COMPARED.items() if periods == LONGER]


def timed(*arguments, **keywords) -> bb.BiasStudy:
    """A study, after printing what it cost. Processor time includes the workers'."""
    start, before = time.perf_counter(), sum(os.times()[:4])
    study = bb.bias_study(*arguments, random_seed=SEED, progressbar=False, **keywords)
    wall, processor = time.perf_counter() - start, sum(os.times()[:4]) - before
    print(f"{len(study.estimates):,} fits in {wall:.0f} s, with {processor:.0f} s of processor time")
    return study


def show(table: pd.DataFrame) -> None:
    print(table.round(3).to_string(), end="\n\n", flush=True)


def coverage() -> None:
    """A fit that failed counts as a miss."""

    def held(*arguments, by: str, **keywords) -> None:
        rows = timed("bayes", *arguments, **keywords).estimates
        inside = (rows["m_lower"] <= rows["true_m"]) & (rows["true_m"] <= rows["m_upper"]) & ~rows["failed"]
        show(
            rows.assign(held=inside)
            .groupby(by)
            .agg(fits=("held", "size"), held=("held", "mean"), failed=("failed", "mean"))
        )

    held("gsg", 1, noise="lognormal", by="skew")
    held("bass", 2, design={"alpha": 1}, by="skew")
    truth = bb.Bass(0.03, 0.4, 1000)
    design = {
        "alpha": 1,
        "ratio": truth.q / truth.p,
        "speed": 1,
        "peak_time": truth.peak_time,
        "m": truth.m,
        "sigma": 0.24,
    }
    for noise in ("lognormal", "normal"):
        held("bass", 100, design=design | {"periods": [5, 20]}, noise=noise, by="periods")


def errors() -> None:
    fits = {
        name: bb.fit(bb.load_dataset(name), noise="normal", draws=5000, random_seed=SEED)
        for name in bb.list_datasets().index[:8]
    }
    print(
        pd.concat({name: fit.standard_errors() for name, fit in fits.items()}).to_string(
            float_format="{:.4g}".format
        )
    )


def fits(label: str) -> pd.DataFrame:
    estimator, curve, periods, options = COMPARED[label]
    design = {"periods": periods, "speed": 0.8}  # the slower half of the cells, which are cut earlier in life
    rows = timed(estimator, curve, replicates=1, design=design, **options).estimates
    return rows.assign(estimator=label)


def posterior() -> None:
    compare(pd.concat(map(fits, COMPARED), ignore_index=True))


def compare(rows: pd.DataFrame) -> None:
    """Every fit that did not fail counts. The paper's filter would hide the wildest estimates."""
    papers = bb.BiasStudy(rows[rows["periods"].isin(PAPER)].reset_index(drop=True))
    show(papers.table("skew", filtered=False).xs("m", level="parameter"))
    show(papers.table("skew").xs("m", level="parameter")[["rmse", "fits"]])
    show(papers.elasticities(filtered=False).query("parameter in ('q', 'm')"))
    show(papers.forecast_errors(filtered=False))

    rows = rows[rows["estimator"].isin(DRAWN)]
    sound = rows[~rows["failed"]]
    sound = sound.assign(
        error=(sound["m"] / sound["true_m"] - 1).abs(),
        covered=(sound["m_lower"] <= sound["true_m"]) & (sound["true_m"] <= sound["m_upper"]),
    )
    keys = ["skew", "estimator", "periods"]
    table = sound.groupby(keys).agg(error=("error", "median"), coverage=("covered", "mean"))
    table["failed"] = rows.groupby(keys)["failed"].mean()
    show(table.unstack())
    picture(table)


def picture(table: pd.DataFrame) -> None:
    import matplotlib.pyplot as plt

    from bayesbass.plots.style import CYCLE

    skews = {"right": "Right skew (alpha < 1)", "none": "Bass (alpha = 1)", "left": "Left skew (alpha > 1)"}
    measures = {
        "error": "median error in m",
        "coverage": "90% intervals that hold m",
        "failed": "fits that failed",
    }
    figure, axes = plt.subplots(
        3, 3, figsize=(10, 7), sharex=True, sharey="row", height_ratios=(3, 3, 2), layout="constrained"
    )
    for column, (skew, title) in zip(axes.T, skews.items(), strict=True):
        for one, measure in zip(column, measures, strict=True):
            one.axvline(7 / 0.8, color="0.85", linewidth=4)
            for label, colour in zip(DRAWN, CYCLE, strict=False):
                line = "o--" if label.startswith("NLS") else "o-"
                one.plot(table.loc[skew, label][measure], line, color=colour, markersize=4, label=label)
            one.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
            one.spines[["top", "right"]].set_visible(False)
        column[0].set_title(title, loc="left", fontsize="medium")
        column[1].axhline(0.9, color="0.3", linewidth=0.8, linestyle=":")
        column[2].set(xlabel="periods fitted (the peak is at the grey line)", xticks=LONGER)
    for one, label in zip(axes[:, 0], measures.values(), strict=True):
        one.set(ylabel=label, ylim=(0, None))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(PICTURE, dpi=110)


def effort() -> None:
    design = {"alpha": [0.7, 1, 5], "ratio": [5, 50], "speed": 1, "sigma": 0.24, "periods": [8, 11]}
    rows = [
        timed("bayes", replicates=3, design=design, **options).estimates for options in ({}, {"draws": 1000})
    ]
    sound = ~(rows[0]["failed"] | rows[1]["failed"])
    print(f"{sound.sum()} of {len(sound)} are sound in both. Brief over full:")
    ends = ["m", "m_lower", "m_upper", "q"]
    show((rows[0][ends] / rows[1][ends])[sound].quantile([0.05, 0.5, 0.95]))
    covered = [(one["m_lower"] <= one["true_m"]) & (one["true_m"] <= one["m_upper"]) for one in rows]
    print("The intervals for m hold the truth in", *(one[sound].sum() for one in covered))


def time_taken() -> None:
    design = {"truth": bb.Bass(0.01, 0.4, 1000), "sigma": 0.24, "reached": [0.3, 0.5, 0.7, 0.9]}
    for estimator in ("bayes_lognormal", "bayes"):
        show(timed(estimator, replicates=500, design=design).counts())


def memory() -> None:
    import resource

    for replicates in (1, 50, 500):
        rows = bb.bias_study(replicates=replicates, random_seed=SEED, workers=1, progressbar=False).estimates
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3  # Linux counts in kB
        print(
            f"{len(rows):,} fits: rows {rows.memory_usage(deep=True).sum() / 1e6:.0f} MB, peak {peak:.0f} MB"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, errors, posterior, effort, memory)} | {
        "time": time_taken
    }
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
