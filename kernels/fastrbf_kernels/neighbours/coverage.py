"""Distances to the nearest node, and how much a new node would shorten them.

Sets that are swept in the inner loop are stored by coordinate, shape (dim, count).
"""

import math

import numpy as np

from fastrbf_kernels.runtime.jit import (
    Array,
    IntArray,
    reordering_inline,
    reordering_kernel,
)


@reordering_inline
def _squared_distances(point: Array, columns: Array, out: Array) -> None:
    for j in range(len(out)):
        out[j] = 0.0
    for k in range(len(point)):
        coordinate = point[k]
        for j in range(len(out)):
            offset = columns[k, j] - coordinate
            out[j] += offset * offset


@reordering_kernel
def nearest_nodes(
    start: int, stop: int, points: Array, nodes: Array, distances: Array, positions: IntArray
) -> None:
    """The nearest node to each of points[start:stop], and its distance."""
    squares = np.empty(nodes.shape[1])
    for m in range(start, stop):
        _squared_distances(points[m], nodes, squares)
        least, position = np.inf, 0
        for j in range(len(squares)):
            if squares[j] < least:
                least, position = squares[j], j
        distances[m], positions[m] = math.sqrt(least), position


@reordering_kernel
def coverage_gains(
    start: int, stop: int, points: Array, sample: Array, gaps: Array, weights: Array, out: Array
) -> None:
    """Σⱼ weights[j]·max(gaps[j] − ‖sample[:, j] − y‖, 0) for each y of points[start:stop]."""
    squares = np.empty(len(gaps))
    for m in range(start, stop):
        _squared_distances(points[m], sample, squares)
        total = 0.0
        for j in range(len(gaps)):
            gain = gaps[j] - math.sqrt(squares[j])
            total += weights[j] * (gain if gain > 0.0 else 0.0)
        out[m] = total
