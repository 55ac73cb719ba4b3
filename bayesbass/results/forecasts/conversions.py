"""A forecast in other terms: in money, from a share to units, and from units to those still in use."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.aligning import figures_of, is_labelled, is_series
from bayesbass.data.past import Kind
from bayesbass.errors import BayesBassError, got, is_number, warn
from bayesbass.model.options import in_pandas
from bayesbass.model.processes.repeat import survival
from bayesbass.periods.calendar import label_text
from bayesbass.priors.statements import is_rough
from bayesbass.results.forecasts.assumptions import is_rough_figure, rough_figure
from bayesbass.results.forecasts.paths import Paths, actuals_in, added, alongside, scaled
from bayesbass.text import rounded

_SHARE_OF = re.compile(
    r"[,:]?\s*(\bshare\s*)?(\(%\)|%)?$", re.IGNORECASE
)  # the end of a name that units outgrow
_UNSEEN = 0.1  # of those in use now: earlier sales matter if the first period's would still make up so much


def in_money(paths: Paths, price: object, discount_rate: float) -> Paths:
    past, price = paths.past, in_pandas(price)
    if past.kind is Kind.MONEY:
        raise BayesBassError("this forecast is in money already. Call revenue on the forecast of sales.")
    if not is_number(discount_rate) or discount_rate < 0:
        raise BayesBassError(
            f"discount_rate must be 0 or more a period, such as 0.05 for 5%; got {got(discount_rate)}."
        )
    if prices := prices_by_series(paths, price):
        members = {
            name: in_money(member, prices[name], discount_rate) for name, member in paths.members.items()
        }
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


def prices_by_series(paths: Paths, price: object) -> dict[str, Any]:
    """Nothing if `price` does not name the members of a sum."""
    prices = {str(name): own for name, own in price.items()} if hasattr(price, "items") else {}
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


def in_units(share: Paths, total: object) -> Paths:
    past, total = share.past, in_pandas(total)
    if past.whole is None:
        raise BayesBassError(
            "units is for the forecast of a share. If this is one, fit it with a % in its name or unit, or "
            "with population=100, or 1 for a fraction. To scale any forecast, multiply it."
        )
    statements = (total,) if is_rough_figure(total) else ()
    if isinstance(total, Paths):
        share, other = alongside(share, total)
        ahead = np.array([other.of(other.level, expected) for expected in (False, True)])
        statements = other.statements
        before = _earlier(other, share.earlier_steps, other.level)
    else:
        ahead, before = _totals(share, total)
    shares = np.array([share.of(True, expected) for expected in (False, True)])
    sold = _earlier(share, share.earlier_steps, True) * before / past.whole
    found = _with_past(share, shares * ahead / past.whole, sold, np.nancumsum(sold, 1), Kind.SALES)
    name = past.name and f"{_SHARE_OF.sub('', past.name) or past.name}, in units"
    return replace(
        found, past=replace(found.past, name=name, unit=None), statements=(*share.statements, *statements)
    )


def _totals(share: Paths, total: object) -> tuple[Floats, Floats]:
    """In the forecast's periods; and in the earlier ones, where it is NaN if unknown."""
    if is_number(total) or is_rough_figure(total):
        each = _positive("total", total, share.count, "the units of all kinds in a period")
        return each, each
    if not is_series(total):
        raise BayesBassError(
            f"total must be a number, figures by period or year, or a Forecast; got {got(total)}."
        )
    past = share.past
    figures = figures_of("total", total, past.calendar, past.end + share.steps, past.end, 0, exact=True)
    # A year's total is shared evenly among its months.
    figures = figures._replace(values=figures.values / (figures.times - figures.first + 1))
    if (missing := np.isnan(ahead := figures.at(share.steps))).any():
        raise BayesBassError(
            f"total has no number for {label_text(share.periods[missing][0])}. Give one for every period of "
            "the forecast, and for in_use the earlier ones too."
        )
    return ahead, figures.at(share.earlier_steps) if is_labelled(total) else np.array(np.nan)


def still_in_use(sales: Paths, lifetime: object) -> Paths:
    past, steps = sales.past, sales.earlier_steps
    if past.kind not in (Kind.SALES, Kind.FLOW):
        remedy = "Call units(total) first" if past.share else "Call it on a forecast of sales"
        raise BayesBassError(f"in_use adds up sales, and this forecast is of {past.kind.noun}. {remedy}.")
    life = _positive("lifetime", lifetime, sales.count, "a unit's mean life in periods")
    sold = _sold_so_far(sales)
    alive = survival(np, np.arange(len(steps) + len(sales.steps)), life)
    earlier, ahead = _surviving(sold, alive), np.empty_like(sales.values)
    for values, found in zip(sales.values, ahead, strict=True):
        whole = np.hstack([np.broadcast_to(sold, (sales.count, len(steps))), values])
        found[:] = _surviving(whole, alive)[:, len(steps) :]
    _warn_if_begun_late(sales, np.median(sold, 0), np.median(alive, 0), float(np.median(earlier[:, -1])))
    changes = np.diff(ahead, prepend=np.broadcast_to(earlier[:, -1:], (2, sales.count, 1)))
    found = _with_past(sales, changes, np.diff(earlier, prepend=0.0), earlier, Kind.LEVEL)
    low, middle, high = map(rounded, np.quantile(life, [0.05, 0.5, 0.95]))
    assumes = f"a mean life of {f'{low} to {high}' if np.ptp(life) else middle} {past.period}s"
    return replace(
        found,
        past=replace(
            found.past, name=f"{past.name.removesuffix(', in units')}, in use" if past.name else None
        ),
        members={name: still_in_use(member, lifetime) for name, member in sales.members.items()},
        assumes="; ".join(filter(None, [sales.assumes, assumes])),
        statements=(*sales.statements, *[lifetime] * is_rough_figure(lifetime)),
    )


def _sold_so_far(sales: Paths) -> Floats:
    """By path and earlier step. An installed base counts as sold in its last period."""
    sold, table = _earlier(sales, sales.earlier_steps, False), sales.past.table
    if not np.isnan(sold).any():
        return sold
    first = sales.span(table.index[0], "the data")[0] - 1
    if np.isnan(table["adoptions"].iloc[0]) and table["cumulative"].iloc[0] > 0:
        sold[:, first] = table["cumulative"].iloc[0]
    sold[:, :first] = 0.0
    if (unknown := np.isnan(sold).any(0)).any():
        raise BayesBassError(
            f"in_use needs the sales of {label_text(sales.labels(sales.earlier_steps[unknown])[0])}, of "
            "which some are still in use. Give units a total for every period of the data too."
        )
    return sold


def _warn_if_begun_late(sales: Paths, sold: Floats, alive: Floats, now: float) -> None:
    """Earlier sales are guessed, for this test alone, by running the first periods' growth backwards."""
    first, steps = int(np.argmax(sold > 0)), len(sold)
    if steps - first < 3 or now <= 0:
        return
    ages = np.arange(steps - first, len(alive))
    ratio = min((sold[first] / max(sold[first + 2], 1e-300)) ** 0.5, 0.9)
    under_way = sold[first] > 0.25 * sold.max() and sold[first + 1] < sold[first + 2] * 1.3
    if under_way and sold[first] * (ratio ** (ages - ages[0] + 1) * alive[ages]).sum() > _UNSEEN * now:
        warn(
            f"The sales begin in {label_text(sales.labels([first + 1 - steps])[0])}, and look well under way "
            "by then. Any that came earlier are not counted as in use. Add those periods if there are some."
        )


def _surviving(sold: Floats, alive: Floats) -> Floats:
    """Those in use at the end of each period. Either has a row for each path, or one for all."""
    found = np.zeros((max(len(sold), len(alive)), count := sold.shape[1]))
    for age in range(min(count, int((alive.max(0) > 1e-16).sum()))):
        found[:, age:] += sold[:, : count - age] * alive[:, age : age + 1]
    return found


def _positive(argument: str, given: Any, count: int, meaning: str) -> Floats:
    """As a column: of one figure, or of one for each path."""
    found = rough_figure(argument, given, count) if is_rough_figure(given) else np.full((1, 1), np.nan)
    found = np.full((1, 1), float(given)) if is_number(given) else found
    if not (found > 0).all():
        raise BayesBassError(
            f"{argument} is {meaning}, and must be a positive number or a range of them; got {got(given)}."
        )
    return found


def _earlier(paths: Paths, steps: Floats, level: bool) -> Floats:
    """The data by path and step, with any gaps filled. A level is 0 before its first figure."""
    if not level:
        known = actuals_in(paths, steps)[0].to_numpy()
        return known + paths.deviations_in(steps)[: None if paths.deviations.size else 1]
    found = paths.totals_in(steps)[: None if paths.deviations.size else 1]
    return pd.DataFrame(found).interpolate(axis=1, limit_area="inside").fillna(0.0).to_numpy()


def _with_past(like: Paths, values: Floats, figures: Floats, levels: Floats, kind: Kind) -> Paths:
    """Paths that follow on from these earlier `figures` and `levels`, which may differ from path to path."""
    both = np.stack(np.broadcast_arrays(figures, levels), 1)
    middle = np.median(both, 0)
    table = pd.DataFrame(middle.T, like.labels(like.earlier_steps), ["adoptions", "cumulative"])
    table = table.iloc[
        len(table) if like.past.prior_only else like.span(like.past.table.index[0], "data")[0] - 1 :
    ]
    table["cumulative"] = table["cumulative"].where(table["adoptions"].notna().cumsum() > 0)
    deviations = np.nan_to_num(both - middle)[..., : None if np.ptp(np.nan_to_num(both), axis=0).any() else 0]
    return Paths(
        values,
        np.broadcast_to(levels[:, -1:], (2, like.count, 1)).copy(),
        replace(like.past, table=table, kind=kind, running=False, whole=None, analogues=()),
        assumes=like.assumes,
        deviations=np.broadcast_to(deviations, (2, like.count, *deviations.shape[1:])),
    )
