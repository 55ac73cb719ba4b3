"""A saved file holds these classes' names and fields, so none may change unnoticed.

If this fails, an old file may now be misread: see docs/contributing.md. A file lacks any field that came
after it, so a default is part of the format too.
"""

from dataclasses import MISSING, fields, is_dataclass

import bayesbass as bb
from bayesbass.curves.families import FAMILIES
from bayesbass.data.past import Kind
from bayesbass.model.components import COMPONENTS
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.options import Options
from bayesbass.model.processes import CURVES, PROCESSES
from bayesbass.model.spec import CommonShock
from bayesbass.model.step import Axis
from bayesbass.priors.distributions import Distribution, Link, QuantileTable
from bayesbass.priors.hierarchical import Centring
from bayesbass.priors.learned import Course, Learned
from bayesbass.results.state import FitWarning
from bayesbass.results.storage.file import FORMAT

RECORDS = Axis, Distribution, QuantileTable, Link, Learned, Course, Centring, CommonShock, FitWarning, Options
FORMAT_4 = """
process.curve: curve installed counts sized=False per_year=None
process.dynamic: curve installed counts sized=False per_year=None
process.measured: curve installed counts sized=False per_year=None additive=False
process.level: curve installed counts sized=False per_year=None population=None
process.replacement: owners usual_life
process.repeat: per_year=None
process.churn: base lost plan=None per_year=None
process.generations: in_use launches older sizes ends next_one=None
process.competition: both per_year=None
component.launch: known_age
component.renewal: estimated
component.seasons: labels origin known=()
component.drivers: names values scheduled=False usual=()
component.shocks: spans
component.known_launch: delay=0.0 first_scale=2.0 zeros=True by_age=() age=0.0 pace=1.0
component.population: times sizes
component.market_drivers: names values scheduled=False usual=()
component.sales_drivers: names values scheduled=False usual=()
component.peak: earliest latest
component.sold_out: ends
component.exclude: ends
Axis: index=0 count=1 own=() label='{name}_{number}' sales=()
Distribution: loc scale low=0.0 high=inf tail=0.0 origin='default' floor=-inf cap=inf rectified=False
    flat=False table=None skew=0.0 times_m=False
QuantileTable: title link linked slopes
Link: anchor up down inverse_width
Learned: origin curve noise per_year distributions correlations=() share=None fixed_market=None
    next_period=None course=None
Course: by_age=() first_scale=1.0 zeros=False seasons=() season_sd=0.0 curves=()
Centring: weights level by_m by_q means
CommonShock: correlation seed first
FitWarning: text kind=None
Options: curve='bass' noise='auto' priors=None m=None population=None peak=None launch=None installed=None
    seasonality='auto' renewal='auto' drivers=None market_drivers=None sales_drivers=None shocks=None
    sold_out=None exclude=None lifetime=None owners=None repeat=None churn=None additions=None expect=None
    others shared=None
Between: low high prob=0.9
Shock: start end=None effect=None
curves: bass satoh gsg shifted_gompertz gompertz logistic weibull guseo_guidolin
noises: local_level local_level_counts local_trend level persistent normal lognormal poisson negative_binomial
kinds: SALES LEVEL TOTAL FLOW MONEY
"""


def layout(record):
    """Its fields in order, each with any default."""
    if is_dataclass(record):
        defaults = {field.name: field.default for field in fields(record)}
    else:
        defaults = dict.fromkeys(record._fields, MISSING) | record._field_defaults
    return [name if value is MISSING else f"{name}={value!r}" for name, value in defaults.items()]


def saved():
    found = {f"process.{kind.name}": layout(kind) for kind in (*CURVES, *PROCESSES)}
    found |= {f"component.{kind.name}": layout(kind) for kind in COMPONENTS}
    found |= {record.__name__: layout(record) for record in (*RECORDS, bb.Between, bb.Shock)}
    return found | {"curves": list(FAMILIES), "noises": list(LIKELIHOODS), "kinds": list(Kind.__members__)}


def test_the_saved_names_and_fields_are_those_of_the_format():
    entries = (entry.split() for entry in FORMAT_4.replace("\n    ", " ").strip().splitlines())
    assert FORMAT == 4
    assert saved() == {name.removesuffix(":"): rest for name, *rest in entries}
