"""A forecast in money: its prices, and the date to which it is discounted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.aligning import figures_of, is_labelled, is_series
from bayesbass.errors import BayesBassError, got, is_number
from bayesbass.model.options import in_pandas
from bayesbass.periods.calendar import label_text
from bayesbass.plots.series import Kind
from bayesbass.priors.statements import is_rough
from bayesbass.results.forecasts.assumptions import rough_figure
from bayesbass.results.forecasts.paths import Paths, added, scaled


def in_money(paths: Paths, price: Any, discount_rate: float) -> Paths:
    past, price = paths.past, in_pandas(price)
    if past.kind is Kind.MONEY:
        raise BayesBassError("this forecast is in money already. Call revenue on the forecast of sales.")
    if not is_number(discount_rate) or discount_rate < 0:
        raise BayesBassError(
            f"discount_rate must be 0 or more a period, such as 0.05 for 5%; got {got(discount_rate)}."
        )
    if prices := prices_by_series(paths, price):
        members = {name: in_money(one, prices[name], discount_rate) for name, one in paths.members.items()}
        return replace(added(list(members.values()), past.name), members=members)
    if is_rough(price):
        each = rough_figure("price", price, paths.count)
        return scaled(in_money(paths, 1.0, discount_rate), each, (price,))
    ahead, before = _prices(paths, price)
    sold = past.table["cumulative" if past.in_service else "adoptions"]
    table = past.table.assign(
        adoptions=sold * before[~before.index.duplicated()].reindex(sold.index).to_numpy(), cumulative=np.nan
    )
    unit = f"{'discounted ' if discount_rate else ''}price times {past.unit or 'units'}"
    values = np.array([paths.of(past.in_service, expected) for expected in (False, True)])
    deviations = paths.deviations[:, :, [int(past.in_service)] * 2]
    latest = before.fillna(0).to_numpy()[len(before) - deviations.shape[-1] :]
    return Paths(
        values * ahead / (1 + discount_rate) ** paths.steps,
        np.zeros_like(paths.start),
        replace(past, table=table, unit=unit, kind=Kind.MONEY, running=False, whole=None, analogues=()),
        assumes=paths.assumes,
        deviations=deviations * latest,
        discount_rate=discount_rate,
        statements=paths.statements,
    )


def valued_after(paths: Paths, steps: int, rate: float) -> Paths:
    """Money that was discounted at `rate`, as of so many periods later. Until then it is at face value."""
    return replace(paths, values=paths.values * (1 + rate) ** np.minimum(paths.steps, steps))


def prices_by_series(paths: Paths, price: Any) -> dict[str, Any]:
    """Nothing if `price` does not name the members of a sum."""
    prices = {str(name): one for name, one in price.items()} if hasattr(price, "items") else {}
    if not prices.keys() & paths.members.keys():
        return {}
    if missing := [name for name in paths.members if name not in prices]:
        raise BayesBassError(
            f"price has none for the series {missing[0]!r}. Give one for each, or one for all."
        )
    return prices


def _prices(paths: Paths, price: Any) -> tuple[Floats, pd.Series]:
    """In each of the forecast's periods; and in each earlier one, where it is NaN if unknown."""
    past, steps, earlier = paths.past, paths.steps, paths.earlier_steps
    if is_number(price):
        return np.full(len(steps), price), pd.Series(float(price), paths.labels(earlier))
    if isinstance(price, tuple) and len(price) == 2 != len(steps):
        raise BayesBassError(
            f"price has 2 values for {len(steps)} periods. Give one for each, or for a price that is known "
            "only roughly, bb.Between(low, high)."
        )
    if not is_series(price):
        raise BayesBassError(
            f"price has no number for {label_text(paths.periods[0])}; got {got(price)}. Give one price, or "
            "one for each period."
        )
    figures = figures_of("price", price, past.calendar, past.end + steps, past.end, exact=True)
    if (missing := np.isnan(ahead := figures.at(steps))).any():
        raise BayesBassError(
            f"price has no number for {label_text(paths.periods[missing][0])}. Give one for every period of "
            "the forecast."
        )
    return ahead, pd.Series(figures.at(earlier) if is_labelled(price) else np.nan, paths.labels(earlier))
