"""The processes: what gives the expected adoptions in a step."""

from bayesbass.curves.families import FAMILIES
from bayesbass.model.parts import Process
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.processes.satoh import SatohStep


def process_of(curve: str, seeded: bool) -> Process:
    """The process that `curve=` names, for a series with or without an installed base."""
    return (SatohStep if FAMILIES[curve].stepwise else OneCurve)(curve, seeded)
