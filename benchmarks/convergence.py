"""How often chains converge, and what each part of the sampler adds to that.

    python benchmarks/convergence.py SERIES.csv [--every 5] [--sets real left] [--without mixtures]

SERIES.csv is that of accuracy.py. Times are over that of the air conditioners, which are refitted in between.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import CUTS, all_series, can_cut

import bayesbass as bb
from bayesbass.errors import collected
from bayesbass.inference import adaptation, sampling, transport
from bayesbass.inference.builder import Layout
from bayesbass.inference.sampling import BRIEF, SamplerSettings, model_of
from bayesbass.model.options import Options
from bayesbass.model.panel import Panel
from bayesbass.model.specification import specify
from bayesbass.results.posteriors import fit_spec
from bayesbass.studies.design import design_of

USUAL = SamplerSettings()
SETS = ("real", "left", "true", "long")
PARTS = {
    "maps": [(sampling, "_MOST_COORDINATES", 0)],
    "mixtures": [(adaptation, "_MOST_MAPS", 1), (adaptation, "_FIRST_CLIMBS", 1)],
    "starts": [(adaptation, "_FIRST_CLIMBS", 1), (adaptation, "_LATER_CLIMBS", 0)],
    "plateaus": [(adaptation, "_NARROW", 0)],
    "taming": [(sampling, "_EFFORTS", [one._replace(limit=np.inf) for one in sampling._EFFORTS])],
    "retries": [(sampling, "_EFFORTS", sampling._EFFORTS[:1])],
    "curves": [(transport, "_CURVED", 0)],
    "tails": [(transport, "_POWERS", (1.0,)), (sampling, "_TAILS", 1.0)],
}


def cases(name: str, path: Path, every: int) -> Iterator[tuple[str, bb.Adoption, Options, SamplerSettings]]:
    if name == "real":
        cuts = [(data, cut) for _, data in all_series(path) for cut in CUTS if can_cut(data, cut)]
        yield from (
            (f"{data.name} at {cut}", data.head(cut), Options(), USUAL) for data, cut in cuts[::every]
        )
    elif name == "long":  # one diffusion, seen in ever shorter periods
        for seed, periods in enumerate((110, 1100) * 3):
            curve = bb.Bass(0.13 / periods, 5.5 / periods, 1e6)
            sales = bb.simulate(curve, periods, "lognormal", sigma=0.15, random_seed=seed)
            days = pd.period_range("2020-01-01", periods=periods, freq="D")
            yield str(periods), bb.Adoption(np.ravel(sales), days), Options(seasonality=False), USUAL
    else:  # Bemmaor and Lee's design, under the default model or the true one
        cells = design_of({"alpha": [5, 10, 50]} if name == "left" else None).cells
        options = Options() if name == "left" else Options(curve="gsg", noise="lognormal")
        windows = [(cell, cut.periods) for cell in cells for cut in cell.cuts]
        for cell, cut in windows[::every]:
            label = f"{cell.truth.label}, sigma {cell.sigma:g} at {cut}"
            yield label, bb.Adoption(cell.series(range(1), 1)[0, :cut], cumulative=False), options, BRIEF


def timed(data: bb.Adoption, options: Options, settings: SamplerSettings, seed: int) -> tuple[float, str]:
    start = time.perf_counter()
    faults = fit_spec(specify(data, options), settings, seed, diagnose=False).posterior.faults
    return time.perf_counter() - start, "; ".join(faults)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("series", type=Path)
    parser.add_argument("--every", type=int, default=5, help="fit one series in this many")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--without", choices=PARTS)
    arguments = parser.parse_args()
    for module, name, value in PARTS.get(arguments.without, ()):
        setattr(module, name, value)
    standard = bb.load_dataset("room_air_conditioners"), Options(), USUAL
    timed(*standard, 0)
    for name in arguments.sets:
        rows, units = [], []
        for seed, (label, *case) in enumerate(cases(name, arguments.series, arguments.every)):
            model_of(Layout(Panel.of(specify(*case[:2]))))  # so that no time is that of compiling
            if seed % 20 == 0:
                units.append(timed(*standard, seed)[0])
            rows.append((label, *timed(*case, seed)))
            if rows[-1][2]:
                print("  {}, {:.1f} s: {}".format(*rows[-1]), flush=True)
        table = pd.DataFrame(rows, columns=["label", "seconds", "faults"])
        seconds, unit = table["seconds"], np.median(units)
        print(
            f"{name}: {(table['faults'] == '').mean():.1%} of {len(table)} converged. "
            f"Times over {unit:.2f} s: mean {seconds.mean() / unit:.2f}, "
            f"median {seconds.median() / unit:.2f}, worst {seconds.max() / unit:.0f}"
        )
        print("  In seconds:", seconds.quantile([0.5, 0.9, 0.99, 1]).round(2).to_dict(), "by quantile")
        if name == "long":
            short, long = seconds.groupby(table["label"]).mean()
            print(f"ten times the periods take {long / short:.1f} times as long")


if __name__ == "__main__":
    with collected():
        main()
