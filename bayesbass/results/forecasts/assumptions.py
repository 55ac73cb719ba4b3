"""What a user assumes of the future: as draws, and in words for a report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, special
from bayesbass.data.adoption import Adoption
from bayesbass.data.aligning import is_series
from bayesbass.errors import is_number
from bayesbass.model.components.shocks import Shock
from bayesbass.parallel import task_seed
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Distribution, Parameter, around_zero
from bayesbass.priors.given import is_distribution
from bayesbass.priors.statements import Between, stated
from bayesbass.text import figure

_LISTED = 6  # figures of a plan that a sentence spells out


def drawn(assumed: Mapping[str, Distribution], count: int, seed: int) -> dict[str, Floats]:
    """Evenly spread quantiles of each, in an order that every plan shares."""
    z = special().ndtri((np.arange(count) + 0.5) / count)
    return {
        name: one.value(np, np.random.default_rng(task_seed(seed, name)).permutation(z))
        for name, one in assumed.items()
    }


def is_rough(given: Any) -> bool:
    return isinstance(given, Between) or is_distribution(given)


def rough_figure(name: str, given: Any, count: int) -> Floats:
    """A range or a distribution, as a column with a value for each path."""
    assumed = stated(Parameter(name, around_zero(1.0), least=-np.inf), given)
    return drawn({name: assumed}, count, 0)[name][:, None]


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


def _event(shock: Shock) -> str:
    change, start = f"a change in the pace of adoption of {_figures(shock.effect, True, '+')}", shock.start
    if shock.end is None:
        return f"{change} in {label_text(start)}, which then fades"
    if shock.end == start:
        return f"{change} in {label_text(start)}"
    return f"{change} from {label_text(start)} to {label_text(shock.end)}"


def _figures(given: Any, shares: bool, sign: str = "") -> str:
    def text(value: Any) -> str:
        return f"{100 * float(value):{sign}.3g}%" if shares else figure(float(value))

    if is_distribution(given):
        return "a figure from a stated distribution"
    if isinstance(given, Between):
        return f"probably {text(given.low)} to {text(given.high)}"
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
