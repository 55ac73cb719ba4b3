"""One function for each command. Its docstring is the command's help."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import bayesbass as bb
from bayesbass.cli.arguments import earlier_forecast, from_columns, new_figures, own_drivers, parsed
from bayesbass.cli.output import Output, report_options, show
from bayesbass.data.adoption import describe
from bayesbass.errors import collected, probability, warn
from bayesbass.files import path_of
from bayesbass.fitting.many import table_of, updated_together
from bayesbass.model.specification import reading_for
from bayesbass.priors.learned import NAMED
from bayesbass.text import as_text

_READING = ("value", "period", "cumulative", "sheet", "dayfirst", "decimal", "encoding", "every", "trim")
_OTHER_TABLES = (
    ".csv",
    ".tsv",
    ".txt",
    ".json",
    ".jsonl",
    ".xlsx",
    ".xls",
    ".ods",
    ".html",
    ".nc",
    ".gz",
    ".zip",
)


def fit(arguments: Namespace) -> None:
    """Fit a curve, and print the summary and the forecast."""
    output, many = Output(arguments), arguments.all or arguments.pool
    names = "curve noise population launch installed seasonality renewal priors m churn lifetime repeat"
    options = _options(arguments, *names.split(), "sold_out", "exclude", "draws") | from_columns(arguments)
    if arguments.shock:
        if any(len(dates) > 2 for dates in arguments.shock):
            raise bb.BayesBassError(
                "--shock takes a first period, and a last if it has one. Repeat it for another."
            )
        options["shocks"] = [bb.Shock(*dates) for dates in arguments.shock]
    if arguments.workers is not None:
        if not many:
            raise bb.BayesBassError("--workers spreads many products over the cores. Add --all, or drop it.")
        options["workers"] = arguments.workers
    with reading_for(options):
        data = _data(arguments, output, many)
    call = partial(bb.fit_many, pool=arguments.pool) if many else bb.fit
    _answer(_sampled(call, data, options, arguments, output), arguments, output)


def generations(arguments: Namespace) -> None:
    """Fit successive generations of a product, oldest first in the file."""
    _together(partial(bb.fit_generations, observed=arguments.observed), arguments, arguments.observed)


def competition(arguments: Namespace) -> None:
    """Fit two rivals that share one market."""
    _together(bb.fit_competition, arguments, "sales")


def forecast(arguments: Namespace) -> None:
    """Forecast from a saved fit."""
    report_options(arguments)
    _answer(_saved_fit(arguments.saved), arguments, Output(arguments), save=False)


def update(arguments: Namespace) -> None:
    """Refit a saved fit on a new export, and write the new fit and a report of what changed."""
    output, old = Output(arguments), _saved_fit(arguments.saved)
    if (target := arguments.out / "fit.nc").exists() and target.samefile(arguments.saved):
        raise bb.BayesBassError(
            f"{target}: the new fit would replace the old one for good. Give --out another folder."
        )
    earlier = arguments.earlier and bb.load(arguments.earlier)
    if arguments.earlier and not isinstance(earlier, bb.Forecast):
        raise bb.BayesBassError(
            f"{arguments.earlier} holds no forecast. Give --earlier a file from Forecast.save, or drop it."
        )
    figures = new_figures(old, arguments.file, _given(arguments, *_READING))
    options = _options(arguments, "population", "sold_out", "exclude", "draws")
    call: Callable[..., Any] = partial(updated_together, old)
    if isinstance(old, bb.Fit):
        options, call = options | own_drivers(old, arguments), old.update
    options |= from_columns(arguments)
    output.write({})  # makes the folder, which the report may be in
    arguments.report = arguments.report or arguments.out / "report.html"
    new = _sampled(call, figures, options, arguments, output)
    output.save(new)
    show(new, arguments, output, earlier if arguments.earlier else earlier_forecast(old, new, arguments))


def _saved_fit(path: Path) -> Any:
    saved = bb.load(path)
    if isinstance(saved, bb.Prior):
        raise bb.BayesBassError(f"{path} holds a prior, and no fit. Give it to fit as --priors.")
    if isinstance(saved, bb.Forecast):
        raise bb.BayesBassError(f"{path} holds a forecast, and no fit. Name the fit that it was made from.")
    return saved


def _together(call: Callable[..., Any], arguments: Namespace, observed: str) -> None:
    output, options = Output(arguments), _options(arguments, "noise", "seasonality", "priors", "m", "draws")
    _answer(_sampled(call, _table(arguments, observed), options, arguments, output), arguments, output)


def _sampled(
    call: Callable[..., Any], data: object, options: dict[str, Any], arguments: Namespace, output: Output
) -> Any:
    probability("--prob", arguments.prob)
    report_options(arguments)
    output.progress("Sampling the posterior.")
    with collected() as notes:
        result = call(data, **options)
    for note in notes:
        if arguments.json or note not in result.warnings:  # which the printed result has
            warn(note)
    return result


def _answer(result: object, arguments: Namespace, output: Output, save: bool = True) -> None:
    if save:  # first, so that a mistake in what is asked of it does not lose the fit
        output.save(result)
    show(result, arguments, output)


def catalogue(arguments: Namespace) -> None:
    """Fit every product of a long Parquet table of any size, and write a row for each."""
    names = "product period value cumulative curve noise population learn priors prob workers"
    if (suffix := arguments.out.suffix.lower()) in _OTHER_TABLES:
        raise bb.BayesBassError(
            f"{arguments.out}: a catalogue is written as Parquet, and this name says {suffix}. Name it "
            f"{arguments.out.with_suffix('.parquet')}."
        )
    out = bb.fit_catalogue(
        arguments.source, arguments.out, arguments.horizon, **_options(arguments, *names.split())
    )
    errors = pd.read_parquet(out, columns=["error"])["error"]
    if errors.notna().all():
        reason = errors.mode()[0]
        raise bb.BayesBassError(
            f"no product could be fitted. For {(errors == reason).sum():,} of {len(errors):,}: {reason}"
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
    if options["estimators"][0] in ("generations", "competition"):
        options |= {"observed": arguments.observed} if options["estimators"][0] == "generations" else {}
        data = _table(arguments, options.get("observed", "sales"))
    else:
        data = _data(arguments, output, arguments.all)
    result = bb.backtest(data, **options)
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


def _table(arguments: Namespace, observed: str) -> dict[str, bb.Adoption]:
    """The file's generations or rivals."""
    if arguments.file is None:
        raise bb.BayesBassError("no bundled series has generations or rivals. Name a file.")
    reading = _given(arguments, *_READING)
    return table_of(
        arguments.file, reading.pop("value", None), reading.pop("cumulative", None), observed, **reading
    )


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def _options(arguments: Namespace, *names: str) -> dict[str, Any]:
    options = _given(arguments, *names, "random_seed")
    options["progressbar"] = not arguments.quiet
    for name in options.keys() & {"m", "churn", "lifetime", "repeat"}:  # none to estimate it, one, or a range
        options[name] = options[name][0] if len(options[name]) == 1 else tuple(options[name]) or True
    return options | ({"priors": _priors(options["priors"])} if "priors" in options else {})


def _priors(text: str) -> Any:
    """A name, statements in JSON, or what a saved file says about a new product."""
    if text.lstrip().startswith("{"):
        return parsed("--priors", text, '{"q": [0.2, 0.6]}')
    if text in NAMED or not path_of(text).exists():
        return text
    if isinstance(saved := bb.load(text), bb.Forecast):
        raise bb.BayesBassError(f"{text} holds a forecast, which gives no prior. Name a saved prior or fit.")
    return saved if isinstance(saved, bb.Prior) else saved.prior()
