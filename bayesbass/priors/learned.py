"""What earlier launches say about a new one.

`benchmarks/analogues.py` learns and scores the settings of the named priors, on real launches.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.curves.families import FAMILIES, Family
from bayesbass.errors import BayesBassError, got, suggestion
from bayesbass.priors.distributions import Distribution, Parameter, log_normal
from bayesbass.priors.independent import Correlations, cholesky_of

# The default model's parameters, with the scale on which their priors are normal: a logit below an upper
# limit, a logarithm, or for renewal a cube root.
SUPPORTS = {
    "p": Distribution(0.0, 1.0, high=3.0),
    "q": Distribution(0.0, 1.0, high=5.0),
    "renewal": Distribution(0.0, 1.0, rectified=True),
    "sigma": Distribution(0.0, 1.0),
    "rho": Distribution(0.0, 1.0, high=1.0),
}

SETTINGS = json.loads(files("bayesbass.priors").joinpath("named.json").read_text("utf-8"))

LEARNED = "learned"
TAIL = 0.3  # so that clear data can overrule it


class Course(NamedTuple):
    """What earlier launches share that their curve lacks. It is all in their own periods."""

    by_age: tuple[float, ...] = ()  # the logarithm of the factor on each period's sales, from the launch on
    first_scale: float = 1.0  # of the first period's error, over that of the others
    zeros: bool = False  # whether any of them sold nothing in an early period
    seasons: tuple[float, ...] = ()  # the logarithms of their factors, from January or the first quarter
    season_sd: float = 0.0  # of one launch's about those
    curves: tuple[tuple[str, tuple[float, ...]], ...] = ()  # names, and shares of m without seasons


@dataclass(frozen=True)
class Learned:
    origin: str  # where it comes from, in a word or two
    curve: str
    noise: str | None  # the noise that its other parameters belong to
    per_year: float | None  # the frequency in which its rates are stated
    distributions: dict[str, Distribution]
    correlations: Correlations = ()
    share: Distribution | None = None  # m as a share of the population
    fixed_market: "Learned | None" = None  # the same launches without renewal, if they had much
    next_period: str | None = None  # if it is from one series, the label of the period after its last
    course: Course | None = None

    def applied(
        self, parameters: Sequence[Parameter], family: Family, noise: str, per_year: float | None
    ) -> dict[str, Distribution]:
        """The priors that carry over to a fit of this curve, noise and frequency."""
        source = FAMILIES[self.curve]
        if source.curve is not family.curve:
            raise BayesBassError(
                f"the {self.origin} prior describes the {source.title} curve, and its p and q mean something "
                f"else for {family.title}. Fit curve={self.curve!r}, or learn a prior for {family.name!r}."
            )
        shift = math.log(self.per_year / per_year) if per_year and self.per_year else 0.0
        # How sales scatter from one period to the next does not carry over to periods of another length.
        same_noise = self._describes(noise) and abs(shift) < 0.01
        if noise.startswith("local_level") and self.origin != "durables":
            # Nor to periods that may be of another length, since this noise sets the width of the bands.
            same_noise = same_noise and (per_year is None) == (self.per_year is None)
        return {
            parameter.name: replace(
                prior.times(math.exp(shift * (parameter.unit == "per period"))), origin=self.origin
            )
            for parameter in parameters
            if not parameter.prior.fixed
            and (prior := self.distributions.get(parameter.name))
            and (same_noise or parameter.name in family.parameters or parameter.unit == "per period")
        }

    def before_a_launch(self, per_year: float | None) -> "Learned":
        """For shorter periods, with noise whose level wanders as far in a year as the launches' did.

        With data, the noise is left to the default prior, since short periods also scatter for other reasons.
        """
        if not (
            per_year and self.per_year and per_year > 1.01 * self.per_year and "sigma" in self.distributions
        ):
            return self
        ratio = self.per_year / per_year
        rates = {*FAMILIES[self.curve].rates, "renewal"}
        factors = dict.fromkeys(rates, ratio) | {"sigma": math.sqrt(ratio)}
        found = {
            name: prior.times(factors[name]) if name in factors else prior
            for name, prior in self.distributions.items()
        }
        return replace(self, per_year=per_year, distributions=found)

    def without_renewal(self) -> "Learned":
        if self.fixed_market is None:
            return self
        fixed, course = self.fixed_market, self.course
        own = {name: prior for name, prior in fixed.distributions.items() if name in self.distributions}
        pairs = tuple(pair for pair in self.correlations if not own.keys() & pair[:2])
        pairs += tuple(pair for pair in fixed.correlations if {*pair[:2]} <= own.keys())
        if course and fixed.course:
            course = course._replace(by_age=fixed.course.by_age, first_scale=fixed.course.first_scale)
        return replace(self, distributions=self.distributions | own, correlations=pairs, course=course)

    def _describes(self, noise: str) -> bool:
        if self.origin == "durables" and noise == "persistent":
            return True
        # The default's two noises differ only in rounding.
        return (self.noise or "").removesuffix("_counts") == noise.removesuffix("_counts")

    def wider(self, factor: float) -> "Learned":
        wide = {
            name: replace(prior, scale=prior.scale * factor) for name, prior in self.distributions.items()
        }
        return replace(self, distributions=wide)

    def linked(self, draws: Mapping[str, Floats]) -> Floats:
        """Its parameters by draws, as logarithms or logits."""
        return np.array([prior.linked(draws, name) for name, prior in self.distributions.items()])

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """In that form."""
        z = np.einsum("ij,jn->in", self._cholesky, rng.standard_normal((len(self.distributions), count)))
        pairs = zip(self.distributions.values(), z, strict=True)
        return np.array([prior.settings.linked(np, row) for prior, row in pairs])

    def values(self, z: Floats) -> dict[str, Floats]:
        """The parameters at rows of independent standard normals."""
        rows = np.einsum("ij,nj->in", self._cholesky, z)
        pairs = zip(self.distributions.items(), rows, strict=True)
        return {name: prior.value(np, row) for (name, prior), row in pairs}

    def log_density(self, linked: Floats) -> Floats:
        """Of draws in that form, up to a constant."""
        pairs = list(zip(self.distributions.values(), linked, strict=True))
        z = np.array([prior.deviate(row) for prior, row in pairs])
        white = np.einsum("ij,jn->in", np.linalg.inv(self._cholesky), z)
        return sum(prior.log_density(row) for prior, row in pairs) + (z * z - white * white).sum(0) / 2

    @property
    def _cholesky(self) -> Floats:
        return cholesky_of(list(self.distributions), self.correlations)

    def warnings(self, per_year: float | None) -> tuple[str, ...]:
        """What the user must know if this is applied at this frequency."""
        if (per_year is None) == (self.per_year is None):
            return ()
        unlabelled = "The data's labels" if per_year is None else "The labels of the earlier launches"
        return (
            f"{unlabelled} do not say how long a period is, so the {self.origin} prior's rates were used as "
            "they stand. Label those series with years or dates to have the rates converted.",
        )

    def market(self, population: float | None, least: float) -> Distribution | None:
        """The prior of m where the population is known."""
        if self.share is None or population is None or population <= least:
            return None
        loc = self.share.loc + math.log(population)
        return replace(self.share, loc=loc, high=population, floor=least, origin=self.origin)


def from_moments(
    supports: Mapping[str, Distribution], kept: Sequence[str], mean: Floats, covariance: Floats
) -> tuple[dict[str, Distribution], Correlations]:
    """Priors for the `kept` parameters, from the moments of the logarithms or logits of all in `supports`."""
    sds, at = np.sqrt(np.diag(covariance)), {name: index for index, name in enumerate(supports)}
    distributions = {
        name: replace(
            supports[name], loc=float(mean[at[name]]), scale=float(sds[at[name]]), tail=TAIL, origin=LEARNED
        )
        for name in kept
    }
    correlation = covariance / np.outer(sds, sds)
    return distributions, tuple((a, b, float(correlation[at[a], at[b]])) for a, b in combinations(kept, 2))


# The medians of p and q are the averages commonly quoted for consumer durables, which spread widely about
# them. That of sigma is what the three bundled durables show, under persistent noise too.
_DURABLES = {"p": log_normal(0.03, 1.0), "q": log_normal(0.38, 0.45), "sigma": log_normal(0.17, 0.5)}


def _named(name: str, settings: dict[str, Any]) -> Learned:
    priors = {
        parameter: replace(SUPPORTS[parameter], **fields) for parameter, fields in settings["priors"].items()
    }
    own: Any = {
        key: tuple(value) if isinstance(value, list) else value for key, value in settings["course"].items()
    }
    pairs = tuple(map(tuple, settings["correlations"]))
    fixed = _named(name, settings | settings["fixed"] | {"fixed": None}) if settings.get("fixed") else None
    return Learned(
        name, "bass", "local_level", settings["per_year"], priors, pairs, None, fixed, course=Course(**own)
    )


NAMED = {"durables": Learned("durables", "bass", "local_level", 1.0, _DURABLES)}
NAMED |= {name: _named(name, settings) for name, settings in SETTINGS.items()}


def learned_in(given: object) -> Learned | None:
    """Of itself or of the public `Prior`, which lives higher up since it can be saved."""
    found = getattr(given, "_learned", given)
    return found if isinstance(found, Learned) else None


def user_priors(priors: Any, m: Any) -> tuple[Learned | None, dict[str, Any]]:
    """The learned prior and the statements in `priors=` and `m=`. In a list, the later wins."""
    learned, given = None, dict[str, Any]()
    for entry in priors if isinstance(priors, list | tuple) else [priors]:
        if isinstance(entry, Mapping | None):
            given |= entry or {}
            continue
        learned = _learned_or_named(entry)
        given = {name: statement for name, statement in given.items() if name not in learned.distributions}
    if m is not None:
        if "m" in given:
            raise BayesBassError("m is given twice, as m= and in priors. Keep one of them.")
        given["m"] = m
    return learned, given


def _learned_or_named(given: object) -> Learned:
    if learned := learned_in(given):
        return learned
    if isinstance(given, str) and given in NAMED:
        return NAMED[given]
    raise BayesBassError(
        "priors must be a dict such as {'q': (0.2, 0.6)}, a Prior from fits.prior() or load(path), one of "
        f"{', '.join(NAMED)}, or a list of those; got {got(given)}."
        f"{suggestion(given, NAMED) * isinstance(given, str)}"
    )
