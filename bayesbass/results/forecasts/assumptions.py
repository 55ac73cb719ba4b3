"""What a user assumes of the future: as draws, and in words for a report."""

import threading
from collections.abc import Mapping
from itertools import chain, repeat
from itertools import count as counting
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, special
from bayesbass.data.adoption import Adoption
from bayesbass.data.aligning import is_series
from bayesbass.errors import is_number
from bayesbass.model.components.shocks import Shock
from bayesbass.model.options import Options
from bayesbass.parallel import task_seed
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Distribution, Parameter, around_zero
from bayesbass.priors.learned import LEARNED, Course, user_priors
from bayesbass.priors.statements import Between, is_distribution, is_rough, stated
from bayesbass.text import exactly

_LISTED = 6  # figures of a plan that a sentence spells out
_PLACES = 4000  # the usual number of paths
# By what each says, and a number that tells it from any others that say the same.
_IN_USE: WeakValueDictionary[tuple[str, int], Any] = WeakValueDictionary()
_LOCK = threading.Lock()


def drawn(assumed: Mapping[str, tuple[Distribution, Any]], count: int) -> dict[str, Floats]:
    """Evenly spread quantiles of each, in an order that is its statement's own.

    That order goes by a path's place among all the paths, so it is much the same among fewer.
    """
    z, rows, found = special().ndtri((np.arange(count) + 0.5) / count), np.arange(count), {}
    places = max(count, _PLACES)
    for name, (prior, statement) in assumed.items():
        order = np.random.default_rng(_seed(prior, statement)).permutation(places)[rows * places // count]
        found[name] = prior.value(np, z)[order.argsort().argsort()]
    return found


def _seed(prior: Distribution, statement: object) -> int:
    """One object always has the same, and no two that exist together share one.

    It comes from what is stated, so a program gives the same figures each time it runs.
    """
    content = " ".join(f"{value:.6g}" for value in prior.interval([0.1, 0.5, 0.9]))
    with _LOCK:
        held = (key for key, other in _IN_USE.items() if other is statement and key[0] == content)
        free = (key for key in zip(repeat(content), counting()) if key not in _IN_USE)
        key = next(chain(held, free))
        try:
            _IN_USE[key] = statement
        except TypeError:  # a plain range is a value, and equal ones cannot be told apart
            key = content, -1
    return task_seed(0, *key)


def is_rough_figure(given: object) -> bool:
    """Where a plain pair is a range, and no list of two."""
    return is_rough(given) or (isinstance(given, tuple) and len(given) == 2)


def rough_figure(name: str, given: object, count: int) -> Floats:
    """A range or a distribution, as a column with a value for each path."""
    assumed = stated(Parameter(name, around_zero(1.0), least=-np.inf), given)
    return drawn({name: (assumed, given)}, count)[name][:, None]


def in_words(plan: Any) -> str:
    """Of a plan that a forecast has accepted. It can follow "It assumes"."""
    parts: list[str] = []
    for key in () if plan is None else plan:
        given, name = plan[key], str(key).replace("_", " ")
        if name.lower() == "shocks":
            parts += map(_event, [given] if isinstance(given, Shock) else given or ())
        elif name.lower() == "launch":
            parts.append(f"a new generation in {label_text(given)}")
        elif given is not None:
            figures = _figures(given, name.lower() == "churn")
            parts.append(f"a further market of {figures}" if name == "m" else f"{name} at {figures}")
    return "; ".join(parts)


def as_stated(options: Options) -> str:
    """What a plan rests on, in the user's own figures. It can follow "It assumes"."""
    learned, given = user_priors(options.priors, options.m)
    parts = [f"a market of {_figures(given.pop('m'), False)}"] if "m" in given else []
    for label, value in () if options.expect is None else options.expect.items():
        when = "at the peak" if str(label).lower() == "peak" else f"in {label_text(label)}"
        parts.append(f"sales of {'about ' * is_number(value)}{_figures(value, False)} {when}")
    if options.peak is not None:
        parts.append(f"a peak between {' and '.join(map(label_text, options.peak))}")
    if learned:
        names = [name for name, _ in (learned.course or Course()).curves]
        like = ", ".join(names) or ("earlier launches" if learned.origin == LEARNED else learned.origin)
        parts.append(f"sales that run like those of {like.replace('_', ' ')}")
    if is_series(options.seasonality):
        parts.append(f"seasonal factors of {', '.join(f'{factor:g}' for factor in options.seasonality)}")  # type: ignore[union-attr]
    keywords = "population", "renewal", "churn", "lifetime", "repeat"
    given |= {name: options[name] for name in keywords if options.given(name) and options[name] is not True}
    plans = [options.drivers, options.sales_drivers, options.market_drivers, {"shocks": options.shocks}]
    parts += [f"{name.replace('_', ' ')} at {_figures(value, False)}" for name, value in given.items()]
    return "; ".join([*parts, *filter(None, map(in_words, plans))])


def _event(shock: Shock) -> str:
    change, start = f"a change in the pace of adoption of {_figures(shock.effect, True, '+')}", shock.start
    if shock.end is None:
        return f"{change} in {label_text(start)}, which then fades"
    if shock.end == start:
        return f"{change} in {label_text(start)}"
    return f"{change} from {label_text(start)} to {label_text(shock.end)}"


def _figures(given: Any, shares: bool, sign: str = "") -> str:
    def text(value: Any) -> str:
        return f"{100 * float(value):{sign}.3g}%" if shares else exactly(float(value))

    if is_distribution(given) or isinstance(given, Distribution):
        return "a figure from a stated distribution"
    if isinstance(given, Between):
        odds = "" if given.prob == Between.prob else f" (a chance of {given.prob:.0%})"
        return f"probably {text(given.low)} to {text(given.high)}{odds}"
    if is_number(given):
        return text(given)
    if sign or (isinstance(given, tuple) and len(given) == 2):
        return f"{text(given[0])} to {text(given[1])}"
    if isinstance(given, Adoption) or not is_series(given):
        return "the planned figures"
    values = pd.to_numeric(pd.Series(given), errors="coerce").dropna()
    steps = values[values.diff() != 0]
    if len(steps) > _LISTED:
        return f"{text(values.min())} to {text(values.max())}"
    return ", then ".join(map(text, steps))
