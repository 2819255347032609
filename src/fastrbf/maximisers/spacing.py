"""Keeping proposals away from the points that are taken."""

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.ledger import Ledger
from fastrbf_kernels.neighbours.closest import closest


def crowding_point(ledger: Ledger, u: Array, min_distance: float) -> int | None:
    """The position in `ledger.taken_u` of a point too near `u`, if there is one.

    Points that differ in a discrete variable are never too near, however fine its steps.
    """
    taken = ledger.taken_u
    nearest, square = closest(taken, len(taken), np.ascontiguousarray(u))
    if square > min_distance**2:
        return None
    if not ledger.space.any_discrete:
        return nearest
    offsets = taken - u
    squares = np.vecdot(offsets, offsets)
    squares[offsets[:, ~ledger.space.continuous].any(axis=1)] = np.inf
    nearest = int(squares.argmin())
    return nearest if squares.item(nearest) <= min_distance**2 else None
