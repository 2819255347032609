"""A model's training subset: evaluations that are spread apart, and bounded in number."""

import math

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.evaluations.ledger import Ledger
from fastrbf.models.thinning import apart
from fastrbf_kernels.neighbours.closest import closest

_SHARE_KEPT = 0.8  # When it is full.
_SHARE_OF_BEST = 0.25  # Of those kept. Each other is the farthest from those before.


class SpreadSubset:
    """Follows a ledger. Of evaluations within `spacing` of each other, it keeps the best."""

    def __init__(self, ledger: Ledger, spacing: float, size: int, noisy: bool = False) -> None:
        self._ledger, self._spacing, self._size, self._noisy = ledger, spacing, size, noisy
        self._read = self._count = 0
        self._indices = np.empty(size + 1, dtype=np.int64)
        self._points: Array = np.empty((size + 1, ledger.space.dim))

    @property
    def indices(self) -> IntArray:
        """The evaluations kept."""
        return self._indices[: self._count]

    def follow_ledger(self) -> bool:
        """Take in new evaluations that returned anything. Return whether the choice changed."""
        ledger, changed = self._ledger, False
        first, self._read = self._read, len(ledger)
        if self._read - first > self._size:
            blank = np.isnan(ledger.y[first:]) & np.isnan(ledger.outputs[first:]).all(axis=1)
            self._choose_among(np.append(self.indices, first + np.flatnonzero(~blank)))
            return True
        for index in range(first, self._read):
            if math.isnan(ledger.y.item(index)) and np.isnan(ledger.outputs[index]).all():
                continue
            changed |= self._include(index)
            if self._count > self._size:
                self._choose_among(self.indices)
        return changed

    def _include(self, index: int) -> bool:
        ledger, place = self._ledger, self._count
        nearest, square = closest(self._points, place, u := ledger.u[index])
        if square <= self._spacing**2:
            place = nearest
            if self._precedence(index) >= self._precedence(self._indices.item(place)):
                return False
        self._indices[place], self._points[place] = index, u
        self._count = max(self._count, place + 1)
        return True

    def _precedence(self, index: int) -> tuple:
        ledger = self._ledger
        is_cheap = ledger.told[index].outcome.limits is not None
        return math.isnan(ledger.y.item(index)), is_cheap, ledger.rank(index)

    def _choose_among(self, indices: IntArray) -> None:
        ledger, count = self._ledger, int(_SHARE_KEPT * self._size)
        if self._noisy:  # To keep the lowest readings would bias the model.
            order = np.argsort(-indices)
        elif ledger.goal.n_objectives > 1:  # The newest points of the front come first.
            order = np.lexsort((-indices, ~np.isin(indices, ledger.front())))
        else:
            order = ranked(ledger, indices)
        indices, leading = indices[order], math.ceil(_SHARE_OF_BEST * count)
        kept = np.sort(indices[apart(ledger.u.take(indices, 0), count, leading, self._spacing)])
        self._count = len(kept)
        self._indices[: len(kept)], self._points[: len(kept)] = kept, ledger.u[kept]


def ranked(ledger: Ledger, indices: IntArray) -> IntArray:
    """The order of evaluations by violation and then by value, with failures last."""
    y = ledger.y[indices]
    return np.lexsort((y, ledger.violation[indices], np.isnan(y)))
