"""The likelihoods: the table of what `noise=` can name."""

from bayesbass.model.likelihoods.autocorrelated import NegativeBinomial, Persistent, Poisson
from bayesbass.model.likelihoods.level import Level
from bayesbass.model.likelihoods.local_level import LocalLevel, LocalTrend
from bayesbass.model.likelihoods.papers import LogNormal, Normal
from bayesbass.model.parts import Likelihood

LIKELIHOODS: dict[str, Likelihood] = {
    noise.name: noise
    for noise in (
        LocalLevel(False),
        LocalLevel(True),
        LocalTrend(),
        Level(),
        Persistent(),
        Normal(),
        LogNormal(),
        Poisson(),
        NegativeBinomial(),
    )
}
