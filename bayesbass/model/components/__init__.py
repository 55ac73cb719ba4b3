"""The components: what changes a step's clock, market or mean."""

from bayesbass.model.components.censoring import Excluded, SoldOut
from bayesbass.model.components.drivers import Drivers, MarketDrivers, SalesDrivers
from bayesbass.model.components.launch import KnownLaunch, LateLaunch
from bayesbass.model.components.market import Population, Renewal
from bayesbass.model.components.peak import KnownPeak
from bayesbass.model.components.seasons import Seasons
from bayesbass.model.components.shocks import Shocks
from bayesbass.model.parts import Component

# They act in this order.
COMPONENTS: list[type[Component]] = [
    LateLaunch,
    Renewal,
    Seasons,
    Drivers,
    Shocks,
    KnownLaunch,
    Population,
    MarketDrivers,
    SalesDrivers,
    KnownPeak,
    SoldOut,
    Excluded,
]

# These do nothing, at almost no cost. A compiled model of the default noises has them in place of any that
# it lacks, so that data switches them on and nothing is compiled again.
IDLE: list[Component] = [Seasons(("all",), 0.0), KnownLaunch(), SoldOut(()), Excluded(())]
