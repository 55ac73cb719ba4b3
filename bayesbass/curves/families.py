"""The table of what `curve=` can name."""

from collections import ChainMap

from bayesbass.curves import bass, gompertz, gsg, guseo_guidolin, logistic, weibull
from bayesbass.curves.base import Family as Family

FAMILIES = {
    family.name: family
    for family in (
        bass.FAMILY,
        bass.SATOH_FAMILY,
        gsg.FAMILY,
        gsg.LIMIT_FAMILY,
        gompertz.FAMILY,
        logistic.FAMILY,
        weibull.FAMILY,
        guseo_guidolin.FAMILY,
    )
}
# A point estimate needs no closed form.
ESTIMABLE = ChainMap[str, Family]({bass.LILIEN_FAMILY.name: bass.LILIEN_FAMILY}, FAMILIES)
