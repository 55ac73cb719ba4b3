"""Why Bemmaor and Lee's figures differ from those of least squares at its optimum.

    python benchmarks/bemmaor_lee.py

Their paper names no start values, bounds or stopping rule. So their whole design is fitted in several ways.
Their Tables 1 and 4 follow.
"""

import numpy as np
import pandas as pd

import bayesbass as bb
from bayesbass.errors import collected
from bayesbass.studies.design import design_of

SEED, POPULATION = 1, 10_000
USUAL = {"p": 0.03, "q": 0.38, "m": 4000.0, "alpha": 1.0}
RIGHT = ("ultrasound", "mammography", "foreign_language")
CASE = ["truth", "sigma", "replicate"]


def adoptions(values: np.ndarray, periods: int) -> np.ndarray:
    p, q, m, *alpha = values.T[..., None]
    decay = np.exp(-(p + q) * np.arange(periods + 1))
    return m * np.diff((1 - decay) / (1 + q / p * decay) ** (alpha[0] if alpha else 1))


def marquardt(
    sales: np.ndarray, lengths: np.ndarray, names: list[str], steps: int, most: float
) -> np.ndarray:
    """A search as packages then made it: from the usual values, in the parameters themselves."""
    values, damping = np.tile([USUAL[name] for name in names], (len(sales), 1)), np.full(len(sales), 1e-3)
    seen, unit = np.arange(lengths.max()) < lengths[:, None], np.eye(len(names))

    def residuals(values: np.ndarray) -> np.ndarray:
        return np.nan_to_num(
            (adoptions(values, seen.shape[1]) - sales[:, : seen.shape[1]]) * seen, nan=1e9
        ).clip(-1e9, 1e9)

    misses = residuals(values)
    for _ in range(steps):
        slopes = np.stack([residuals(values * (1 + 1e-6 * one)) - misses for one in unit], -1)
        sizes = np.sqrt((slopes**2).sum(1)) + 1e-100
        slopes /= sizes[:, None]
        curvature = np.einsum("nti,ntj->nij", slopes, slopes) + damping[:, None, None] * unit
        step = np.linalg.solve(curvature, np.einsum("nti,nt->ni", slopes, misses)[..., None])[..., 0]
        tried = values * (1 - 1e-6 * step / sizes)
        tried[:, 2] = np.minimum(tried[:, 2], most)
        found = residuals(tried)
        better = ((found**2).sum(1) < (misses**2).sum(1)) & (tried > 0).all(1)
        values[better], misses[better] = tried[better], found[better]
        damping = np.clip(np.where(better, damping / 10, damping * 10), 1e-12, 1e8)
    return values


def searched(rows: pd.DataFrame, steps: int, most: float = np.inf) -> pd.DataFrame:
    """The study's rows, with the estimates of that search in place of the optimum's."""
    blocks = {(cell.truth.label, cell.sigma): cell.series(range(50), SEED) for cell in design_of(None).cells}
    parts = []
    for curve, own in rows.groupby("curve"):
        sales = np.array([blocks[case[:2]][case[2]] for case in own[CASE].itertuples(index=False)])
        names, lengths = list(USUAL)[: 3 + (curve == "gsg")], own["periods"].to_numpy()
        values = marquardt(sales, lengths, names, steps, most)
        found = dict(zip(names, values.T, strict=True))
        peak = bb.GSG(**{"alpha": 1.0} | found).peak_time
        errors = np.take_along_axis(sales - adoptions(values, 14), lengths[:, None] + np.arange(3), 1)
        found |= {f"error_{step + 1}": errors[:, step] for step in range(3)}
        parts.append(own.assign(**found, failed=False, filtered=~((peak >= 3) & (peak <= 18))))
    return pd.concat(parts)


def row(rows: pd.DataFrame, common: bool = True) -> dict:
    study = bb.BiasStudy(rows)
    slopes = (
        study.elasticities(common=common).query("curve == 'bass'").set_index(["skew", "parameter"])["slope"]
    )
    counts = study.counts("periods").loc["nls", "bass"]
    kept = counts["common" if common else "kept"]
    early = bb.BiasStudy(rows[rows["periods"] <= 9]).forecast_errors(common=common).loc["nls"]
    return {
        "kept": kept.sum(),
        "dropped by length": " ".join(f"{one:.0%}" for one in 1 - kept / counts["fits"]),
        **{skew: " ".join(f"{one:+.2f}" for one in slopes[skew]) for skew in ("right", "none", "left")},
        "forecasts": early["fits"].iloc[0],
        **{
            f"MAD {curve}": " ".join(f"{one:.0f}" for one in early.loc[curve, "mad"])
            for curve in ("bass", "gsg")
        },
    }


def main() -> None:
    rows = bb.bias_study("nls", ["bass", "gsg"], random_seed=SEED, progressbar=False).estimates
    tiny = (rows["curve"] == "bass") & (rows["p"] < 1e-7)
    table = {
        "the optimum, each curve's own fits": row(rows, common=False),
        "the optimum, common fits": row(rows),
        "and p above 1e-7": row(rows.assign(filtered=rows["filtered"] | tiny)),
        "and m below the population": row(rows.assign(filtered=rows["filtered"] | (rows["m"] > POPULATION))),
    }
    with np.errstate(all="ignore"):
        for steps, most in ((50, np.inf), (150, np.inf), (150, POPULATION)):
            table[f"{steps} steps, m up to {most}"] = row(bounded := searched(rows, steps, most))
    print(pd.DataFrame(table).T.to_string())
    for name, sample in {"the optimum": rows, "150 steps, bounded": bounded}.items():
        terms = bb.BiasStudy(sample).regression(common=True)
        columns = ["curve", "parameter", "sample"]
        wide = terms["coefficient"].droplevel("estimator").unstack(columns)
        wide.loc["R squared"] = terms["r2"].groupby(columns).first()
        print(f"\nTable 1, common fits of {name}", wide.round(2).to_string(), sep="\n")
    table_4()


def table_4() -> None:
    """With the paper's groups, in which tetracycline's alpha of 0.97 counts as 1."""
    series = {name: bb.load_dataset(name) for name in bb.list_datasets().index[:8]}
    groups = {name: "right" if name in RIGHT else "left" for name in series}
    with collected():  # most fits before the peak fail, and the paper drops those anyway
        study = bb.censoring_study(series, "nls", ["bass", "gsg"])
    for by in (groups, None):
        terms = study.regression(by).reset_index().query("term.str.startswith('log')")
        print("\nTable 4", terms.round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    main()
