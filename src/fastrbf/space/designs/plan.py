"""The points of a design that are still to come."""

from collections import deque
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from fastrbf._types import Array
from fastrbf.space.designs.spread import complete_rank
from fastrbf.space.repair import snap_and_project
from fastrbf.space.space import Space

Lookup: TypeAlias = Callable[[Array], float | None]


class Sequel(Protocol):
    """The part of a design that depends on the objective's values."""

    def more(self, lookup: Lookup, is_new: Callable[[Array], bool]) -> list[Array]:
        """Return the next new points, or none if the design has ended."""


class Plan:
    """Hands out `points`, then up to `sequel_size` points of a sequel, then what the rank lacks.

    No point comes twice or is among those `known`, and no more come than the `budget`. One that
    breaks a constraint with `keep_feasible` is moved onto the constraints, or else left out.
    """

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        known: Array,
        budget: int | None,
        points: Array,
        rows: Array | None = None,
        sequel: Sequel | None = None,
        sequel_size: int = 0,
    ) -> None:
        self._space, self._rng, self._known = space, rng, known
        self._room = np.inf if budget is None else budget
        self._seen = {(u + 0.0).tobytes() for u in known}
        self._queue: deque[Array] = deque()
        self._planned: list[Array] = []
        self._rows = {} if rows is None else {u.tobytes(): rows[i] for i, u in enumerate(points)}
        self._sequel, self._sequel_size = sequel, sequel_size
        self._extend(list(points))
        if sequel is None:
            self._complete()

    @property
    def remaining(self) -> int:
        """How many points are to come. For a design that reads values this is an estimate."""
        return len(self._queue) + int(min(self._sequel_size, self._room))

    def next(self, lookup: Lookup) -> Array | None:
        """Return the next unit point, or None. `lookup(u)` is u's value, or None if unknown."""
        if not self._queue and self._sequel is not None:
            count = int(min(self._sequel_size, self._room))
            self._extend(self._sequel.more(lookup, self._is_new)[:count] if count else [])
            self._sequel_size -= len(self._queue)
            if not self._queue:
                self._sequel, self._sequel_size = None, 0
                self._complete()
        return self._queue.popleft() if self._queue else None

    def row(self, u: Array) -> Array | None:
        """Return the user's own numbers for a point of an array design, which scaling rounds."""
        return self._rows.get(u.tobytes())

    def _is_new(self, u: Array) -> bool:
        return (u + 0.0).tobytes() not in self._seen

    def _extend(self, points: list[Array]) -> None:
        for u in self._kept(points):
            if self._room > 0 and self._is_new(u):
                self._seen.add((u + 0.0).tobytes())
                self._planned.append(u)
                self._queue.append(u)
                self._room -= 1

    def _kept(self, points: list[Array]) -> list[Array]:
        space = self._space
        if not points or space.constraints is None or not space.constraints.kept.any():
            return points
        U = np.array(points)
        broken = space.breaks_kept(space.from_unit(U))
        U[broken] = snap_and_project(space, U[broken])
        return list(U[~space.breaks_kept(space.from_unit(U))])

    def _complete(self) -> None:
        if self._room > 0:
            points = np.vstack([self._known, *self._planned])
            self._extend(complete_rank(self._space, self._rng, points))
