"""The memory of where descents have been, and the choice of where the next one starts."""

import numpy as np
from scipy.spatial.distance import cdist

from fastrbf._types import Array
from fastrbf.ledger import Ledger

_SPACING = 0.04
_RANK_WEIGHT = 0.6
_SAME_BASIN = 0.05
_MOST_STARTS = 300
_PLATEAU = 0.6


class Basins:
    """Keeps an outline of the ledger, in which a descent's cluster is a few points."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._read = ledger, 0
        self._size = np.sqrt(ledger.space.dim)
        self._outline: list[int] = []
        self._used: set[int] = set()
        self._ends: list[int] = []

    def outline(self) -> list[int]:
        """Evaluations that are some way apart, each the best of those near it."""
        ledger, outline = self._ledger, self._outline
        for index in range(self._read, len(ledger)):
            distances = np.square(ledger.u[outline] - ledger.u[index]).sum(axis=1)
            if not outline or distances.min() > (_SPACING * self._size) ** 2:
                outline.append(index)
            elif self._rank(index) < self._rank(outline[nearest := int(distances.argmin())]):
                outline[nearest] = index
        self._read = len(ledger)
        return outline

    def look_like_wells(self) -> bool:
        """Whether most values lie near the highest, as on a plateau with wells in it."""
        y = self._ledger.y[self.outline()]
        y = np.sort(y[~np.isnan(y)]) / 2
        return bool(y[len(y) // 2] - y[0] > _PLATEAU * (y[-1] - y[0]))

    def note_descent(self, path: list[int]) -> None:
        """Remember the centres that a descent passed through."""
        self._used.update(path)
        self._ends.append(path[-1])

    def is_used(self, index: int | None) -> bool:
        """Whether a descent passed through an evaluation."""
        return index in self._used

    def leads_to_known_end(self, index: int) -> bool:
        """Whether an evaluation is near a better one at which a descent ended."""
        ledger = self._ledger
        better = [end for end in self._ends if ledger.y[end] <= ledger.y[index]]
        distances = np.linalg.norm(ledger.u[better] - ledger.u[index], axis=1)
        return bool((distances < _SAME_BASIN * self._size).any())

    def next_start(self) -> tuple[int, float] | None:
        """A good point far from all better ones, and that distance (nearest-better clustering)."""
        ledger = self._ledger
        outline = np.array(self.outline())
        outline = outline[~np.isnan(ledger.y[outline]) & (ledger.violation[outline] == 0)]
        ranked = outline[np.argsort(ledger.y[outline], kind="stable")]
        ranked = ranked[: max(_MOST_STARTS + len(self._used), len(ranked) // 4)]
        fresh = np.flatnonzero([index not in self._used for index in ranked.tolist()])
        if not len(fresh):
            return None
        distances: Array = cdist(ledger.u[ranked[fresh]], ledger.u[ranked])
        distances[np.arange(len(ranked)) >= fresh[:, None]] = self._size
        gaps = distances.min(axis=1)
        choice = (gaps / np.arange(2, len(fresh) + 2) ** _RANK_WEIGHT).argmax()
        return int(ranked[fresh[choice]]), float(gaps[choice])

    def _rank(self, index: int) -> tuple[float, float]:
        y = self._ledger.y[index]
        return (np.inf, np.inf) if np.isnan(y) else (self._ledger.violation[index], y)
