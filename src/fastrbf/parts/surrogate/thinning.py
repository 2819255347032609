"""The evaluations on which a learnt surrogate rests: spaced apart, and bounded in number."""

import math

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.models.learnt.thinning import best_and_spread
from fastrbf.record.ledger import Ledger
from fastrbf_kernels._neighbours import closest

_SHARE_KEPT = 0.8


class Thinning:
    """Follows a ledger. Of evaluations within `spacing` of each other, it keeps the best."""

    def __init__(self, ledger: Ledger, spacing: float, max_nodes: int, noisy: bool) -> None:
        self._noisy = noisy
        self._ledger, self._spacing, self._max_nodes = ledger, spacing, max_nodes
        self._read = self._count = 0
        self._indices = np.empty(max_nodes + 1, dtype=np.int64)
        self._points: Array = np.empty((max_nodes + 1, ledger.space.dim))

    @property
    def indices(self) -> IntArray:
        """The evaluations kept."""
        return self._indices[: self._count]

    def follow_ledger(self) -> bool:
        """Take in new evaluations that returned anything. Return whether the choice changed."""
        ledger, changed = self._ledger, False
        for index in range(self._read, len(ledger)):
            if math.isnan(ledger.y.item(index)) and np.isnan(ledger.outputs[index]).all():
                continue
            changed |= self._include(index)
            if self._count > self._max_nodes:
                self._thin_out()
        self._read = len(ledger)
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

    def _thin_out(self) -> None:
        ledger, indices = self._ledger, self.indices
        order = np.lexsort((ledger.y[indices], ledger.violation[indices]))
        if self._noisy:  # To keep the lowest readings would bias the model.
            order = np.argsort(-indices)
        elif ledger.goal.n_objectives > 1:  # The newest points of the front come first.
            order = np.lexsort((-indices, ~np.isin(indices, ledger.front())))
        kept = best_and_spread(self._points[: self._count], order, int(_SHARE_KEPT * len(indices)))
        self._count = len(kept)
        self._indices[: len(kept)], self._points[: len(kept)] = indices[kept], self._points[kept]
