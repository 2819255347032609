"""A quadratic plus weighted violations of linear rows, minimised in a ball.

A primal-dual interior-point method (Nocedal and Wright, §16.6 and §19.3). Each iteration costs
rows × variables², so thousands of rows are cheap, and dependent or contradictory rows do no harm.
"""

import math

import numpy as np

from fastrbf_kernels.runtime.jit import (
    Array,
    greater,
    keep_small,
    kernel,
    leaf,
    lesser,
    reordering_helper,
    reordering_leaf,
)

WORK_ROWS = 7
_MAX_ITERATIONS = 60
_TO_BOUNDARY = 0.995
_BALL_WEIGHT = 1e12


@reordering_leaf
def solve_shifted(M: Array, shift: float, L: Array, right: Array, x: Array) -> bool:
    """Solve (M + shift·I) x = right from M's lower triangle. False if that is not definite."""
    keep_small()
    n = len(x)
    for i in range(n):
        pivot, total = M[i, i] * (1 + 1e-14) + shift, right[i]
        for j in range(i):
            entry = M[i, j]
            for k in range(j):
                entry -= L[i, k] * L[j, k]
            entry *= L[j, j]
            L[i, j] = entry
            pivot -= entry * entry
            total -= entry * x[j]
        if not pivot > 0:
            return False
        L[i, i] = 1 / math.sqrt(pivot)
        x[i] = total * L[i, i]
    for i in range(n - 1, -1, -1):
        x[i] *= L[i, i]
        for j in range(i):
            x[j] -= L[i, j] * x[i]
    return True


@reordering_helper
def solve_elastic_qp(
    g: Array,
    B: Array,
    c: Array,
    A: Array,
    weights: Array,
    origin: Array,
    tolerance: float,
    x: Array,
    multipliers: Array,
    work: Array,
    square: Array,
) -> None:
    """Minimise gᵀx + ½xᵀBx + Σ weights·max(c + Ax, 0) subject to ‖origin + x‖ ≤ 1.

    The ball binds the first `len(origin)` variables. The first entry of `c`, `A`, `weights` and
    `multipliers` is room for it. g and the rows are of order 1. If B is indefinite, x is a local
    minimum. `tolerance` bounds the duality gap of each row. `work` has WORK_ROWS rows, each with
    room for the variables and for the rows of `A`. `square` is two matrices like B.
    """
    keep_small()
    n, m, ball = len(x), len(c), 0
    slack, excess, ratio, shifted, change = work[0], work[1], work[2], work[3], work[4]
    right, step, M, L = work[5], work[6][:n], square[0], square[1]
    for i in range(n):
        x[i] = A[ball, i] = 0.0
    c[ball], weights[ball] = -0.5, _BALL_WEIGHT
    for j in range(m):
        # On the central path of its own row, for a barrier parameter of order 1.
        slack[j] = 1.0 - c[j] if c[j] < 0 else 1.0
        multipliers[j] = 1 / (slack[j] + 2 / weights[j])
        excess[j] = 1 / (weights[j] - multipliers[j]) + (c[j] if c[j] > 0 else 0.0)
    centring, shift, left = 0.2, 0.0, 1.0
    for _ in range(_MAX_ITERATIONS):
        gap = 0.0
        for j in range(m):
            gap += multipliers[j] * slack[j] + (weights[j] - multipliers[j]) * excess[j]
        gap /= 2 * m
        if gap < tolerance and left < 1e-6:
            return
        barrier = greater(centring * gap, 0.1 * tolerance)
        for i in range(n):
            right[i] = -g[i]
            for k in range(n):
                right[i] -= B[i, k] * x[k]
                M[i, k] = B[i, k]
        c[ball] = -0.5
        for i in range(len(origin)):
            A[ball, i] = origin[i] + x[i]
            c[ball] += A[ball, i] * (0.5 * A[ball, i] - x[i])
            M[i, i] += multipliers[ball]
        for j in range(m):
            rest = weights[j] - multipliers[j]
            ratio[j] = 1 / (slack[j] / multipliers[j] + excess[j] / rest)
            value = c[j] + barrier / multipliers[j] - barrier / rest
            for i in range(n):
                value += A[j, i] * x[i]
            shifted[j] = value
            pull = multipliers[j] + ratio[j] * value
            for i in range(n):
                right[i] -= pull * A[j, i]
                entry = ratio[j] * A[j, i]
                for k in range(i + 1):
                    M[i, k] += entry * A[j, k]
        if not solve_shifted(M, 0.0, L, right, step):
            shift = greater(0.1 * shift, 1e-8)
            while not solve_shifted(M, shift, L, right, step):
                shift *= 4
                if not shift < 1e30:
                    return
            solve_shifted(M, 2 * shift, L, right, step)
        # The ball's row is linearised, which holds for steps no longer than its radius.
        limit = 0.0
        for i in range(len(origin)):
            limit += step[i] * step[i]
        limit = math.sqrt(limit)
        for j in range(m):
            value = shifted[j]
            for i in range(n):
                value += A[j, i] * step[i]
            change[j] = ratio[j] * value
            up, down = change[j] / multipliers[j], change[j] / (weights[j] - multipliers[j])
            # From here on, the relative changes of the slack and of the excess.
            ratio[j] = barrier / (multipliers[j] * slack[j]) - 1 - up
            shifted[j] = barrier / ((weights[j] - multipliers[j]) * excess[j]) - 1 + down
            limit = greater(greater(limit, greater(-up, down)), greater(-ratio[j], -shifted[j]))
        if not limit < math.inf:
            return
        length = _TO_BOUNDARY / greater(limit, _TO_BOUNDARY)
        moved = 0.0
        for i in range(n):
            x[i] += length * step[i]
            moved += step[i] * step[i]
        for j in range(m):
            multipliers[j] = lesser(multipliers[j] + length * change[j], weights[j] * (1 - 1e-15))
            slack[j] *= 1 + length * ratio[j]
            excess[j] *= 1 + length * shifted[j]
        left = greater(left * (1 - length), moved)
        centring = lesser(greater((1 - length) ** 2, 0.01), 0.5)


@leaf
def write_bounds(
    axes: Array, extent: Array, centre: Array, box: Array, values: Array, gradients: Array
) -> int:
    """Write as rows the limits on centre + z @ axes that cut the unit ball. Return their count.

    `extent` holds the lengths of the columns of `axes`, and `box` the lower and the upper limits.
    """
    keep_small()
    count = 0
    for side in range(2):
        for i in range(len(extent)):
            gap = box[0, i] - centre[i] if side else centre[i] - box[1, i]
            if gap > -extent[i] and extent[i] > 0:
                values[count] = gap / extent[i]
                for k in range(len(axes)):
                    gradients[count, k] = (-axes[k, i] if side else axes[k, i]) / extent[i]
                count += 1
    return count


@kernel
def bound_rows(
    axes: Array, extent: Array, centre: Array, box: Array, values: Array, gradients: Array
) -> int:
    """`write_bounds`, for Python."""
    return write_bounds(axes, extent, centre, box, values, gradients)


@kernel
def minimise_quadratic(
    gradients: Array,
    hessians: Array,
    axes: Array,
    extent: Array,
    centre: Array,
    box: Array,
    weight: float,
    z: Array,
    A: Array,
    work: Array,
    square: Array,
) -> None:
    """Write a local minimum of one model in the unit ball, with a `weight` on `write_bounds`.

    The last three arguments are from `quadratic_scratch`.
    """
    keep_small()
    n, B = len(z), square[2]
    values, weights, multipliers, g, origin = work[0], work[1], work[2], work[3], work[4]
    rows, size = 1 + write_bounds(axes, extent, centre, box, values[1:], A[1:]), 0.0
    for i in range(n):
        size += gradients[0, i] * gradients[0, i]
        for k in range(n):
            size += 0.25 * hessians[0, i, k] * hessians[0, i, k]
    scale = 1 / math.sqrt(size) if size else 1.0
    for i in range(n):
        g[i], origin[i] = gradients[0, i] * scale, 0.0
        for k in range(n):
            B[i, k] = hessians[0, i, k] * scale
    for j in range(rows):
        weights[j] = weight
    c = values[:rows]
    solve_elastic_qp(g, B, c, A, weights, origin[:n], 1e-12, z, multipliers, work[5:], square)


def quadratic_scratch(size: int, dim: int) -> tuple[Array, Array, Array]:
    """For a z of some size in `dim` coordinates. A kernel that allocates is slow to compile."""
    rows = 1 + 2 * dim
    return np.empty((rows, size)), np.empty((5 + WORK_ROWS, rows)), np.empty((3, size, size))
