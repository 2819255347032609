"""The memory of where descents have been, and the choice of where the next one starts."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from fastrbf._types import Array, BoolArray, IntArray
from fastrbf.methods.auto.trend import trend_minimiser
from fastrbf.record.ledger import Ledger
from fastrbf.space.repair import snap_and_project
from fastrbf_kernels._neighbours import closest


@dataclass(frozen=True)
class BasinTuning:
    """Distances are shares of the cube's diagonal."""

    min_spacing: float = 0.04  # Between representatives.
    merge_distance: float = 0.04  # A descent this near a better one's end joins it.
    min_funnel_distance: float = 0.02  # Of a funnel's bottom from the places already tried.
    basin_radius: float = 0.1  # Hidden from Gutmann's model.
    rank_exponent: float = 0.6  # Weighs a start's rank against its distance from better points.
    max_starts: int = 300  # That are compared.


TUNING = BasinTuning()


class Basins:
    """Keeps representatives of the ledger, among which a descent's cluster is a few points."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._read = ledger, 0
        self.relevant: BoolArray = np.ones(ledger.space.dim, dtype=bool)
        """The coordinates in which distances are measured."""
        self._inert = ~self.relevant
        self._representatives: list[int] = []
        self._used: set[int] = set()
        self._ends: dict[Hashable, int] = {}
        self._funnel_bottoms: list[Array] = []

    @property
    def any_known(self) -> bool:
        """Whether a descent has been anywhere."""
        return bool(self._ends)

    def ignore(self, inert: BoolArray) -> None:
        """Leave some coordinates out of distances, unless all seem inert, as on a plateau."""
        if inert is not self._inert:
            self._inert, self.relevant = inert, ~inert | inert.all()

    def representatives(self) -> list[int]:
        """Evaluations that are some way apart, each the best of those near it.

        RBF models rest on these: a descent's cluster would set their median, and so their scale.
        """
        ledger, kept = self._ledger, self._representatives
        points = self._points([*kept, *range(self._read, len(ledger))])  # With room to grow.
        limit = (TUNING.min_spacing * self._size) ** 2
        for index, point in enumerate(points[len(kept) :].copy(), self._read):
            nearest, square = closest(points, len(kept), point)
            if square > limit:
                points[len(kept)] = point
                kept.append(index)
            elif ledger.rank(index) < ledger.rank(kept[nearest]):
                points[nearest], kept[nearest] = point, index
        self._read = len(ledger)
        return kept

    def outside_known_basins(self) -> list[int]:
        """The representatives that no descent passed through or ended near, if enough are left."""
        representatives = self.representatives()
        if not self._ledger.space.continuous.any():  # A lattice has false bottoms everywhere.
            return representatives
        gaps = cdist(self._points(representatives), self._end_points()).min(axis=1, initial=np.inf)
        far = np.compress(gaps > TUNING.basin_radius * self._size, representatives).tolist()
        kept = [index for index in far if index not in self._used]
        return kept if len(kept) > self._ledger.space.dim + 1 else representatives

    def note(self, descent: Hashable, centre: int) -> None:
        """Remember where a descent has got to."""
        self._used.add(centre)
        self._ends[descent] = centre

    def is_used(self, index: int) -> bool:
        """Whether a descent passed through an evaluation."""
        return index in self._used

    def leads_to_known_end(self, index: int) -> bool:
        """Whether an evaluation is near a better one that a descent has reached."""
        ledger, rank = self._ledger, self._ledger.rank(index)
        better = [end for end in self._ends.values() if end != index and ledger.rank(end) <= rank]
        points = self._points([*better, index])
        return (
            closest(points, len(better), points[-1])[1] < (TUNING.merge_distance * self._size) ** 2
        )

    def next_start(self) -> tuple[int, float] | None:
        """A good point far from all better ones, and that distance (nearest-better clustering).

        Infeasible points come last, since a descent can make them feasible.
        """
        ledger, usable = self._ledger, self._successes()
        ranked = usable[np.lexsort((ledger.y[usable], ledger.violation[usable]))]
        ranked = ranked[: max(TUNING.max_starts + len(self._used), len(ranked) // 4)]
        fresh = np.flatnonzero([index not in self._used for index in ranked.tolist()])
        if not len(fresh):
            return None
        distances: Array = cdist(self._points(ranked[fresh]), self._points(ranked))
        distances[np.arange(len(ranked)) >= fresh[:, None]] = self._size
        gaps = distances.min(axis=1)
        choice = (gaps / np.arange(2, len(fresh) + 2) ** TUNING.rank_exponent).argmax()
        return int(ranked[fresh[choice]]), float(gaps[choice])

    def funnel_bottom(self) -> Array | None:
        """The minimiser of the values' trend, if they have one and no descent has tried it."""
        ledger, space, usable = self._ledger, self._ledger.space, self._successes()
        if space.categories or ledger.n_modelled:
            return None
        if (bottom := trend_minimiser(self._points(usable), ledger.y[usable])) is None:
            return None
        U = np.full((1, space.dim), 0.5)
        U[0, self.relevant] = bottom
        U = snap_and_project(space, U)
        tried = np.vstack([ledger.u[list(self._ends.values())], *self._funnel_bottoms])
        distances = np.linalg.norm((tried - U) * self.relevant, axis=1)
        near = distances.min(initial=np.inf) < TUNING.min_funnel_distance * self._size
        if near or space.violation(U)[0] > 0 or ledger.is_taken(U[0]):
            return None
        self._funnel_bottoms.append(U[0])
        return U[0]

    @property
    def _size(self) -> float:
        return float(np.count_nonzero(self.relevant)) ** 0.5

    def _points(self, indices: list[int] | IntArray) -> Array:
        return self._ledger.u.take(indices, axis=0).compress(self.relevant, axis=1)

    def _successes(self) -> IntArray:
        representatives = np.array(self.representatives(), dtype=np.int64)
        return representatives[~self._ledger.failed[representatives]]

    def _end_points(self) -> Array:
        return self._points(list(self._ends.values()))
