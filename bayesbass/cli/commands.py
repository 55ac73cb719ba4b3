"""One function for each command. Its docstring is the command's help."""

import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

import bayesbass as bb
from bayesbass.cli.output import Output, records
from bayesbass.results.description import describe
from bayesbass.text import as_text

_READING = ("value", "period", "cumulative", "sheet", "dayfirst", "decimal", "encoding")


def fit(arguments: Namespace) -> None:
    """Fit a curve, and print the summary and the forecast."""
    output = Output(arguments)
    data = _data(arguments, output)
    options = _options(arguments, "curve", "noise", "population", "launch", "installed", "seasonality")
    market = arguments.m and (arguments.m[0] if len(arguments.m) == 1 else tuple(arguments.m))
    output.progress("Sampling the posterior.")
    with warnings.catch_warnings():
        if not arguments.json:
            warnings.simplefilter("ignore", bb.BayesBassWarning)  # the printed fit has them
        result = bb.fit(data, m=market, **options)
    forecast, prob = result.forecast(arguments.horizon), arguments.prob
    summary = result.summary(prob)
    totals = forecast.table(prob, cumulative=True).add_prefix("cumulative_")
    table = pd.concat([forecast.table(prob), totals], axis=1)
    output.show(
        f"{as_text(describe(result, prob))}\n\n{as_text(forecast._report(prob))}",
        {
            "name": data.name,
            "curve": result.curve,
            "noise": result.noise,
            "prob": prob,
            "converged": result.converged,
            "warnings": result.warnings,
            "summary": records(summary),
            "forecast": records(table),
        },
    )
    output.write(
        {"summary": summary.rename_axis("quantity"), "forecast": table},
        plots={"forecast": lambda: result.plot(arguments.horizon, prob=prob)},
        saved={"fit": result},
    )


def estimate(arguments: Namespace) -> None:
    """Print every point estimator and the posterior in one table."""
    output = Output(arguments)
    options = _options(arguments, "curve", "noise", "population", "posterior")
    table = bb.compare_estimators(_data(arguments, output), **options)
    notes = [f"{method}: {note}" for method, note in table["note"].items() if note]
    shown = table.drop(columns=["note", "matches", "mad", "mse"])
    output.show(as_text([shown, *notes]).lstrip("\n"), {"estimates": records(table)})
    output.write({"estimates": table})


def examples(arguments: Namespace) -> None:
    """List the bundled series."""
    print("\n".join(bb.load_dataset(name)._describe() for name in bb.list_datasets().index))


def _data(arguments: Namespace, output: Output) -> bb.Adoption:
    reading = {name: getattr(arguments, name) for name in _READING if getattr(arguments, name) is not None}
    if arguments.example is None:
        data = bb.read(arguments.file, **reading)
    elif reading:
        raise bb.BayesBassError(f"--{next(iter(reading))} is for reading a file. Drop it with --example.")
    else:
        data = bb.load_dataset(arguments.example)
    output.progress(f"Read {data._describe()}")
    return data


def _options(arguments: Namespace, *names: str) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in (*names, "random_seed")}
    return options | {"progressbar": not arguments.quiet}
