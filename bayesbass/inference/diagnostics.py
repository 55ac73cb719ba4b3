"""Whether chains can be trusted. PyMC runs no checks on nutpie's draws."""

from collections.abc import Mapping

import numpy as np

from bayesbass.arrays import Floats, special

_MOST_DIVERGENT = 0.01


def ess_and_r_hat(values: Floats) -> tuple[float, float]:
    """The bulk effective sample size and the rank-normalised R-hat of chains by draws; NaN for a constant.

    They are ArviZ's figures, in a fraction of its time.
    """
    if np.ptp(values) == 0 or np.isnan(values).any():
        return np.nan, np.nan
    half = values.shape[1] // 2
    halves = np.vstack([values[:, :half], values[:, -half:]])
    with np.errstate(all="ignore"):
        bulk, tails = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
        return _ess(bulk), max(_r_hat(bulk), _r_hat(tails))


def _normal_scores(chains: Floats) -> Floats:
    _, places, counts = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2  # ties share their mean rank
    return special().ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))[places].reshape(chains.shape)


def _r_hat(chains: Floats) -> float:
    length = chains.shape[1]
    return float(np.sqrt(chains.mean(1).var(ddof=1) / chains.var(1, ddof=1).mean() + (length - 1) / length))


def _ess(chains: Floats) -> float:
    """By Geyer's initial monotone sequence of the sums of pairs of autocorrelations."""
    length, means = chains.shape[1], chains.mean(1)
    power = np.abs(np.fft.rfft(chains - means[:, None], 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(0))[:length] / length
    within = covariances[0] * length / (length - 1)
    correlations = np.append(1, 1 - (within - covariances[1:]) / (covariances[0] + means.var(ddof=1)))
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(1)
    last = int(np.append(pairs[:-1] > 0, False).argmin())
    rest = correlations[2 * last] if pairs[last] >= 0 else max(correlations[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def faults(
    draws: Mapping[str, Floats], diverging: np.ndarray, most_r_hat: float, least_ess: int
) -> list[str]:
    """What is wrong with the chains of these parameters, in words. It is empty if nothing is."""
    scores = {name: ess_and_r_hat(values) for name, values in draws.items()}
    found = []
    fewest, apart = (
        min(scores, key=lambda name: scores[name][0]),
        max(scores, key=lambda name: scores[name][1]),
    )
    if not scores[apart][1] < most_r_hat:
        found.append(
            f"they disagree about {apart} (R-hat {scores[apart][1]:.3f}, which should be under {most_r_hat})"
        )
    if not scores[fewest][0] > least_ess:
        found.append(f"they hold only {scores[fewest][0]:.0f} effective draws of {fewest}, not {least_ess}")
    if diverging.mean() > _MOST_DIVERGENT:
        found.append(f"{diverging.mean():.1%} of their steps diverged")
    return found
