"""Merits that measure uncertainty by the distance to the nearest point taken."""

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf_kernels.neighbours.coverage import coverage_gains, nearest_nodes
from fastrbf_kernels.runtime.threads import run_split


def nearest(points: Array, nodes: Array) -> tuple[Array, IntArray]:
    """Each point's distance to its nearest node, and that node's position."""
    distances, positions = np.empty(len(points)), np.empty(len(points), dtype=np.int64)
    arrays = np.ascontiguousarray(points), np.ascontiguousarray(nodes.T)
    run_split(
        nearest_nodes, len(points), 3 * points.size * len(nodes), *arrays, distances, positions
    )
    return distances, positions


def quality(points: Array, sample: Array, gaps: Array, weights: Array) -> Array:
    """Quttineh, Introduction (12) at each point, as a weighted sum over a sample.

    `gaps` are the sample's distances to their nearest nodes.
    """
    out = np.empty(len(points))
    arrays = np.ascontiguousarray(points), np.ascontiguousarray(sample.T)
    run_split(
        coverage_gains, len(points), 4 * points.size * len(sample), *arrays, gaps, weights, out
    )
    return out
