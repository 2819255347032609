"""The evaluations of a run, by their positions on the lattice."""

import math
from typing import TypeAlias

import numpy as np

from fastrbf._types import Array

Key: TypeAlias = tuple[float, ...]


def key_of(z: Array) -> Key:
    """A position in hashable form."""
    return tuple(z.tolist())


class Samples:
    """`Z` and `y` hold the successes, in order. `best` is the row of the paper's x†."""

    def __init__(self, dim: int) -> None:
        self._Z, self._y = np.empty((64, dim)), np.empty(64)
        self.Z, self.y = self._Z[:0], self._y[:0]
        self.best = 0
        self._values: dict[Key, float] = {}

    def __len__(self) -> int:
        return len(self.y)

    def __contains__(self, z: Array) -> bool:
        return key_of(z) in self._values

    def value(self, z: Array) -> float:
        """The lowest value at a position. Infinite if it failed or was not evaluated."""
        return self._values.get(key_of(z), math.inf)

    def failed(self, z: Array) -> bool:
        """Whether a position was tried without success."""
        return self._values.get(key_of(z)) == math.inf

    def mark(self, z: Array, value: float) -> None:
        """Count a position as evaluated, without adding to the fits. NaN marks a failure."""
        self._values[key_of(z)] = min(self.value(z), math.inf if math.isnan(value) else value)

    def add(self, z: Array, value: float) -> None:
        """Note an evaluation."""
        self.mark(z, value)
        if not math.isfinite(value):
            return
        n = len(self)
        if n == len(self._y):
            self._Z, self._y = np.vstack([self._Z, self._Z]), np.tile(self._y, 2)
        self._Z[n], self._y[n] = z, value
        self.Z, self.y = self._Z[: n + 1], self._y[: n + 1]
        if value < self._y[self.best]:
            self.best = n
