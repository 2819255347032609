"""The monotone map from an output's values to those that a Gaussian process describes."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastrbf._types import Array
from fastrbf_kernels.gp.warping import LARGEST_EXPONENT

LARGEST_VALUE = 1e150
"""Values are clipped to this, so that their squares and ratios are finite."""
_ROUNDING = 1e-12  # Offsets this far below most others count as none.


class Transform(NamedTuple):
    """±log(1 + |y − centre|/width), with an entry of each per output.

    It is linear for a large width. Centred on the least or the greatest value it is a shifted
    logarithm, and centred on 0 it suits an output that spans decades of both signs.
    """

    centre: Array
    width: Array

    def __call__(self, values: Any) -> Array:
        offsets = values - self.centre
        return np.copysign(np.log1p(np.abs(offsets) / self.width), offsets)

    def of_first(self, value: float) -> float:
        """One value of the first output."""
        offset = value - self.centre.item(0)
        return math.copysign(math.log1p(abs(offset) / self.width.item(0)), offset)

    def inverse(self, transformed: Array) -> Array:
        """Back to the outputs' own units."""
        values = np.abs(transformed)
        np.expm1(np.minimum(values, LARGEST_EXPONENT, out=values), out=values)
        np.copysign(values, transformed, out=values)
        values *= self.width
        values += self.centre
        return values

    def relative_slopes(self, values: Array) -> Array:
        """The derivative at some values over that at the centre, which is 1/width."""
        return self.width / (self.width + np.abs(values - self.centre))

    def widened(self, factor: float) -> "Transform":
        """The same centres, with the widths multiplied."""
        return Transform(self.centre, self.width * factor)

    def of_columns(self, columns: Any) -> "Transform":
        """The map of some outputs."""
        return Transform(self.centre[columns], self.width[columns])


CENTRES = ("least", "greatest", "zero")


def centred(name: str, values: Array) -> Transform:
    """The transform with one of the `CENTRES`, as wide as each column's median offset."""
    return centred_with_offsets(name, values, ())[0]


def centred_with_offsets(
    name: str, values: Array, shares: tuple[float, ...]
) -> tuple[Transform, Array]:
    """As `centred`, and some quantiles of each column's offsets, a row for each share.

    Values may be missing. Those at the centre itself, such as a plateau, do not count.
    """
    if name == "zero":
        centre = np.zeros(values.shape[1])
    else:
        centre = (np.fmin if name == "least" else np.fmax).reduce(values, axis=0)
        centre[np.isnan(centre)] = 0.0
    offsets, columns = np.sort(np.abs(values - centre), axis=0), np.arange(values.shape[1])
    last = np.maximum(np.add.reduce(offsets >= 0) - 1, 0)
    first = np.minimum(
        np.add.reduce(offsets <= _ROUNDING * offsets[(3 * last + 3) // 4, columns]), last
    )
    places = first + np.ceil(np.multiply.outer((0.5, *shares), last - first)).astype(int)
    quantiles = offsets[places, columns]
    width = np.where(quantiles[0] > 0, quantiles[0], np.abs(centre) + (centre == 0))
    return Transform(centre, np.maximum(width, 1 / LARGEST_VALUE)), quantiles[1:]
