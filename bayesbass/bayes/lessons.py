"""What earlier launches teach about a new one, and how that becomes the beliefs of a fit."""

import math
from dataclasses import dataclass, replace

from bayesbass.bayes.beliefs import Belief, Between, stated
from bayesbass.curves.families import FAMILIES, Family
from bayesbass.errors import BayesBassError


@dataclass(frozen=True)
class Lesson:
    origin: str  # where it comes from, in a word or two
    curve: str
    noise: str | None  # the noise that any beliefs about sigma and rho belong to
    per_year: float | None  # the frequency in which its rates are stated
    beliefs: dict[str, Belief]
    correlations: tuple[tuple[str, str, float], ...] = ()
    share: Belief | None = None  # m as a share of the population

    def applied(self, family: Family, noise: str, per_year: float | None) -> dict[str, Belief]:
        """The beliefs that carry over to a fit of this curve, noise and frequency."""
        taught = FAMILIES[self.curve]
        if taught.curve is not family.curve:
            raise BayesBassError(
                f"the {self.origin} prior describes the {taught.title} curve, and its p and q mean something "
                f"else for {family.title}. Fit curve={self.curve!r}, or learn a prior for {family.name!r}."
            )
        shift = math.log(self.per_year / per_year) if per_year and self.per_year else 0.0
        # How sales scatter from one period to the next does not carry over to periods of another length.
        same_noise = noise == self.noise and abs(shift) < 0.01
        return {
            name: replace(belief, loc=belief.loc + shift * (name in family.rates), origin=self.origin)
            for name, belief in self.beliefs.items()
            if same_noise or name in family.parameters
        }

    def cautions(self, per_year: float | None) -> tuple[str, ...]:
        """What the user must know if this lesson is applied at this frequency."""
        if (per_year is None) == (self.per_year is None):
            return ()
        unlabelled = "The data's labels" if per_year is None else "The labels of the earlier launches"
        return (
            f"{unlabelled} do not say how long a period is, so the {self.origin} prior's rates were used as "
            "they stand. Label those series with years or dates to have the rates converted.",
        )

    def market(self, population: float, total: float) -> Belief | None:
        """The belief about m where the population is known."""
        if self.share is None or population <= total:
            return None
        low, high = (population * self.share.quantile(level) for level in (0.05, 0.95))
        return replace(stated("m", Between(low, high), total, population), origin=self.origin)


# The medians of p and q are the averages commonly quoted for consumer durables, which spread widely about
# them. That of sigma is what the three bundled durables show.
_DURABLES = {"p": (0.03, 1.0), "q": (0.38, 0.45), "sigma": (0.17, 0.5)}
NAMED = {
    "durables": Lesson(
        "durables",
        "bass",
        "persistent",
        1.0,
        {name: Belief(math.log(median), scale) for name, (median, scale) in _DURABLES.items()},
    )
}
