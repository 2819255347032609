"""A trust region's coordinates, and the change of its shape."""

import math

from fastrbf_kernels.runtime.jit import (
    Array,
    greater,
    keep_small,
    kernel,
    lesser,
    reordering_kernel,
)
from fastrbf_kernels.runtime.simd import at, put


@kernel
def map_points(
    points: Array, before: Array, matrix: Array, after: Array, low: float, high: float, out: Array
) -> None:
    """out = (points − before) @ matrix + after, clipped. `points` and `out` are flattened."""
    keep_small()
    dim, width = matrix.shape
    for row in range(len(out) // greater(width, 1)):
        for k in range(width):
            entry = 0.0
            for i in range(dim):
                entry += (at(points, row * dim + i) - at(before, i)) * at(matrix, i * width + k)
            put(out, row * width + k, lesser(greater(entry + at(after, k), low), high))


@reordering_kernel
def stretch_axes(
    curvatures: Array,
    directions: Array,
    floor: float,
    rate: float,
    limit: float,
    axes: Array,
    inverse: Array,
    new_axes: Array,
    new_inverse: Array,
) -> float:
    """Shorten the region along the rows `directions`, at constant volume, and turn it to them.

    Each changes by |curvature| + `floor`, over the median of those, to the power `rate`. That
    ratio's logarithm stays within `limit`. `curvatures` is overwritten. The last row of `new_axes`
    gets the half widths. Return the product of the new matrices' squared norms.
    """
    keep_small()
    (count, dim), median, mean = axes.shape, 0.0, 0.0
    for i in range(count):
        curvatures[i] = abs(curvatures[i]) + floor
    for i in range(count):
        below = 0
        for j in range(count):
            below += curvatures[j] < curvatures[i] or (curvatures[j] == curvatures[i] and j < i)
        if below == count // 2:
            median = curvatures[i]
    for i in range(count):
        log = math.log(curvatures[i] / median)
        curvatures[i] = limit if log > limit else -limit if log < -limit else log
        mean += curvatures[i] / count
    for i in range(count):
        curvatures[i] = math.exp((curvatures[i] - mean) * rate)
    squares = inverse_squares = 0.0
    for k in range(dim):
        width = 0.0
        for i in range(count):
            axis = column = 0.0
            for j in range(count):
                axis += directions[i, j] * axes[j, k]
                column += directions[i, j] * inverse[k, j]
            axis, column = axis / curvatures[i], column * curvatures[i]
            new_axes[i, k], new_inverse[k, i] = axis, column
            width, inverse_squares = width + axis * axis, inverse_squares + column * column
        new_axes[count, k], squares = math.sqrt(width), squares + width
    return squares * inverse_squares
