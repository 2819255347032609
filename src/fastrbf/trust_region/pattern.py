"""Hooke and Jeeves's pattern moves, for a descent that crawls along a lattice.

They are tried only where its direction has held for a while.
"""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array


@dataclass(frozen=True)
class PatternTuning:
    """A window's move is compared with that of the window before."""

    window_per_variable: float = 0.8
    min_cosine: float = 0.5
    min_length_ratio: float = 0.1


TUNING = PatternTuning()


class PatternMoves:
    """The centres from which a descent has chosen its points."""

    def __init__(self, dim: int) -> None:
        self._window = max(int(TUNING.window_per_variable * (dim + 1)), 3)
        self._centres: list[Array] = []
        self._next_move = 2 * self._window + 1
        self._last_move: tuple[Array, Array] | None = None  # From where, and to where.

    def move(self, centre: Array) -> Array | None:
        """A step to try from the centre: twice a move that succeeded, or the recent path."""
        centres, window = self._centres, self._window
        if self._last_move is not None:
            origin, aim = self._last_move
            if np.abs(centre - aim).max() < 1e-3 * np.abs(aim - origin).max():
                self._last_move = None
                return 2 * (centre - origin)
        if len(centres) + 1 < self._next_move:
            return None
        old, new = centres[-window] - centres[-2 * window], centre - centres[-window]
        before, after = np.linalg.norm([old, new], axis=1)
        if (
            old @ new <= TUNING.min_cosine * before * after
            or after < TUNING.min_length_ratio * before
        ):
            return None
        self._next_move = len(centres) + window + 1
        return old + new

    def note(self, centre: Array, moved_to: Array | None = None) -> None:
        """Remember that a point was chosen from the centre."""
        self._centres.append(centre)
        if moved_to is not None:
            self._last_move = (centre, moved_to)
