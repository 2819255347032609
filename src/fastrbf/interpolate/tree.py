"""The nearest nodes of points: the same ones that SciPy's `KDTree` finds."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.interpolate.expansion import by_coordinate
from fastrbf_kernels.neighbours.tree import build_tree, find_nearest
from fastrbf_kernels.runtime.simd import WIDE
from fastrbf_kernels.runtime.threads import run_split


@dataclass(frozen=True)
class TreeTuning:
    """When queries are sorted, and when they are split over threads."""

    min_sorted_points: int = 2000
    flops_per_neighbour: int = 1000


_TUNING = TreeTuning()


class Tree:
    """A k-d tree. Where distances tie, as on a grid, SciPy's own tree decides."""

    def __init__(self, nodes: Array) -> None:
        if not np.isfinite(nodes).all():
            raise ValueError("`y` must be finite when `neighbors` is given.")
        self._nodes = nodes
        cells = 2 << ((len(nodes) - 1) // WIDE).bit_length()
        spans, boxes = np.empty((cells, 2), dtype=np.int64), np.empty((cells, nodes.shape[1], 2))
        self._arrays = (by_coordinate(nodes), np.arange(len(nodes), dtype=np.int64), spans, boxes)
        build_tree(*self._arrays)

    @functools.cached_property
    def _arbiter(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._nodes)

    def nearest(self, points: Array, count: int) -> IntArray:
        """The nearest nodes of each point, in ascending order of their index."""
        if not np.isfinite(points).all():
            raise ValueError("`x` must be finite when `neighbors` is given.")
        members = np.empty((len(points), count), dtype=np.int64)
        order = _nearby_together(points)

        def search(start: int, stop: int) -> None:
            part, found = order[start:stop], np.empty((stop - start, count), dtype=np.int64)
            find_nearest(*self._arrays, points[part], found)
            if (tied := found[:, 0] < 0).any():
                found[tied] = self._arbiter.query(points[part[tied]], count)[1].reshape(-1, count)
                if found.max() == len(self._nodes):
                    raise ValueError("`x` is so far from the data points that distances overflow.")
            found.sort(axis=1)
            members[part] = found

        run_split(search, len(points), members.size * _TUNING.flops_per_neighbour)
        return members


def _nearby_together(points: Array) -> IntArray:
    """An order in which one search after another meets the same part of the tree."""
    if len(points) < _TUNING.min_sorted_points:
        return np.arange(len(points))
    leading = points.T[:3]
    side = int(2 ** (15 / len(leading)))
    cells = np.zeros(len(points), dtype=np.uint16)  # NumPy sorts 16-bit keys in linear time.
    for coordinate in leading:
        position = np.interp(coordinate, [coordinate.min(), coordinate.max()], [0, side - 1])
        cells = cells * side + position.astype(np.uint16)
    return np.argsort(cells, kind="stable")
