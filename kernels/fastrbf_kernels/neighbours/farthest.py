"""A choice of points that lie far apart."""

from fastrbf_kernels.rbf.radial import squared_distances
from fastrbf_kernels.runtime.jit import Array, IntArray, keep_small, kernel
from fastrbf_kernels.runtime.simd import WIDE, at, load_wide, put, store, where_less


@kernel
def choose_apart(
    points: Array, columns: Array, gaps: Array, leading: int, limit: float, chosen: IntArray
) -> int:
    """Choose `leading` points in their order, and then each time the farthest from those chosen.

    None is within the squared distance `limit` of an earlier one. Return how many there are.
    `columns` has the points by coordinate and `gaps` is infinite, both in whole vectors.
    """
    keep_small()
    count, dim = points.shape
    for place in range(len(chosen)):
        new, widest = -1, limit
        for i in range(count):
            if at(gaps, i) > widest:
                new, widest = i, at(gaps, i)
                if place < leading:
                    break
        if new < 0:
            return place
        chosen[place] = new
        for first in range(0, count, WIDE):
            squares, old = (
                squared_distances(columns, first, points, new * dim, dim),
                load_wide(gaps, first),
            )
            store(gaps, first, where_less(squares, old, squares, old))
        put(gaps, new, limit)
    return len(chosen)
