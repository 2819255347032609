"""The hypervolume of a set of points, and what other points would add to it. Lower is better.

The region below a reference point that the set does not dominate is cut into disjoint boxes, one
for each local upper bound (Lacour, Klamroth and Fonseca, 2017). Every side of a box lies at a
coordinate of some point, so boxes are stored as ranks. Ranks also break ties.
"""

import numpy as np

from fastrbf_kernels.runtime.jit import Array, IntArray, greater, keep_small, kernel, leaf, lesser
from fastrbf_kernels.runtime.simd import PANEL, at, fill_panel, fma, load_panel, store, where_less


@kernel
def mark_nondominated(points: Array, keep: IntArray) -> None:
    """Set `keep` to 1 for the rows that no other dominates. Of equal rows, the first counts."""
    n, k = points.shape
    for a in range(n):
        keep[a] = 1
        for b in range(a):
            if keep[b]:
                better, worse = False, False
                for j in range(k):
                    better |= points[a, j] < points[b, j]
                    worse |= points[a, j] > points[b, j]
                if not better:
                    keep[a] = 0
                    break
                if not worse:
                    keep[b] = 0


@leaf
def _close(defining: IntArray, b: int, ranks: IntArray, p: int, boxes: IntArray, box: int) -> None:
    """Write the box of bound b, of which point p now defines the first coordinate."""
    keep_small()
    for j in range(ranks.shape[1]):
        lower = ranks[p, j] if j else 0
        for i in range(1, j):
            lower = greater(lower, ranks[defining[i, b], j])
        boxes[box, 0, j], boxes[box, 1, j] = lower, ranks[defining[j, b] if j else p, j]


@leaf
def _replace(
    bounds: IntArray, defining: IntArray, b: int, count: int, ranks: IntArray, p: int
) -> int:
    """Put the bounds that point p makes of bound b in its place. Return their new count."""
    keep_small()
    k = ranks.shape[1]
    for j in range(1, k):
        others = 0
        for i in range(1, k):
            if i != j:
                others = greater(others, ranks[defining[i, b], j])
        if ranks[p, j] > others:
            for i in range(1, k):
                bounds[i, count], defining[i, count] = bounds[i, b], defining[i, b]
            bounds[j, count], defining[j, count] = ranks[p, j], p
            count += 1
    count -= 1
    for i in range(1, k):
        bounds[i, b], defining[i, b] = bounds[i, count], defining[i, count]
    return count


@kernel
def decompose(ranks: IntArray, boxes: IntArray) -> int:
    """Fill `boxes` (room, 2, k) with lower and upper ranks. Return their count, or −1 if no room.

    The first n rows of `ranks` (n + k, k) have a permutation of 1..n in each column, the first
    in rising order. The others are n + 1 times the identity: 0 is −∞, and n + 1 the reference.
    So a bound that a point has cut in the first objective is final, and only the rest are kept.
    """
    k, room = ranks.shape[1], len(boxes)
    n = len(ranks) - k
    bounds, defining = np.empty((k, room), np.int64), np.empty((k, room), np.int64)
    cut = np.empty(room, np.bool_)
    for j in range(k):
        bounds[j, 0], defining[j, 0] = n + 1, n + j
    count, n_boxes = 1, 0
    for p in range(n + 1):  # Row n cuts all bounds that are left.
        for b in range(count):
            cut[b] = True
        for j in range(1, k):
            rank = ranks[p, j]
            for b in range(count):
                cut[b] &= rank < bounds[j, b]
        for b in range(count - 1, -1, -1):
            if cut[b]:
                if n_boxes == room or count + k > room:
                    return -1
                _close(defining, b, ranks, p, boxes, n_boxes)
                n_boxes, count = n_boxes + 1, _replace(bounds, defining, b, count, ranks, p)
    return n_boxes


@kernel
def dominated_volume(levels: Array, boxes: IntArray) -> float:
    """The hypervolume. `levels` (k, n + 2) has the value of each rank.

    What lies between a box and the reference, along the first objective, is dominated.
    """
    k, n_levels = levels.shape
    total = 0.0
    for b in range(len(boxes)):
        if boxes[b, 1, 0] < n_levels - 1:
            volume = levels[0, n_levels - 1] - levels[0, boxes[b, 1, 0]]
            for j in range(1, k):
                volume *= levels[j, boxes[b, 1, j]] - levels[j, boxes[b, 0, j]]
            total += volume
    return total


@kernel
def expected_gain(
    levels: Array, boxes: IntArray, outcomes: Array, weights: Array, out: Array
) -> None:
    """The mean gain in hypervolume of each of q candidates, from `outcomes` (s, q, k).

    Objective j of a candidate takes its i-th outcome with probability `weights[i]`, independently
    of the others. With ψ(c) = E max(c − Y, 0), a box then adds Π (ψ(upper) − ψ(lower)).
    """
    n_outcomes, q, k = outcomes.shape
    n_levels = levels.shape[1]
    psi, values = np.empty(k * n_levels * PANEL), np.zeros(n_outcomes * PANEL)
    for start in range(0, q, PANEL):
        width = lesser(PANEL, q - start)
        for j in range(k):
            for i in range(n_outcomes):
                for c in range(width):
                    values[i * PANEL + c] = outcomes[i, start + c, j]
            for rank in range(n_levels):
                level, total = levels[j, rank], fill_panel(0.0)
                for i in range(n_outcomes):
                    gap = level - load_panel(values, i * PANEL)
                    total = fma(where_less(0.0, gap, gap, 0.0), at(weights, i), total)
                store(psi, (j * n_levels + rank) * PANEL, total)
        total = fill_panel(0.0)
        for b in range(len(boxes)):
            volume = load_panel(psi, boxes[b, 1, 0] * PANEL)
            for j in range(1, k):
                lower, upper = j * n_levels + boxes[b, 0, j], j * n_levels + boxes[b, 1, j]
                volume = volume * (load_panel(psi, upper * PANEL) - load_panel(psi, lower * PANEL))
            total = total + volume
        store(values, 0, total)
        for c in range(width):
            out[start + c] = values[c]
