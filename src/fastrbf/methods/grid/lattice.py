"""The nested grids, in whole-number coordinates.

A *position* counts, per free variable, the steps of the finest grid from the lower bound. It is
held in floats, where these whole numbers and their differences are exact.
"""

import math
from fractions import Fraction

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.space import Space

DEEPEST = 14
# The finest step spans at least this many floats, so that a value gives its position back.
_FLOATS_PER_STEP = 16


class Lattice:
    """Level g has the points k/10^g of each range, rounded to the nearest for an integer.

    `width` is the position of each upper bound, and `depth` the level at which a variable's grid
    stops getting finer.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._low, self._high = space.lower[space.free], space.upper[space.free]
        self._log = np.array([getattr(space.variables[i], "log", False) for i in space.free], bool)
        self._stretched = space.scales[space.free] > 0
        self.integer = ~space.continuous
        self._any_integer = bool(self.integer.any())
        limits = list(zip(self._low.tolist(), self._high.tolist(), self._log, strict=True))
        real_depth = np.array([_real_depth(*limit) for limit in limits])
        steps = zip(limits, space.strides[space.free].tolist(), strict=True)
        whole_depth = [_integer_depth(low / s, high / s, log) for (low, high, log), s in steps]
        self.depth = np.where(self.integer, whole_depth + 2 * self._stretched, real_depth)
        self.width: Array = np.where(
            self.integer,
            np.where(self._log | self._stretched, 2.0**52, space.steps),
            10.0**real_depth,
        )
        self._decimals = [_over_one_denominator(low, high) for low, high, _ in limits]

    def locate(self, U: Array) -> Array:
        """The positions of unit points."""
        return np.rint(U * self.width)

    def nearest(self, Z: Array, level: int) -> Array:
        """The closest points of a level's grid, the lower of two that are as close."""
        parts = 10.0 ** np.minimum(level, self.depth)
        step = self.width / parts
        count = np.minimum(np.maximum(np.ceil(Z / step - 0.5), 0.0), parts)
        if not self._any_integer:
            return count * step
        U = np.where(level >= self.depth, Z / self.width, count / parts)
        return np.where(self.integer, self.locate(self._space.snap(U)), count * step)

    def holds(self, Z: Array, level: int) -> BoolArray:
        """Which positions lie on a level's grid."""
        return (self.nearest(Z, level) == Z).all(axis=-1)

    def around(self, z: Array, level: int) -> Array:
        """Two rows: the grid's next values below and above z, or z's own at a bound."""
        signs = np.array([[-1.0], [1.0]])
        ends = self.nearest(z + signs * self.width / 10.0 ** np.minimum(level, self.depth), level)
        if not self._any_integer:
            return ends
        adjacent = self._adjacent(z)
        farther = signs * np.maximum(signs * ends, signs * adjacent)
        return np.where(self.integer, farther, ends)

    def exhausted(self, z: Array, level: int) -> BoolArray:
        """The variables whose step at z no later level will shorten."""
        last = level >= self.depth
        if not self._any_integer:
            return last
        return last | (self.integer & (self.around(z, level) == self._adjacent(z)).all(axis=0))

    def _adjacent(self, z: Array) -> Array:
        space = self._space
        counted = space.to_levels(space.from_unit(z / self.width))
        rows = space.from_levels(counted + np.array([[-1.0], [1.0]]) * space.discrete)
        return self.locate(space.to_unit(rows))

    def row(self, z: Array) -> Array:
        """A position in the user's units, with no more digits than it needs."""
        row = self._space.from_unit(z / self.width)
        for axis, i in enumerate(self._space.free.tolist()):
            count, width = int(z[axis]), int(self.width[axis])
            if self.integer[axis] or count in (0, width):
                continue
            if self._log[axis] or self._stretched[axis]:
                short = float(f"{row[i]:.3g}")  # 0.001, where exp gives 0.0010000000000000002.
                row[i] = short if math.isclose(short, row[i], rel_tol=4e-15) else row[i]
            else:
                low, high, denominator = self._decimals[axis]
                row[i] = (low * (width - count) + high * count) / (denominator * width)
        return row


def _real_depth(low: float, high: float, log: bool) -> int:
    spacing = math.ulp(max(abs(low), abs(high)))
    if log:
        low, high = math.log(low), math.log(high)
        spacing = math.ulp(max(abs(low), abs(high), 8.0))
    return min(max(int(math.log10((high - low) / spacing / _FLOATS_PER_STEP)), 0), DEEPEST)


def _integer_depth(low: float, high: float, log: bool) -> int:
    """The first level whose steps are nowhere longer than 1, or longer by less than floats tell."""
    return math.ceil(math.log10(high * math.log(high / low) if log else high - low) - 0.01)


def _over_one_denominator(low: float, high: float) -> tuple[int, int, int]:
    """The bounds as the decimals that the user wrote: two numerators and their denominator."""
    a, b = Fraction(repr(low)), Fraction(repr(high))
    return a.numerator * b.denominator, b.numerator * a.denominator, a.denominator * b.denominator
