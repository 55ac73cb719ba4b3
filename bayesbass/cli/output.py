"""A command's results, and where they go: the terminal, JSON, or files in a folder."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesbass as bb
from bayesbass.cli.arguments import as_options, by_period, plan_of, price_of
from bayesbass.errors import BayesBassError, probability
from bayesbass.files import replacing
from bayesbass.periods.calendar import label_text
from bayesbass.plots.style import MOST_PANELS
from bayesbass.reports.writing import checked_path
from bayesbass.results.forecasts.many import have_a_sum
from bayesbass.text import as_text

Plots = Mapping[str, Callable[[], Any]]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_HORIZON = 5


class Output:
    def __init__(self, arguments: Namespace) -> None:
        self._json, self._quiet, self._folder = arguments.json, arguments.quiet, arguments.out
        self._saved: list[str] = []
        if self._folder is not None and self._folder.exists() and not self._folder.is_dir():
            raise BayesBassError(f"{self._folder}: --out must be a folder, and this is a file. Name another.")

    def progress(self, line: str) -> None:
        if not self._quiet:
            print(line, file=sys.stderr)

    def show(self, text: str, tables: Mapping[str, pd.DataFrame], **facts: Any) -> None:
        content = facts | {name: _records(table) for name, table in tables.items()}
        print(json.dumps(content, indent=2, allow_nan=False) if self._json else text)

    def save(self, fit: Any) -> None:
        if self._folder is not None:
            self.write({})
            self._saved = [fit.save(self._folder / "fit.nc").name]

    def write(self, tables: Mapping[str, pd.DataFrame], plots: Plots | None = None) -> None:
        """Write to the folder, if there is one. The file names are ours, so no data can steer them."""
        if self._folder is None:
            return
        writers = {f"{name}.csv": partial(_save_table, table) for name, table in tables.items()}
        writers |= {f"{name}.png": partial(_save_plot, draw) for name, draw in (plots or {}).items()}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for file, write in writers.items():
                with replacing(self._folder / file) as draft:
                    write(draft)
        except OSError as error:
            raise BayesBassError(
                f"{self._folder}: could not be written to ({error.strerror}). Give --out another folder."
            ) from error
        if writers:
            self.progress(f"Wrote {', '.join([*writers, *self._saved])} to {self._folder}")


def _records(table: pd.DataFrame) -> Any:
    """A table as JSON holds it: rows under their labels, nested for each level, or else in a list."""
    if table.index.nlevels > 1:
        return {
            label_text(label): _records(rows.droplevel(0))
            for label, rows in table.groupby(level=0, sort=False)
        }
    rows = [{name: _plain(value) for name, value in row.items()} for row in table.to_dict("records")]
    return dict(zip(map(label_text, table.index), rows, strict=True)) if table.index.name else rows


def _plain(value: object) -> Any:
    if value is pd.NA:
        return None
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, bool | int | str) else label_text(value)


def _save_table(table: pd.DataFrame, path: Any) -> None:
    table.reset_index(drop=not any(table.index.names)).map(_inert).to_csv(path, index=False)


def _inert(cell: object) -> Any:
    """A spreadsheet runs a cell that starts like a formula. An apostrophe makes it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def _save_plot(draw: Callable[[], Any], path: Any) -> None:
    import matplotlib

    matplotlib.use("agg")  # a terminal may have no display
    import matplotlib.pyplot as plt

    figure = np.ravel(draw())[0].figure
    figure.savefig(path, dpi=150, format="png")
    plt.close(figure)


def report_options(arguments: Namespace) -> dict[str, Any]:
    """What the report is to hold. Call it before any sampling too, so that a slip costs no time."""
    asked = {"price": price_of(arguments.price), "target": by_period("--target", arguments.target)}
    if arguments.report:
        checked_path(arguments.report)
    elif given := [name for name, value in asked.items() if value is not None]:
        raise bb.BayesBassError(f"--{given[0]} is for the report. Add --report FILE, or drop it.")
    return asked


def show(result: Any, arguments: Namespace, output: Output, earlier: bb.Forecast | None = None) -> None:
    prob, many = probability("--prob", arguments.prob), isinstance(result, bb.Fits)
    fits, every = dict(result) if many else {"": result}, arguments.table_every
    models = [fit._state.spec.model for fit in fits.values()]
    drivers = [name for model in models for name in model.plan_keys]
    ask = {
        "horizon": _HORIZON if arguments.horizon is None and arguments.until is None else arguments.horizon,
        "until": arguments.until,
        "plan": plan_of(arguments, [*dict.fromkeys(drivers)]),
    }
    tables, states = {"summary": result.summary(prob)}, {name: fit._state for name, fit in fits.items()}
    if many:
        forecasts = {
            name: fit.forecast(**ask | ({} if model.plan_keys or not drivers else {"plan": None}))
            for (name, fit), model in zip(fits.items(), models, strict=True)
        }
        tables["forecast"] = pd.concat(
            {name: _table(own, prob, every) for name, own in forecasts.items()}, names=["series"]
        )
        shown = pd.concat(
            {name: _shown(own, prob, every) for name, own in forecasts.items()}, names=["series"]
        )
        parts, facts = [*_reworded(result._report()), shown], {"failed": result.failed}
        forecast = result.forecast(**ask) if have_a_sum(states) else None
        if forecast is not None:
            tables["total"], parts = _table(forecast, prob, every), [*parts, *_printed(forecast, prob, every)]
        plots = {}
        if len(fits) <= MOST_PANELS:
            plots["forecast"] = lambda: result.plot(None if drivers else ask["horizon"], prob=prob)
    else:
        forecast = result.forecast(**ask)
        tables["summary"] = tables["summary"].rename_axis("quantity")
        tables["forecast"] = _table(forecast, prob, every)
        parts = [*_reworded(result._report(prob)), "", *_printed(forecast, prob, every)]
        facts = {
            "name": result.data.name,
            "curve": result.curve,
            "noise": result.noise,
            "warnings": result.warnings,
        }
        plot = forecast.plot if drivers else partial(result.plot, len(forecast.periods))
        plots = {"forecast": partial(plot, prob=prob)}
    if earlier is not None and forecast is not None:
        tables["changes"] = pd.DataFrame(changes := forecast.compare(earlier))
        parts += ["", *changes._lines, tables["changes"]]
    if many and models[0].axis.count > 1:
        tables["shares"] = result.shares(prob=prob, **ask)
        parts += ["Shares of that sum", tables["shares"]]
    output.show(as_text(parts), tables, prob=prob, converged=result.converged, **facts)
    output.write(tables, plots)
    if arguments.report:
        # Unless it is told how far to look, a report covers this year, next year and every target.
        asked = ask | report_options(arguments) | ({} if drivers else {"horizon": arguments.horizon})
        output.progress(f"Wrote {result.report(arguments.report, prob=prob, earlier=earlier, **asked)}")


def _reworded(parts: list[Any]) -> list[Any]:
    return [as_options(part) if isinstance(part, str) else part for part in parts]


def _printed(forecast: bb.Forecast, prob: float, every: str | None) -> list[Any]:
    title, table = forecast._report(prob)
    return [title, _shown(forecast, prob, every) if every else table]


def _shown(forecast: bb.Forecast, prob: float, every: str | None) -> pd.DataFrame:
    """A level comes first, and under its own name."""
    if not forecast._paths.level:
        return _table(forecast, prob, every)
    level, change = (forecast.table(prob, cumulative, every=every) for cumulative in (True, False))
    parts = level.iloc[:, :3].add_prefix("level_"), change.iloc[:, :3].add_prefix("change_")
    return pd.concat([*parts, level.filter(["note"])], axis=1)


def _table(forecast: bb.Forecast, prob: float, every: str | None) -> pd.DataFrame:
    table, totals = (forecast.table(prob, cumulative, every=every) for cumulative in (False, True))
    return pd.concat(
        [table.iloc[:, :3], totals.iloc[:, :3].add_prefix("cumulative_"), table.iloc[:, 3:]], axis=1
    )
