"""From the sampler's coordinates to the parameters of a group and of each launch in it.

Each launch's parameters, as logarithms or logits, are correlated normal draws around the group's means.
The formulas serve the PyMC model and, with leading axes for the draws, NumPy.
"""

from collections.abc import Callable, Mapping

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.bayes.beliefs import bounded, transform
from bayesbass.bayes.spec import Structure

_SPREAD_DOUBT = 0.6  # the sd of the logarithm of each spread between launches

# Gives the coordinate of this name and shape, whose prior is normal with this mean and sd.
Coordinate = Callable[[str, tuple[int, ...], Tensor, Tensor], Tensor]


def parameters(
    xp: Namespace, structure: Structure, data: Mapping[str, Tensor], count: int, coordinate: Coordinate
) -> dict[str, Tensor]:
    """The group's ``mean`` and ``cholesky``, and each parameter of `count` launches along the last axis.

    ``stretched`` holds the launches' logarithms and logits, as launches by parameters.
    """
    names, size = structure.names[1:], len(structure.names) - 1
    loc, scale, usual_spread, low, narrowness = (data["shared"][row] for row in range(5))
    mean = loc + scale * coordinate("mean_raw", (size,), 0.0, 1.0)
    spread = usual_spread * xp.exp(_SPREAD_DOUBT * coordinate("spread_raw", (size,), 0.0, 1.0))
    triangle = _triangle(coordinate("links_raw", (size * (size - 1) // 2,), 0.0, 0.5), size)
    own = spread / xp.sqrt((triangle * triangle).sum(-1))  # each spread, given the parameters before it
    factor = own[..., :, None] * triangle
    values = _markets(xp, data, count, coordinate)

    weights, level, by_m, by_q = (data["centring"][row] for row in range(4))
    lines = level + by_m * xp.log(values["m"] / data["markets"][5])[..., None]

    def deviations(name: str, shape: tuple[int, ...], pull: Tensor, spread: Tensor, weight: Tensor) -> Tensor:
        """How many spreads each launch lies from its centre: standard normal, whatever the `Centring` is."""
        width = xp.exp(weight * xp.log(spread))
        middle = pull * width / spread
        return (coordinate(name, shape, middle, width) - middle) / width

    # p comes last, since its coordinate depends on q.
    pull = (weights * mean[..., None, :] - lines)[..., :-1]
    others = deviations("others_raw", (count, size - 1), pull, own[..., None, :-1], weights[:, :-1])
    centres = mean[..., None, :] + (others[..., None, :] * factor[..., None, :, :-1]).sum(-1)
    pull = weights[:, -1] * centres[..., -1] - lines[..., -1] - by_q[:, -1] * centres[..., 0]
    last = deviations("p_raw", (count,), pull, own[..., -1:], weights[:, -1])
    stretched = centres + last[..., None] * factor[..., None, :, -1]
    rest = bounded(xp, stretched + data["units"], low, narrowness)
    values |= {name: rest[..., index] for index, name in enumerate(names)}
    return values | {"stretched": stretched, "mean": mean, "cholesky": factor}


def _triangle(links: Tensor, size: int) -> Tensor:
    """A unit lower triangle. With its rows scaled to length 1, it is the factor of a correlation matrix."""
    places = np.zeros((size * (size - 1) // 2, size, size))
    places[np.arange(len(places)), *np.tril_indices(size, -1)] = 1
    return np.eye(size) + (links[..., :, None, None] * places).sum(-3)


def _markets(
    xp: Namespace, data: Mapping[str, Tensor], count: int, coordinate: Coordinate
) -> dict[str, Tensor]:
    """Each m: with its own prior, or between the total seen and its population."""
    markets, raw = data["markets"], coordinate("m_raw", (count,), 0.0, 1.0)
    if "populations" not in data:
        return {"m": transform(xp, raw, *(markets[row] for row in range(5)))}
    return {
        "m": markets[5] + (data["populations"] - markets[5]) / (1 + xp.exp(-raw)),
        "share_mean": coordinate("share_mean", (), 0.0, 2.0),
        "share_spread": xp.exp(_SPREAD_DOUBT * coordinate("share_spread_raw", (), 0.0, 1.0)),
    }
