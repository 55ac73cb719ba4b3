"""What the command `update` needs beside the new fit: the new figures, and the forecast to compare with."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import bayesbass as bb
from bayesbass.cli.columns import columns_of
from bayesbass.data.new_figures import read_new
from bayesbass.data.reading import short_name
from bayesbass.errors import Topic, collected, ignoring, warn
from bayesbass.io.grid import ReadOptions
from bayesbass.io.tables import Contents
from bayesbass.model.specification import reading_for
from bayesbass.results.forecasts.curves import usual_horizon
from bayesbass.results.forecasts.many import have_a_sum

_DRIVERS = ("drivers", "market_drivers", "sales_drivers")


def new_figures(old: bb.Fit | bb.Fits, file: Any, reading: dict[str, Any]) -> Any:
    """The export's figures as they are written; for many series, by name."""
    members = list(old.values()) if isinstance(old, bb.Fits) else [old]
    with reading_for(members[0]._state.spec.options), ignoring(Topic.KIND, Topic.LAUNCH):
        if isinstance(old, bb.Fit):
            column = read_new(file, old.data.name, old.data._column.calendar, **reading)
            return replace(column, name=None)  # any doubt about that has been raised
        contents = Contents(file, ReadOptions(**reading), apart=True)
        products = contents.all(reading.get("value"))
        measures = {product.measure for product in products if product.measure}
        return {short_name(one, measures): replace(contents.column(one), name=None) for one in products}


def own_drivers(old: bb.Fit, arguments: Namespace) -> dict[str, Any]:
    """The export's columns of the drivers that the fit already has, where no option names others."""
    options = old._state.spec.options
    return {
        kind: columns_of(arguments.file, arguments, [*map(str, options[kind])], f"the fit's {kind}")
        for kind in _DRIVERS
        if options.given(kind) and not getattr(arguments, kind)
    }


def earlier_forecast(old: Any, new: Any, arguments: Namespace) -> bb.Forecast | None:
    """The old fit's forecast, as far as any table or report of the new one reaches."""
    if isinstance(new, bb.Fits) and not have_a_sum({name: one._state for name, one in new.items()}):
        return None
    try:
        with collected():  # whatever it has to say was said when the old fit was new
            fits = list(new.values()) if isinstance(new, bb.Fits) else [new]
            if drivers := fits[0]._state.spec.model.plan_keys:
                plan = columns_of(arguments.file, arguments, drivers, "the fit's drivers")
                return old.forecast(plan=plan, until=min(one.dropna().index[-1] for one in plan.values()))
            asked = arguments.horizon or 5
            if arguments.until is not None:
                asked = len(new.forecast(until=arguments.until).periods)
            # By default a report looks the usual horizon ahead, and on to the end of next year.
            longest = max((fit._state.spec for fit in fits), key=lambda spec: spec.now)
            years = 2 * round(longest.calendar.per_year or 0)
            since = len(old.forecast(until=new.forecast(1).periods[0]).periods) - 1
            return old.forecast(since + max(asked, usual_horizon(longest) + 1 + years))
    except bb.BayesBassError as error:
        warn(f"The old fit gives no forecast to compare with: {error} Or pass earlier= a saved forecast.")
        return None
