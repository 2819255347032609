"""SciPy's DIRECT as a design (Quttineh, Paper II §2.1).

SciPy's solver calls the objective and cannot pause, so it is run afresh on the values known so
far until it has asked for one iteration's worth of new points.
"""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from fastrbf._types import Array
from fastrbf.space.designs.plan import Lookup
from fastrbf.space.repair import project
from fastrbf.space.space import Space

# DIRECT's points may be infeasible, or the same on a lattice, so it gets more than the design.
_CALLS_PER_POINT = 20


class _IterationEnded(Exception):
    """Stops SciPy's solver."""


class Direct:
    """DIRECT's points, moved onto the constraints. Those that stay infeasible are skipped."""

    def __init__(self, space: Space, size: int) -> None:
        self._space, self._calls = space, _CALLS_PER_POINT * size
        self._placed: dict[bytes, Array | None] = {}

    def more(self, lookup: Lookup, is_new: Callable[[Array], bool]) -> list[Array]:
        """Return the new points of the next iteration. Pending and failed values count as high."""
        from scipy.optimize import direct

        d = len(self._space.free)
        wanted: list[Array] = []
        calls, worst, ended = 0, -math.inf, False

        def replay(x: Array) -> float:
            nonlocal calls, worst
            # SciPy does not call back after the first 2d + 1 points.
            if wanted and (ended or calls == 2 * d + 1):
                raise _IterationEnded
            calls += 1
            u = self._place(x)
            value = None if u is None else lookup(u)
            if u is not None and value is None and is_new(u):
                wanted.append(u)
            if value is None or not math.isfinite(value):
                return worst if worst > -math.inf else 1e100
            worst = max(worst, value)
            return value

        def end_iteration(_: Array) -> None:
            nonlocal ended
            ended = bool(wanted)

        limit = self._calls + 2 * d + 1
        with contextlib.suppress(_IterationEnded):
            direct(
                replay,
                [(0, 1)] * d,
                maxfun=limit,
                maxiter=limit,
                locally_biased=False,
                vol_tol=0,
                callback=end_iteration,
            )
        return wanted

    def _place(self, x: Array) -> Array | None:
        space, key = self._space, x.tobytes()
        if key not in self._placed:
            U = space.spread(np.array([x]))
            if space.constraints is not None:
                U = project(space, U, np.zeros(space.dim), np.ones(space.dim))
            self._placed[key] = U[0] if space.violation(U)[0] == 0 else None
        return self._placed[key]
