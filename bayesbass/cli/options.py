"""The commands and their options. An option has the name of the library's keyword."""

import re
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable, Sequence
from typing import Any

from bayesbass.cli import commands
from bayesbass.curves.families import FAMILIES
from bayesbass.files import path_of
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.shared import OBSERVED
from bayesbass.periods.calendar import EVERY
from bayesbass.priors.learned import NAMED
from bayesbass.version import __version__


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="bayesbass",
        description="Bayesian forecasts of new-product adoption.",
        epilog="Try: bayesbass fit --example room_air_conditioners",
    )
    top.add_argument("--version", action="version", version=f"bayesbass {__version__}")
    group = top.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(run: Callable[..., None]) -> ArgumentParser:
        sub = group.add_parser(run.__name__, help=run.__doc__, description=run.__doc__, allow_abbrev=False)
        sub.set_defaults(run=run)
        return sub

    fit = _common(command(commands.fit))
    _model(fit, noise="auto", population=_number_or_column)
    _forecasting(fit, "--table-every")
    _over_products(fit)
    fit.add_argument("--pool", action="store_true", help="fit every product in one hierarchical model")
    fit.add_argument("--m", type=float, nargs="+", metavar="M", help="the market size, or its low and high")
    _priors(fit)
    fit.add_argument("--launch", metavar="PERIOD", help="the first period of sales, or 'unknown'")
    fit.add_argument("--installed", type=float, metavar="N", help="adopters before the first period")
    _seasonality(fit)
    fit.add_argument(
        "--renewal", action=BooleanOptionalAction, default="auto", help="renew the market or not"
    )

    _draws(fit)
    _by_period(fit.add_argument_group("other columns, and periods that mislead"))
    _markets(fit.add_argument_group("shocks, replacement and churn"))
    _update(command(commands.update))

    forecast = command(commands.forecast)
    forecast.add_argument(
        "saved", type=path_of, metavar="FIT", help="the fit.nc that --out wrote, or any saved fit"
    )
    _forecasting(forecast, "--every", "--table-every")
    _prob(forecast)
    _output(forecast)
    forecast.add_argument("--quiet", action="store_true", help="show no progress")

    for run in (commands.generations, commands.competition):
        joint = _common(command(run))
        _forecasting(joint, "--table-every")
        _prob(joint)
        _priors(joint)
        joint.add_argument(
            "--noise",
            choices=["auto", "local_trend", "local_level", "lognormal"],
            default="auto",
            help="(default: auto)",
        )
        joint.add_argument(
            "--m", type=float, nargs="+", metavar="M", help="the market size, or its low and high"
        )
        _seasonality(joint)
        _draws(joint)
        if run is commands.generations:
            _observed(joint)

    _catalogue(command(commands.catalogue))

    estimate = _common(command(commands.estimate))
    _model(estimate, noise="normal")
    estimate.add_argument(
        "--posterior", action=BooleanOptionalAction, default=True, help="add the Bayesian fit's row"
    )

    backtest = _study(command(commands.backtest), "bayes", "nls")
    backtest.add_argument("--horizon", type=int, default=3, help="periods to forecast (default: 3)")
    _observed(backtest)
    backtest.add_argument("--origins", type=int, nargs="+", metavar="N", help="periods that each fit sees")

    censoring = _study(command(commands.censoring), "ols", "dols1", "nls", "bayes")
    censoring.add_argument("--cutoffs", type=int, nargs="+", metavar="N", help="periods that each fit sees")

    command(commands.examples)
    return top


def spelt_out(argv: Sequence[str]) -> list[str]:
    """argparse would take the FILE after a bare --seasonality for its length."""
    return [
        "--seasonality=yes" if word == "--seasonality" and not re.fullmatch(r"-?[\d.]+", after) else word
        for word, after in zip(argv, [*argv[1:], ""], strict=False)
    ]


def _seasonality(sub: ArgumentParser) -> None:
    def length(text: str) -> bool | int | str:
        if text == "auto":
            return text
        if text != "yes" and not text.isdecimal():
            raise ArgumentTypeError(f"a cycle's length is a whole number of periods, such as 7; got {text!r}")
        return text == "yes" or int(text)

    sub.add_argument(
        "--seasonality",
        type=length,
        nargs="?",
        const=True,
        default="auto",
        metavar="N",
        help="fit seasons; N is the length of their cycle, such as 7 for daily data",
    )
    sub.add_argument(
        "--no-seasonality", dest="seasonality", action="store_const", const=False, help="fit no seasons"
    )


def _draws(sub: ArgumentParser) -> None:
    sub.add_argument("--draws", type=int, metavar="N", help="draws in each chain, to converge with more")


def _update(sub: ArgumentParser) -> None:
    sub.add_argument("saved", type=path_of, metavar="FIT", help="the last fit, such as a fit.nc from --out")
    sub.add_argument("file", type=path_of, metavar="FILE", help="the new periods, or the whole series")
    _reading(sub)
    _run(_output(sub.add_argument_group("output"), required=True))
    _forecasting(sub, "--table-every")
    _prob(sub)
    _draws(sub)
    sub.add_argument(
        "--earlier", type=path_of, metavar="FILE", help="a saved forecast to compare with (default: FIT's)"
    )
    group = _by_period(sub.add_argument_group("other columns, and periods that mislead"))
    group.add_argument(
        "--population", type=_number_or_column, metavar="N", help="how many could adopt, or a column of that"
    )


def _common(sub: ArgumentParser) -> ArgumentParser:
    source = sub.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file", nargs="?", type=path_of, metavar="FILE", help="a CSV, workbook or Parquet file"
    )
    source.add_argument("--example", metavar="NAME", help="a bundled series; 'bayesbass examples' lists them")
    _reading(sub)
    _run(_output(sub.add_argument_group("output")))
    return sub


def _reading(sub: ArgumentParser) -> None:
    reading = sub.add_argument_group("reading the file")
    reading.add_argument("--value", metavar="NAME", help="the column or product to read")
    reading.add_argument("--period", metavar="NAME", help="the column of periods")
    reading.add_argument("--cumulative", action=BooleanOptionalAction, help="the figures are running totals")
    reading.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    reading.add_argument("--dayfirst", action=BooleanOptionalAction, help="01/02/2020 is 1 February")
    reading.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark")
    reading.add_argument("--encoding", metavar="NAME", help="the text's encoding, such as cp1252")
    reading.add_argument("--every", choices=EVERY, help="count or sum the rows into these periods")
    reading.add_argument(
        "--trim",
        action=BooleanOptionalAction,
        help="leave out part periods, forecasts and failed rows (the default)",
    )


def _output(sub: Any, required: bool = False) -> Any:
    sub.add_argument("--json", action="store_true", help="print JSON instead of tables")
    sub.add_argument(
        "--out", type=path_of, metavar="DIR", required=required, help="write the results to this folder"
    )
    return sub


def _forecasting(sub: ArgumentParser, *every: str) -> None:
    group = sub.add_argument_group("the forecast")
    far = group.add_mutually_exclusive_group()
    far.add_argument("--horizon", type=int, help="periods to forecast (default: 5)")
    far.add_argument("--until", metavar="PERIOD", help="the last period or year to forecast")
    group.add_argument(
        *every,
        dest="table_every",
        metavar="PERIOD",
        help="sum it by month, quarter, year, or a fiscal year such as Y-JUN",
    )
    group.add_argument(
        "--plan", help="future drivers, as a file or JSON; or a next generation, as '{\"launch\": 2030}'"
    )
    group.add_argument("--report", type=path_of, metavar="FILE", help="also write an .html or .xlsx report")
    group.add_argument(
        "--price", nargs="+", metavar="PRICE", help="puts the report in money: 299, or 2027=299 2028=279"
    )
    group.add_argument(
        "--target", nargs="+", metavar="PERIOD=N", help="the report gives the chance of each, as in 2027=150"
    )


def _by_period(group: Any) -> Any:
    group.add_argument("--drivers", nargs="+", metavar="COLUMN", help="what changes the pace, such as price")
    group.add_argument("--market-drivers", nargs="+", metavar="COLUMN", help="what changes how many adopt")
    group.add_argument("--sales-drivers", nargs="+", metavar="COLUMN", help="what changes a period's sales")
    group.add_argument("--owners", metavar="COLUMN", help="how many own one")
    group.add_argument("--additions", metavar="COLUMN", help="the subscribers' gross additions")
    group.add_argument("--sold-out", nargs="+", metavar="PERIOD", help="demand was at least the sales")
    group.add_argument("--exclude", nargs="+", metavar="PERIOD", help="these say nothing of the curve")
    return group


def _markets(group: Any) -> None:
    group.add_argument(
        "--shock",
        nargs="+",
        action="append",
        metavar="PERIOD",
        help="an event's start, and its end unless it fades",
    )
    group.add_argument(
        "--lifetime",
        type=float,
        nargs="+",
        metavar="N",
        help="a unit's mean life in periods, or its low and high",
    )
    group.add_argument(
        "--repeat",
        type=float,
        nargs="*",
        metavar="RATE",
        help="the share that buys again in a period; none to estimate it",
    )
    group.add_argument(
        "--churn",
        type=float,
        nargs="+",
        metavar="RATE",
        help="the share that leaves in a period, or its low and high",
    )


def _observed(sub: ArgumentParser) -> None:
    sub.add_argument(
        "--observed",
        choices=OBSERVED,
        default="in_use",
        help="what generations' figures count (default: in_use)",
    )


def _number_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _run(sub: Any) -> None:
    sub.add_argument("--quiet", action="store_true", help="show no progress")
    sub.add_argument("--random-seed", "--seed", type=int, metavar="N", help="makes the results repeatable")


def _catalogue(sub: ArgumentParser) -> None:
    sub.add_argument("source", type=path_of, metavar="SOURCE", help="a Parquet file, or a folder of them")
    sub.add_argument(
        "out", type=path_of, metavar="OUT", help="the Parquet file to write; run again to resume"
    )
    for column in ("product", "period", "value"):
        sub.add_argument(f"--{column}", metavar="NAME", help=f"the column with each row's {column}")
    sub.add_argument("--cumulative", action=BooleanOptionalAction, help="the figures are running totals")
    _model(sub, noise="auto")
    _priors(sub)
    sub.add_argument("--learn", type=int, metavar="N", help="first learn a prior from this many products")
    sub.add_argument("--horizon", type=int, default=5, help="periods to forecast (default: 5)")
    _spread(sub)
    _run(sub)


def _priors(sub: ArgumentParser) -> None:
    sub.add_argument(
        "--priors",
        metavar="PRIOR",
        help=f"one of {', '.join(NAMED)}; a saved prior or fit; or JSON such as '{{\"q\": [0.2, 0.6]}}'",
    )


def _over_products(sub: ArgumentParser) -> None:
    sub.add_argument("--all", action="store_true", help="use every product in the file")
    _spread(sub)


def _prob(sub: ArgumentParser) -> None:
    sub.add_argument("--prob", type=float, default=0.9, help="probability of the intervals (default: 0.9)")


def _spread(sub: ArgumentParser) -> None:
    _prob(sub)
    sub.add_argument("--workers", type=int, metavar="N", help="local processes (default: every core)")


def _study(sub: ArgumentParser, *estimators: str) -> ArgumentParser:
    _over_products(_common(sub))
    default = f"(default: {' '.join(estimators)})"
    sub.add_argument("--estimators", nargs="+", default=estimators, metavar="NAME", help=default)
    sub.add_argument("--curves", nargs="+", choices=FAMILIES, default=["bass"], help="(default: bass)")
    return sub


def _model(sub: ArgumentParser, noise: str, population: Callable[[str], Any] = float) -> None:
    sub.add_argument("--curve", choices=FAMILIES, default="bass", help="(default: bass)")
    sub.add_argument("--noise", choices=["auto", *LIKELIHOODS], default=noise, help=f"(default: {noise})")
    sub.add_argument(
        "--population",
        type=population,
        metavar="N",
        help="how many could adopt at most" + (", or a column of that" if population is not float else ""),
    )
