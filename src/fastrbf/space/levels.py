"""The values of a discrete numeric variable other than consecutive integers, counted from 0."""

import copy
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from fastrbf._types import Array

_EXACT_INTEGERS = 2**53


class EvenLevels:
    """low, low + step, ... up to high. Each is the float nearest to the exact decimal."""

    def __init__(self, low: float, high: float, step: float) -> None:
        first, stride = _as_written(low), _as_written(step)
        self._denominator = math.lcm(first.denominator, stride.denominator)
        self._first, self._stride = int(first * self._denominator), int(stride * self._denominator)
        steps = (Fraction(high) - first) / stride
        slack = 8 * math.ulp(max(abs(low), abs(high))) / step + 1e-9
        self.last = math.floor(steps + Fraction(slack))
        end = self._first + self.last * self._stride
        self.low, self.step = low, step
        self.high = high if abs(steps - self.last) <= slack else end / self._denominator
        sizes = (self._first, end, end - self._first, self._stride, self._denominator)
        self._fits_floats = max(map(abs, sizes)) < _EXACT_INTEGERS
        self.kind: object = EvenLevels if self._fits_floats else self
        """Levels of equal kind can be `joined`."""

    def joined(self, members: Sequence["EvenLevels"]) -> "EvenLevels":
        """Levels that take a column for each member."""
        joined = copy.copy(self)
        for name in ("low", "high", "step", "last", "_first", "_stride", "_denominator"):
            setattr(joined, name, np.array([getattr(own, name) for own in members], dtype=float))
        return joined

    def position(self, values: Array) -> Array:
        """Count steps from the first level, with fractions."""
        return (values - self.low) / self.step

    def value(self, levels: Array) -> Array:
        """The values of whole levels within 0 and `last`."""
        if self._fits_floats:
            values = (self._first + levels * self._stride) / self._denominator
        else:
            exact = [(self._first + int(k) * self._stride) / self._denominator for k in levels.flat]
            values = np.reshape(exact, levels.shape)
        return np.where(levels == 0, self.low, np.where(levels == self.last, self.high, values))


class ListedLevels:
    """Numbers in ascending order. `step` is their mean spacing."""

    def __init__(self, values: Sequence[float]) -> None:
        self._values = np.array(values, dtype=float)
        self._ranks, self.last = np.arange(len(values), dtype=float), len(values) - 1
        self.low, self.high = float(values[0]), float(values[-1])
        self.step = (self.high - self.low) / self.last if self.last else 1.0
        self.kind: object = self._values.tobytes()

    def joined(self, members: Sequence["ListedLevels"]) -> "ListedLevels":
        """As that of `EvenLevels`. The members list the same numbers."""
        return self

    def position(self, values: Array) -> Array:
        """Ranks, linear between the levels and beyond the ends."""
        beyond = (values - np.minimum(np.maximum(values, self.low), self.high)) / self.step
        return np.interp(values, self._values, self._ranks) + beyond

    def value(self, levels: Array) -> Array:
        """The values of whole levels within 0 and `last`."""
        return self._values[levels.astype(np.int64)]


def grouped(by_column: Mapping[int, Any]) -> list[tuple[Any, EvenLevels | ListedLevels]]:
    """Pairs of an index of columns and their levels. One NumPy call then serves many variables."""
    kinds: dict[object, list[int]] = {}
    for column, levels in by_column.items():
        kinds.setdefault(levels.kind, []).append(column)
    groups: list[tuple[Any, Any]] = []
    for columns in kinds.values():
        first, *others = members = [by_column[column] for column in columns]
        groups.append((np.array(columns), first.joined(members)) if others else (columns[0], first))
    return groups


def nearest_level(levels: EvenLevels | ListedLevels, positions: Array) -> Array:
    """Round positions to levels that exist, and NaN to the first."""
    return np.minimum(np.fmax(np.rint(positions), 0.0), levels.last) + 0.0  # No negative zero.


def _as_written(number: float) -> Fraction:
    """The decimal, such as 0.05, or the simple fraction, such as 1/3, that a float stands for."""
    for meant in (Fraction(f"{number:.13g}"), Fraction(number).limit_denominator(10_000)):
        if abs(float(meant) - number) <= 2 * math.ulp(number):
            return meant
    return Fraction(number)
