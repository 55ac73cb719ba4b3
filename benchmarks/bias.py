"""The figures of docs/censoring-and-bias.md.

Run `python benchmarks/bias.py PART`, where PART is one of:

paper      Bemmaor and Lee's whole design, by NLS on Bass and G/SG
posterior  the Bayesian fit beside OLS, dOLS and NLS, on the same 2,760 series
effort     the study's brief chains beside those of `bb.fit`, on the same series
memory     peak memory at the paper's size and at ten times that
"""

import os
import sys
import time

import pandas as pd

import bayesbass as bb

SEED = 1


def timed(*arguments, **keywords) -> bb.BiasStudy:
    """A study, after printing what it cost. Processor time includes the workers'."""
    start, before = time.perf_counter(), sum(os.times()[:4])
    study = bb.bias_study(*arguments, random_seed=SEED, progressbar=False, **keywords)
    wall, processor = time.perf_counter() - start, sum(os.times()[:4]) - before
    print(f"{len(study.estimates):,} fits in {wall:.0f} s, with {processor:.0f} s of processor time")
    return study


def show(table: pd.DataFrame) -> None:
    print(table.round(3).to_string(), end="\n\n", flush=True)


def paper() -> None:
    study = timed("nls", ["bass", "gsg"])
    print(study)
    show(study.forecast_errors())


def posterior() -> None:
    for estimators in (["bayes"], ["ols", "dols1", "dols2", "nls"]):
        study = timed(estimators, replicates=5)
        show(study.counts("skew"))
        show(study.elasticities())
        show(study.table("skew").xs("m", level="parameter"))
        show(study.table().xs("m", level="parameter").query("periods in (8, 11)"))
        show(study.forecast_errors())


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


def memory() -> None:
    import resource

    for replicates in (1, 50, 500):
        rows = bb.bias_study(replicates=replicates, random_seed=SEED, workers=1, progressbar=False).estimates
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3  # Linux counts in kB
        print(
            f"{len(rows):,} fits: rows {rows.memory_usage(deep=True).sum() / 1e6:.0f} MB, peak {peak:.0f} MB"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paper, posterior, effort, memory)}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
