"""The observation models: the table of what `noise=` can name."""

from bayesbass.model.observations.counts import NegativeBinomial, Poisson
from bayesbass.model.observations.local_level import LocalLevel
from bayesbass.model.observations.local_trend import LocalTrend
from bayesbass.model.observations.papers import LogNormal, Normal
from bayesbass.model.observations.persistent import Persistent
from bayesbass.model.parts import Observation

OBSERVATIONS: dict[str, Observation] = {
    one.name: one
    for one in (
        LocalLevel(False),
        LocalLevel(True),
        LocalTrend(),
        Persistent(),
        Normal(),
        LogNormal(),
        Poisson(),
        NegativeBinomial(),
    )
}
