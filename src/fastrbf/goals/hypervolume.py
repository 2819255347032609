"""The hypervolume of a front, and the gain in it from other points. Lower values are better."""

import numpy as np

from fastrbf._types import Array, BoolArray, IntArray
from fastrbf_kernels.gp import hypervolume


def nondominated(values: Array) -> BoolArray:
    """Which of the finite rows (n, k) no other dominates. Of equal rows, the first counts."""
    keep = np.empty(len(values), dtype=np.int64)
    hypervolume.mark_nondominated(np.ascontiguousarray(values, dtype=float), keep)
    return keep > 0


class Hypervolume:
    """The region between some points (n, k) and a reference point (k,) that they dominate."""

    def __init__(self, points: Array, reference: Array) -> None:
        points = points[(points < reference).all(axis=1)]
        n, k = points.shape
        order, columns = np.argsort(points, axis=0, kind="stable"), np.arange(k)
        self._levels = np.empty((k, n + 2))
        self._levels[:, 0], self._levels[:, -1] = -np.inf, reference
        self._levels[:, 1:-1] = points[order, columns].T
        ranks = np.empty((n, k), np.int64)
        ranks[order, columns] = np.arange(1, n + 1)[:, None]
        self._boxes = _boxes(np.vstack([ranks[order[:, 0]], (n + 1) * np.eye(k, dtype=np.int64)]))

    def volume(self) -> float:
        """The hypervolume."""
        return hypervolume.dominated_volume(self._levels, self._boxes)

    def gain(self, candidates: Array) -> Array:
        """What each row of (q, k) would add to the hypervolume, on its own."""
        return self.expected_gain(candidates[None], np.ones(1))

    def expected_gain(self, outcomes: Array, weights: Array) -> Array:
        """The mean gain, if each objective takes its `outcomes` (s, q, k) with `weights` (s,).

        Objectives are independent. An outcome that is NaN gains nothing.
        """
        out = np.empty(outcomes.shape[1])
        outcomes = np.ascontiguousarray(outcomes, dtype=float)
        hypervolume.expected_gain(self._levels, self._boxes, outcomes, weights, out)
        return out


def _boxes(ranks: IntArray) -> IntArray:
    count, k = ranks.shape
    room = 2 * count * 3 ** (k - 2)  # Enough for most fronts.
    while True:
        boxes = np.empty((room, 2, k), np.int64)
        if (count := hypervolume.decompose(ranks, boxes)) >= 0:
            return boxes[:count]
        room *= 4
