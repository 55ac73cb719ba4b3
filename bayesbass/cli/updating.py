"""What the command `update` needs beside the new fit: the new figures, and the forecast to compare with."""

from argparse import Namespace
from contextlib import suppress
from typing import Any

import pandas as pd

import bayesbass as bb
from bayesbass.cli.columns import columns_of
from bayesbass.data.adoption import column_of
from bayesbass.errors import Topic, collected, ignoring, warn
from bayesbass.io.grid import Options
from bayesbass.io.tables import Contents
from bayesbass.model.specification import reading_for
from bayesbass.results.fit import state_of

_DRIVERS = ("drivers", "market_drivers", "sales_drivers")


def new_figures(old: bb.Fit, file: Any, reading: dict[str, Any]) -> tuple[Any, bool | None]:
    """The export's figures, and whether they are running totals, if it says.

    They stay as they are written: unlike a whole series, a few new periods may well begin with a zero.
    """
    with reading_for(state_of(old).spec.options), ignoring(Topic.KIND, Topic.LAUNCH):
        contents, value = Contents(file, Options(**reading)), reading.get("value")
        if value is None and old.data.name and len(contents.all()) > 1:
            with suppress(bb.BayesBassError):
                value = old.data.name if contents.all(old.data.name) else None
        column = contents.one(value)
    figures = pd.Series(column.values, column.periods, name=column.name)
    return column.values if column.periods is None else figures, column.cumulative


def own_drivers(old: bb.Fit, arguments: Namespace) -> dict[str, Any]:
    """The export's columns of the drivers that the fit already has, where no option names others."""
    options = state_of(old).spec.options
    return {
        kind: columns_of(arguments.file, arguments, [*map(str, options[kind])], f"the fit's {kind}")
        for kind in _DRIVERS
        if options.given(kind) and not getattr(arguments, kind)
    }


def earlier_forecast(old: bb.Fit, new: bb.Fit, arguments: Namespace) -> bb.Forecast | None:
    """The old fit's forecast, as far as any table or report of the new one reaches."""
    try:
        with collected():  # whatever it has to say was said when the old fit was new
            if drivers := state_of(old).spec.model.plan_keys:
                plan = columns_of(arguments.file, arguments, drivers, "the fit's drivers")
                return old.forecast(plan=plan, until=min(one.dropna().index[-1] for one in plan.values()))
            asked = arguments.horizon or 5
            if arguments.until is not None:
                asked = len(new.forecast(until=arguments.until).periods)
            # By default a report looks ahead a third of the data's length, and on to the end of next year.
            years = 2 * round(column_of(new.data).calendar.per_year or 0)
            return old.forecast(len(new.data) - len(old.data) + max(asked, len(new.data) // 3 + 1 + years))
    except bb.BayesBassError as error:
        warn(f"The old fit gives no forecast to compare with: {error} Or pass earlier= a saved forecast.")
        return None
