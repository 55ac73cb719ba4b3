"""One function for each command. Its docstring is the command's help."""

import json
from argparse import Namespace
from contextlib import nullcontext, suppress
from typing import Any

import pandas as pd

import bayesbass as bb
from bayesbass.cli.output import Output
from bayesbass.cli.wording import as_options
from bayesbass.data.adoption import describe
from bayesbass.errors import collected, probability
from bayesbass.files import path_of
from bayesbass.priors.learned import NAMED
from bayesbass.results.fits import MOST_PANELS
from bayesbass.text import as_text, parts_of

_READING = ("value", "period", "cumulative", "sheet", "dayfirst", "decimal", "encoding", "every", "trim")


def fit(arguments: Namespace) -> None:
    """Fit a curve, and print the summary and the forecast."""
    output, horizon, prob = Output(arguments), arguments.horizon, probability("--prob", arguments.prob)
    many = arguments.all or arguments.pool
    data = _data(arguments, output, many)
    options = _options(
        arguments,
        "curve",
        "noise",
        "population",
        "launch",
        "installed",
        "seasonality",
        "renewal",
        "m",
        "priors",
    )
    if arguments.m:
        options["m"] = arguments.m[0] if len(arguments.m) == 1 else tuple(arguments.m)
    if arguments.workers is not None:
        if not many:
            raise bb.BayesBassError("--workers spreads many products over the cores. Add --all, or drop it.")
        options["workers"] = arguments.workers
    output.progress("Sampling the posterior.")
    with nullcontext() if arguments.json else collected():  # the printed result has the notes
        result: Any = bb.fit_many(data, pool=arguments.pool, **options) if many else bb.fit(data, **options)
    tables = {"summary": result.summary(prob)}
    if many:
        forecasts = {name: _table(one.forecast(horizon), prob) for name, one in result.items()}
        tables["forecast"] = pd.concat(forecasts, names=["series"])
        parts, facts = [*parts_of(result), tables["forecast"]], {"failed": result.failed}
        with suppress(bb.BayesBassError):  # series on different calendars have no sum
            total = result.forecast(horizon)
            tables["total"], parts = _table(total, prob), [*parts, *parts_of(total, prob=prob)]
        text = _reworded(parts)
    else:
        forecast = result.forecast(horizon)
        tables = {"summary": tables["summary"].rename_axis("quantity"), "forecast": _table(forecast, prob)}
        text = f"{_reworded(parts_of(result, prob=prob))}\n\n{as_text(parts_of(forecast, prob=prob))}"
        facts = {"name": data.name, "curve": result.curve, "noise": result.noise, "warnings": result.warnings}
    output.show(text, tables, prob=prob, converged=result.converged, **facts)
    plots = {"forecast": lambda: result.plot(horizon, prob=prob)}
    output.write(tables, plots if not many or len(result) <= MOST_PANELS else {}, result)


def catalogue(arguments: Namespace) -> None:
    """Fit every product of a long Parquet table of any size, and write a row for each."""
    names = "product period value cumulative curve noise population learn priors prob workers"
    out = bb.fit_catalogue(
        arguments.source, arguments.out, arguments.horizon, **_options(arguments, *names.split())
    )
    print(f"Wrote {out}")


def estimate(arguments: Namespace) -> None:
    """Print every point estimator and the posterior in one table."""
    output = Output(arguments)
    options = _options(arguments, "curve", "noise", "population", "posterior")
    table = bb.compare_estimators(_data(arguments, output), **options)
    notes = [f"{method}: {note}" for method, note in table["note"].items() if note]
    shown = table.drop(columns=["note", "matches", "mad", "mse"])
    output.show(as_text([shown, *notes]).lstrip("\n"), {"estimates": table})
    output.write({"estimates": table})


def backtest(arguments: Namespace) -> None:
    """Forecast from earlier periods, and score the forecasts against what happened."""
    output = Output(arguments)
    options = _options(arguments, "estimators", "curves", "horizon", "origins", "prob", "workers")
    result = bb.backtest(_data(arguments, output, arguments.all), **options)
    output.show(repr(result), {"scores": result.table()})
    output.write({"scores": result.table(), "forecasts": result.forecasts}, {"scores": result.plot})


def censoring(arguments: Namespace) -> None:
    """Refit at each cut-off, to show how the estimates drift as periods are added."""
    output = Output(arguments)
    options = _options(arguments, "estimators", "curves", "cutoffs", "prob", "workers")
    result = bb.censoring_study(_data(arguments, output, arguments.all), **options)
    tables = {"elasticities": result.elasticities(), "estimates": result.estimates}
    output.show(repr(result), tables)
    output.write(tables, {} if arguments.all else {"estimates": result.plot})


def examples(arguments: Namespace) -> None:
    """List the bundled series."""
    print("\n".join(describe(bb.load_dataset(name)) for name in bb.list_datasets().index))


def _data(arguments: Namespace, output: Output, many: bool = False) -> Any:
    """The one series to use, or with `many` all of them by name."""
    reading = _given(arguments, *_READING)
    if arguments.example is None:
        data: Any = (bb.read_all if many else bb.read)(arguments.file, **reading)
    elif reading or many:
        raise bb.BayesBassError(f"--{next(iter(reading), 'all')} is for a file. Drop it with --example.")
    else:
        data = bb.load_dataset(arguments.example)
    for series in data.values() if many else [data]:
        output.progress(f"Read {describe(series)}")
    return data


def _reworded(parts: list[Any]) -> str:
    return as_text([as_options(part) if isinstance(part, str) else part for part in parts])


def _table(forecast: bb.Forecast, prob: float) -> pd.DataFrame:
    return pd.concat([forecast.table(prob), forecast.table(prob, True).add_prefix("cumulative_")], axis=1)


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def _options(arguments: Namespace, *names: str) -> dict[str, Any]:
    options = _given(arguments, *names, "random_seed") | {"progressbar": not arguments.quiet}
    return options | ({"priors": _priors(options["priors"])} if "priors" in options else {})


def _priors(text: str) -> Any:
    """A name, statements in JSON, or what a saved file says about a new product."""
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text)
        except ValueError as error:
            example = '{"q": [0.2, 0.6]}'
            raise bb.BayesBassError(f"--priors is not JSON ({error}). Write it like '{example}'.") from error
    if text in NAMED or not path_of(text).exists():
        return text
    saved = bb.load(text)
    return saved if isinstance(saved, bb.Prior) else saved.prior()
