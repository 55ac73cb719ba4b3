"""Learning a `Transport` for one posterior, from weighted draws that are never part of a result.

It begins with the modes that a few climbs find. Each round then draws from the maps, weighs all the draws so
far against all the rounds' proposals (Cornuet and others, 2012), and fits the maps again. Where that stalls,
a map is added: at a new mode, or else at the draw that the maps explain worst (Raftery and Bao, 2010).
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.inference import transport
from bayesbass.inference.transport import Densities, Density, Map, Transport, log_sum

_DRAWS, _FITTED = 1000, 1500  # in a round, and the most that a regression takes
_MOST_MAPS = 6
_FIRST_CLIMBS, _LATER_CLIMBS = 3, 2
_LEAST_EFFECTIVE = 150
_GOOD = 0.35  # the Kullback-Leibler divergence of the posterior from the maps
_USUAL_SIZE = 8  # coordinates. Among more, the same small errors in each add up to a larger divergence
_STALLED = 0.7  # of the divergence one round before
_SETTLING = 3  # rounds in which the first maps may find their width, before another is added
_HEAVIER = 1.8  # a proposal's tails, so that it finds what a map has missed
_NARROW = 1 / 6  # of the prior's sd. The proposals around a narrower mode would not reach a plateau
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_LOG = 0.004, 8.0


class Adaptation:
    """`first` and `scalars` are as in `maps.ordered`.

    `plateaus` has a value for each coordinate around which the likelihood does not depend on it, as where a
    market is fixed. A plateau has no mode for a climb to find, yet it may hold most of the posterior.
    """

    def __init__(
        self,
        density: Density,
        densities: Densities,
        start: Floats,
        first: int,
        scalars: int,
        rng: np.random.Generator,
        plateaus: Mapping[int, float],
    ) -> None:
        self.density, self.densities = density, densities
        self.first, self.scalars, self.rng, self.plateaus = first, scalars, rng, plateaus
        size = len(start)
        self.points, self.log_posterior, self.log_proposed = np.empty((0, size)), np.empty(0), np.empty(0)
        self.proposals: list[Callable[[Floats, Floats], Floats]] = []  # of points and their log posterior
        self.modes: list[Map] = []
        self.log_evidence = -np.inf

        # The priors are standard normal. Half of these keep some of the point estimate's coordinates.
        self.prior = Map.linear(np.zeros(size), np.diag(np.where(np.arange(size) < scalars, 1.5, 1.0)))
        trials = self.prior(rng.standard_normal((300, size))) * (np.arange(size) < scalars)
        trials[150:] = np.where(rng.random((150, size)) < 0.5, start, trials[150:])
        self.starts = self._starts(start, trials[np.argsort(-densities(trials))])
        found = self._climb(_FIRST_CLIMBS) or [Map.linear(start, np.eye(size))]
        self.transport = Transport.of([(new_map, 1.0) for new_map in found])

    def improve(self, rounds: int, tolerated: float) -> None:
        """Each map costs a density in every step, so none is added at a divergence that is `tolerated`."""
        before = np.inf
        for left in range(rounds, 0, -1):
            self._propose()
            if not len(self.points):
                return  # the sampler will say that nothing fits
            divergence = self._refit()
            stalled, before = divergence > _STALLED * before, divergence
            if divergence < (tolerated if stalled else _GOOD) * max(1, self.points.shape[1] / _USUAL_SIZE):
                return
            if stalled and left > 3 and len(self.proposals) > _SETTLING:
                self._grow()

    def learn_from(self, draws: Floats, log_posterior: Floats) -> None:
        """Take in chains that failed. They reach along ridges where no proposal went."""
        kept, log_evidence = self.rng.permutation(len(draws))[:_DRAWS], self.log_evidence
        if not np.isfinite(log_evidence):
            return
        self._add(draws[kept], log_posterior[kept], lambda _, found: found - log_evidence)
        self._refit()
        self._grow()

    def _propose(self) -> None:
        even = 1 / len(self.transport.maps)
        parts = [
            (part.with_tails(_HEAVIER), 0.7 * share + 0.3 * even) for part, share in self.transport.parts
        ]
        proposal = Transport.of(parts if self.proposals else [*parts, (self.prior, 0.25)])
        points = proposal.draw(_DRAWS, self.rng)
        self._add(points, self.densities(points), lambda at, _: proposal.log_density(at))

    def _add(self, points: Floats, found: Floats, proposal: Callable[[Floats, Floats], Floats]) -> None:
        points, found = points[np.isfinite(found)], found[np.isfinite(found)]
        earlier = [np.full(len(found), -np.inf), *(propose(points, found) for propose in self.proposals)]
        self.proposals.append(proposal)
        self.points = np.vstack([self.points, points])
        self.log_posterior = np.append(self.log_posterior, found)
        so_far = np.append(self.log_proposed, log_sum(np.array(earlier)))
        self.log_proposed = np.logaddexp(so_far, proposal(self.points, self.log_posterior))
        if len(self.points):
            # A draw's weight can only fall, so one that is negligible now is of no more use.
            logs = self._log_weights
            self.log_evidence = float(log_sum(logs) - np.log(_DRAWS))
            live = logs > np.sort(logs)[-min(len(logs), 2 * _LEAST_EFFECTIVE)] - _NEGLIGIBLE_LOG
            self.points, self.log_posterior = self.points[live], self.log_posterior[live]
            self.log_proposed = self.log_proposed[live]

    @property
    def _log_weights(self) -> Floats:
        return np.nan_to_num(self.log_posterior - self.log_proposed, posinf=-1e300)

    def _refit(self) -> float:
        """A step of EM. It returns the divergence of the maps before it, which had not seen the new draws."""
        logs, parts = self._log_weights, self.transport.log_parts(self.points)
        weights, mixed = np.exp(logs - log_sum(logs)), log_sum(parts)
        divergence = float(weights @ np.clip(self.log_posterior - self.log_evidence - mixed, -50, 50))
        enough = transport.effective(weights) > _LEAST_EFFECTIVE
        # Light draws are thinned, and those that stay stand for the rest.
        kept = self.rng.random(len(logs)) < _FITTED * (weights := _clipped(logs))
        points, weights = self.points[kept], np.maximum(weights[kept], 1 / _FITTED)
        order = transport.ordered(points, weights, self.first, self.scalars)
        taken = np.nan_to_num(np.exp(parts - mixed))[:, kept] * weights
        found = [
            (transport.fitted(points, own, order) or old_map, share)
            for old_map, own, share in zip(self.transport.maps, taken, taken.sum(1), strict=True)
            if share > _NEGLIGIBLE_SHARE
        ]
        self.transport = Transport.of(found) if found else self.transport
        return divergence if enough else max(divergence, 1.0)

    def _grow(self) -> None:
        if len(self.transport.maps) >= _MOST_MAPS:
            return
        if not (new := self._climb(_LATER_CLIMBS)):
            parts = self.transport.log_parts(self.points)
            missed = np.clip(self.log_posterior - self.log_evidence - log_sum(parts), 0, 10)
            worst = (_clipped(self._log_weights) * missed).argmax()
            near = self.transport.maps[parts[:, worst].argmax()]
            new = [Map.linear(self.points[worst], 0.7 * near.axes)]
        self.transport = Transport.of(
            [*self.transport.parts, *((new_map, 0.2 / len(new)) for new_map in new)]
        )

    def _starts(self, first: Floats, trials: Floats) -> Iterator[Floats]:
        """The best of the `trials`, and in turn the best of the half that is furthest from the modes."""
        yield first
        for turn in range(len(trials)):
            centres = np.array([other.centre for other in self.modes])
            distances = ((trials[:, None] - centres) ** 2).sum(2).min(1)
            index = (distances >= np.median(distances)).argmax() if turn % 2 else 0
            yield trials[index]
            trials = np.delete(trials, index, 0)

    def _climb(self, times: int) -> list[Map]:
        """The modes that are new, and that could matter."""
        found = []
        for mode in chain.from_iterable(map(self._reached, islice(self.starts, times))):
            if all(
                np.sum(((mode.centre - other.centre) @ other.inverse_axes) ** 2) > 4 for other in self.modes
            ):
                self.modes.append(mode)
                found.append((self.density(mode.centre)[0] + mode.log_volume, mode))
        best = max([self.log_evidence, *(mass for mass, _ in found)])
        return [mode for mass, mode in found if mass > best - _NEGLIGIBLE_LOG]

    def _reached(self, start: Floats) -> Iterator[Map]:
        """The mode above `start`, and any plateau that it would hide."""
        yield (mode := transport.laplace(self.density, start))
        for index, value in self.plateaus.items():
            if np.linalg.norm(mode.axes[:, index]) < _NARROW:
                beside = np.where(np.arange(len(start)) == index, value, mode.centre)
                yield transport.laplace(self.density, beside, index)


def _clipped(logs: Floats) -> Floats:
    """Weights, with as few of the greatest cut down as leaves enough effective draws."""
    ranked = np.sort(logs)[::-1]
    for rank in (0, 3, 10, 30, _LEAST_EFFECTIVE):
        weights = np.exp(np.minimum(logs - ranked[min(rank, len(logs) - 1)], 0))
        if transport.effective(weights) > _LEAST_EFFECTIVE:
            break
    return weights / weights.sum()
