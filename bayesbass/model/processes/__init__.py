"""The processes: what gives the expected adoptions in a step."""

from bayesbass.model.parts import Observation, Process
from bayesbass.model.processes.churn import Churn
from bayesbass.model.processes.competition import Competition
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.processes.dynamic import DynamicMarket
from bayesbass.model.processes.generations import Generations
from bayesbass.model.processes.measured import MeasuredCurve
from bayesbass.model.processes.open import OpenProcess
from bayesbass.model.processes.repeat import TrialRepeat
from bayesbass.model.processes.replacement import Replacement

# Those that a keyword or a call asks for, in place of one curve.
PROCESSES: list[type[OpenProcess]] = [Replacement, TrialRepeat, Churn, Generations, Competition]
CURVES: list[type[OneCurve]] = [OneCurve, DynamicMarket, MeasuredCurve]


def process_of(
    curve: str, observation: Observation, seeded: bool, sized: bool, per_year: float | None
) -> Process:
    """The process that `curve=` names, as it suits this observation model and this series."""
    if observation.open_market:
        return DynamicMarket(curve, seeded, sized, per_year, observation.whole)
    if observation.depletes:
        return OneCurve(curve, seeded)
    return MeasuredCurve(curve, seeded, sized, observation.name == "normal")
