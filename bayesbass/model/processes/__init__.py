"""The processes: what gives the expected adoptions in a step."""

from bayesbass.model.parts import Setting
from bayesbass.model.processes.churn import Churn
from bayesbass.model.processes.competition import Competition
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.processes.dynamic import DynamicMarket
from bayesbass.model.processes.generations import Generations
from bayesbass.model.processes.level import LevelCurve
from bayesbass.model.processes.measured import MeasuredCurve
from bayesbass.model.processes.open import OpenProcess
from bayesbass.model.processes.repeat import Replacement, TrialRepeat

# Those that a keyword or a call asks for, in place of one curve.
PROCESSES: list[type[OpenProcess]] = [Replacement, TrialRepeat, Churn, Generations, Competition]
CURVES: list[type[OneCurve]] = [OneCurve, DynamicMarket, MeasuredCurve, LevelCurve]


def one_curve(setting: Setting) -> OneCurve:
    """The process that `curve=` names, as it suits the likelihood and the series."""
    likelihood, seen = setting.likelihood, setting.seen
    if likelihood.name == LevelCurve.name:
        return LevelCurve.requested(setting)
    basics = setting.family.name, seen.base > 0, likelihood.whole, setting.sized, setting.calendar.per_year
    if likelihood.open_market:
        return DynamicMarket(*basics)
    if likelihood.depletes:
        return OneCurve(*basics)
    return MeasuredCurve(*basics, any(parameter.unit == "data" for parameter in likelihood.parameters(seen)))
