"""Inverse-distance interpolants, whose extrema are known because they lie at the nodes."""

from fastrbf._types import Array


def inverse_distance_mean(nodes: Array, values: Array, power: float, x: Array) -> float:
    """The mean of `values`, weighted by each node's distance from `x` to the −`power`."""
    squared = ((x - nodes) ** 2).sum(axis=1)
    nearest = squared.argmin()
    if squared[nearest] == 0:
        return values[nearest]
    # The papers' products of distances underflow; quotients by the least stay in (0, 1].
    weights = (squared[nearest] / squared) ** (power / 2)
    return weights @ values / weights.sum()
