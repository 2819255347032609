"""A subset of points for a model that cannot afford them all."""

import math

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.models.rbf.radial import padded
from fastrbf_kernels.neighbours.farthest import choose_apart

_SHARE_OF_BEST = 0.25


def best_and_spread(points: Array, order: IntArray, count: int) -> IntArray:
    """The first few in `order`, then each time the point farthest from those chosen. Sorted."""
    if len(points) <= count:
        return np.arange(len(points))
    leading = math.ceil(_SHARE_OF_BEST * count)
    return np.sort(order[apart(points.take(order, 0), count, leading)])


def apart(points: Array, count: int, leading: int, spacing: float | None = None) -> IntArray:
    """Up to `count` positions: the `leading` points, then each time the farthest from those chosen.

    Those within `spacing` of one that was chosen are passed over.
    """
    columns = np.zeros((points.shape[1], padded(len(points))))
    columns[:, : len(points)] = points.T
    gaps, chosen = np.full(columns.shape[1], np.inf), np.empty(count, dtype=np.int64)
    limit = -1.0 if spacing is None else spacing**2
    return chosen[: choose_apart(points, columns, gaps, leading, limit, chosen)]


def spaced(points: Array, order: IntArray, spacing: float) -> IntArray:
    """Take the points in `order`, but for those within `spacing` of one that was taken."""
    from scipy.spatial import KDTree

    tree, covered = KDTree(points), np.zeros(len(points), dtype=bool)
    taken = tree.query(points, [2], distance_upper_bound=2 * spacing)[0][:, 0] > spacing
    for index in order[~taken[order]].tolist():  # Only those with a neighbour need a search.
        if not covered[index]:
            taken[index] = True
            covered[tree.query_ball_point(points[index], spacing)] = True
    return order[taken[order]]
