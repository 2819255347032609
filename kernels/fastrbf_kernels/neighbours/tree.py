"""A k-d tree whose leaves are one vector of nodes, for the set of a point's nearest nodes.

Cell c has the children 2c and 2c + 1, and cell 1 is the root. `columns` holds the nodes by
coordinate in the tree's order, `spans[c]` is a cell's range in it and `boxes[c]` its bounds.
"""

from typing import Any

import numpy as np

from fastrbf_kernels.rbf.radial import squared_distances
from fastrbf_kernels.runtime.jit import Array, IntArray, greater, inline, kernel, leaf, lesser
from fastrbf_kernels.runtime.simd import (
    WIDE,
    at,
    fill_wide,
    keep_first,
    load_wide,
    store,
    total,
    where_less,
)

_TIE = 1e-13  # Squared distances this close may be ordered otherwise by other arithmetic.
_UNBOUNDED = 1e300
_ZERO: Any = np.int64(0)  # Numba would compile a callee once more for a literal.


@leaf
def _split(columns: Array, labels: IntArray, axis: int, low: int, high: int, middle: int) -> None:
    """Hoare's selection, on the nodes from `low` to `high` inclusive."""
    keys = columns[axis]
    while low < high:
        a, b, c = at(keys, low), at(keys, middle), at(keys, high)
        pivot, i, j = greater(lesser(a, b), lesser(greater(a, b), c)), low, high
        while i <= j:
            while at(keys, i) < pivot:
                i += 1
            while at(keys, j) > pivot:
                j -= 1
            if i <= j:
                labels[i], labels[j] = labels[j], labels[i]
                for k in range(len(columns)):
                    columns[k, i], columns[k, j] = columns[k, j], columns[k, i]
                i, j = i + 1, j - 1
        low, high = (i if j < middle else low), (j if middle < i else high)


@kernel
def build_tree(columns: Array, labels: IntArray, spans: IntArray, boxes: Array) -> None:
    """Reorder finite nodes and their labels, halving each cell across its widest side."""
    spans[1, 0], spans[1, 1] = 0, len(labels)
    for cell in range(1, len(spans)):
        first, end, widest = spans[cell, 0], spans[cell, 1], _ZERO
        for k in range(len(columns)):
            low, high, keys = np.inf, -np.inf, columns[k]
            for i in range(first, end):
                x = at(keys, i)
                low, high = (x if x < low else low), (x if x > high else high)
            boxes[cell, k, 0], boxes[cell, k, 1] = low, high
            if high - low > boxes[cell, widest, 1] - boxes[cell, widest, 0]:
                widest = k
        if 2 * cell < len(spans):
            middle = (first + end) // 2
            _split(columns, labels, widest, first, end - 1, middle)
            spans[2 * cell, 0], spans[2 * cell, 1] = first, middle
            spans[2 * cell + 1, 0], spans[2 * cell + 1, 1] = middle, end


@inline
def _box_distance(boxes: Array, cell: int, y: Array) -> float:
    squared = 0.0
    for k in range(len(y)):
        x, place = at(y, k), 2 * (cell * len(y) + k)
        low, high = at(boxes, place), at(boxes, place + 1)
        nearest = low if x < low else x
        gap = x - (high if nearest > high else nearest)
        squared += gap * gap
    return squared


@leaf
def _count_within(distances: Array, size: int, bound: float) -> float:
    counts = fill_wide(0.0)
    for i in range(0, size, WIDE):
        counts += keep_first(where_less(bound, load_wide(distances, i), 0.0, 1.0), size - i)
    return total(counts)


@leaf
def _tighten(distances: Array, size: int, bound: float, fewest: int, most: int) -> float:
    """Bisect for a bound that holds from `fewest` to `most` distances, or more if they tie."""
    if bound == _UNBOUNDED:
        bound = 1e-300
        for i in range(size):
            bound = greater(bound, 1.01 * at(distances, i))
    low, trial = 0.0, bound
    for _ in range(48):
        count = _count_within(distances, size, trial)
        low, bound = (trial, bound) if count < fewest else (low, trial)
        if fewest <= count <= most:
            break
        trial = (low + bound) / 2
    return bound


@leaf
def _keep_within(distances: Array, found: IntArray, first: int, end: int, bound: float) -> int:
    """Close up the entries from `first` to `end`, without a branch. Return the new end."""
    kept, bound = first, bound * (1 + _TIE)
    for i in range(first, end):
        distance = at(distances, i)
        distances[np.uintp(kept)], found[np.uintp(kept)] = distance, found[np.uintp(i)]
        kept += distance <= bound
    return kept


@kernel
def find_nearest(
    columns: Array, labels: IntArray, spans: IntArray, boxes: Array, points: Array, out: IntArray
) -> None:
    """Write the labels of each point's nearest nodes, in no order.

    A row starts with −1 instead if the last of them ties with the next, or is not finite.
    """
    wanted, dim = out.shape[1], points.shape[1]
    room = 2 * wanted + WIDE
    distances, found = np.zeros(room + 2 * WIDE), np.zeros(room + 2 * WIDE, np.int64)
    cells, gaps = np.zeros(64, np.int64), np.zeros(64)
    for m in range(len(points)):
        y, bound, size, depth = points[m], _UNBOUNDED, _ZERO, 1
        cells[0], gaps[0] = 1, 0.0
        while depth > 0 and size <= room:
            depth -= 1
            cell = cells[depth]
            if not gaps[depth] <= bound * (1 + _TIE):
                continue
            if 2 * cell < len(spans):
                left, right = (
                    _box_distance(boxes, 2 * cell, y),
                    _box_distance(boxes, 2 * cell + 1, y),
                )
                near = right < left
                cells[depth], gaps[depth] = 2 * cell + 1 - near, left if near else right
                cells[depth + 1], gaps[depth + 1] = 2 * cell + near, right if near else left
                depth += 2
                continue
            first, count = spans[cell, 0], spans[cell, 1] - spans[cell, 0]
            store(distances, size, squared_distances(columns, first, y, 0, dim))
            for i in range(count):
                found[np.uintp(size + i)] = labels[np.uintp(first + i)]
            size = _keep_within(distances, found, size, size + count, bound)
            if size > wanted + wanted // 2 + 2:
                bound = _tighten(distances, size, bound, wanted, wanted + wanted // 8 + 1)
                size = _keep_within(distances, found, _ZERO, size, bound)
        bound = _tighten(distances, size, bound, wanted, wanted)
        size = _keep_within(distances, found, _ZERO, size, bound)
        for i in range(wanted):
            out[m, i] = found[i]
        if depth or size != wanted or _count_within(distances, size, bound * (1 - _TIE)) != size:
            out[m, 0] = -1
