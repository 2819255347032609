"""The trust-region subproblem on several quadratic models, by sequential quadratic programming.

Row j is r(z) = values[j] + gradients[j]ᵀz + ½zᵀhessians[j]z. Rows past the last Hessian are linear.
With the four rows of `terms`, the function to minimise in the unit ball is

    Σ linear·r + ½ Σ square·r² + Σ hinge·max(r, 0) + the largest r of the rows marked `largest`.

A constraint is a hinge with a large weight.
"""

import math

import numpy as np

from fastrbf_kernels.runtime.jit import (
    Array,
    greater,
    keep_small,
    lesser,
    reordering_kernel,
    reordering_leaf,
)
from fastrbf_kernels.solvers.elastic_qp import WORK_ROWS, solve_elastic_qp

LINEAR, SQUARE, HINGE, LARGEST = range(4)

_MAX_ITERATIONS = 15
_QP_TOLERANCE = 1e-11


@reordering_leaf
def _evaluate(
    values: Array, gradients: Array, hessians: Array, z: Array, rows: Array, slopes: Array
) -> None:
    keep_small()
    for j in range(len(values)):
        total = 0.0
        for i in range(len(z)):
            slope = gradients[j, i]
            if j < len(hessians):
                for k in range(len(z)):
                    slope += hessians[j, i, k] * z[k]
            slopes[j, i] = slope
            total += (slope + gradients[j, i]) * z[i]
        rows[j] = values[j] + 0.5 * total


@reordering_leaf
def _merit(rows: Array, terms: Array, penalties: Array) -> float:
    keep_small()
    total, largest = 0.0, -math.inf
    for j in range(len(rows)):
        total += rows[j] * (terms[LINEAR, j] + 0.5 * terms[SQUARE, j] * rows[j])
        if terms[LARGEST, j]:
            largest = rows[j] if rows[j] > largest else largest
        elif rows[j] > 0:
            total += penalties[j] * rows[j]
    return total + largest if largest > -math.inf else total


@reordering_kernel
def scale_rows(
    values: Array, gradients: Array, hessians: Array, terms: Array, shared: int, sizes: Array
) -> float:
    """Divide the curved rows by their `sizes`, about their change over the ball, in place.

    The first `shared` make up the objective, and get one size. If its terms are smooth, they are
    divided by its change, which is returned.
    """
    keep_small()
    d, common = gradients.shape[1], 0.0
    for j in range(len(hessians)):
        total = 1e-24
        for i in range(d):
            total += gradients[j, i] * gradients[j, i]
            for k in range(d):
                total += 0.25 * hessians[j, i, k] * hessians[j, i, k]
        sizes[j] = math.sqrt(total)
        if j < shared and sizes[j] > common:
            common = sizes[j]
    for j in range(len(hessians)):
        sizes[j] = common if j < shared else sizes[j]
        factor = 1 / sizes[j]
        values[j] *= factor
        if j >= shared and values[j] > 3:  # It is violated in all of the ball either way.
            values[j] = 3.0
        for i in range(d):
            gradients[j, i] *= factor
            for k in range(d):
                hessians[j, i, k] *= factor
    if (shared == 1 and not terms[SQUARE, 0]) or terms[HINGE, 0] or terms[LARGEST, 0]:
        return 1.0
    change = squares = 0.0
    for i in range(d):
        slope = 0.0
        for j in range(shared):
            slope += (terms[LINEAR, j] + terms[SQUARE, j] * values[j]) * gradients[j, i]
            squares += terms[SQUARE, j] * values[j] * values[j] / d
        change += slope * slope
    change = math.sqrt(change)
    change = greater(squares if 0 < squares < change else change, 1e-12)
    for j in range(shared):
        terms[LINEAR, j] /= change
        terms[SQUARE, j] /= change
    return change


@reordering_kernel
def solve_subproblem(
    values: Array,
    gradients: Array,
    hessians: Array,
    terms: Array,
    tolerance: float,
    z: Array,
    multipliers: Array,
) -> None:
    """Move z to a local minimum, and write the multipliers of the hinges and the largest rows.

    The objective changes by about 1 over the ball, as does each row. The search ends at a step
    that gains less than the share `tolerance` of all that was gained.
    """
    keep_small()
    m, d = gradients.shape
    n, count = d, 1
    for j in range(m):
        count += terms[HINGE, j] > 0 or terms[LARGEST, j] > 0
        if terms[LARGEST, j]:
            n = d + 1  # The last variable bounds those rows from above.
    by_row, by_kink, vectors = np.zeros((4, m)), np.zeros((3, count)), np.zeros((3, n))
    rows, tried, before, penalties = by_row[0], by_row[1], by_row[2], by_row[3]
    c, weights, duals = by_kink[0], by_kink[1], by_kink[2]
    g, step, trial = vectors[0], vectors[1], vectors[2][:d]
    slopes, A, B = np.zeros((m, d)), np.zeros((count, n)), np.zeros((n, n))
    work, square = np.zeros((WORK_ROWS, greater(count, n))), np.zeros((2, n, n))
    _evaluate(values, gradients, hessians, z, rows, slopes)
    gained = damping = 0.0
    for iteration in range(_MAX_ITERATIONS):
        largest = -math.inf
        for j in range(m):
            if terms[LARGEST, j] and rows[j] > largest:
                largest = rows[j]
        for i in range(n):
            g[i] = 1.0 if i == d else 0.0
            for k in range(n):
                B[i, k] = damping if i == k < d else 0.0
        kink, curved = 1, False
        for j in range(m):
            rate = terms[LINEAR, j] + terms[SQUARE, j] * rows[j]
            for i in range(d):
                g[i] += rate * slopes[j, i]
                if terms[SQUARE, j]:
                    for k in range(d):
                        B[i, k] += terms[SQUARE, j] * slopes[j, i] * slopes[j, k]
            if j < len(hessians):
                curved = curved or terms[SQUARE, j] + terms[HINGE, j] + terms[LARGEST, j] > 0
                # Gauss and Newton's matrix, since far from a fit the residuals' curvature misleads.
                rate = (terms[LINEAR, j] if iteration < 3 else rate) + multipliers[j]
                if iteration == 0 and terms[HINGE, j]:
                    rate = 0.0
                for i in range(d):
                    for k in range(d):
                        B[i, k] += rate * hessians[j, i, k]
            if terms[HINGE, j] > 0 or terms[LARGEST, j] > 0:
                c[kink], weights[kink] = rows[j], terms[HINGE, j]
                for i in range(d):
                    A[kink, i] = slopes[j, i]
                if terms[LARGEST, j]:
                    c[kink], weights[kink], A[kink, d] = rows[j] - largest, 2.0, -1.0
                kink += 1
        solve_elastic_qp(g, B, c, A, weights, z, _QP_TOLERANCE, step, duals, work, square)
        kink = 1
        for j in range(m):
            if terms[HINGE, j] > 0 or terms[LARGEST, j] > 0:
                multipliers[j] = duals[kink]
                kink += 1
            # Powell's weights, since full ones would refuse any step along a curved constraint.
            least = greater(2 * multipliers[j], 0.5 * penalties[j] + multipliers[j])
            penalties[j] = lesser(terms[HINGE, j], greater(least, abs(2 * terms[LINEAR, j])))
        merit = new = _merit(rows, terms, penalties)
        # A full step need only beat the point before, for the same reason.
        allowed = greater(merit, _merit(before, terms, penalties)) if iteration else merit
        length = 1.0
        while length > 1e-3:
            for i in range(d):
                trial[i] = z[i] + length * step[i]
            _evaluate(values, gradients, hessians, trial, tried, slopes)
            new = _merit(tried, terms, penalties)
            if new < allowed:
                break
            length, allowed = 0.4 * length, merit
        if not new < allowed:
            # Only a convex program is sure to give a direction of descent.
            size = moved = 0.0
            for i in range(d):
                moved += step[i] * step[i]
                for k in range(d):
                    size += B[i, k] * B[i, k]
            if damping > 0 or not moved > 1e-10:
                return
            damping = math.sqrt(size)
            _evaluate(values, gradients, hessians, z, rows, slopes)
            continue
        damping = 0.2 * damping if damping > 0.01 else 0.0
        for i in range(d):
            z[i] = trial[i]
        for j in range(m):
            before[j], rows[j] = rows[j], tried[j]
        gained += merit - new
        if not curved or abs(merit - new) < tolerance * abs(gained):
            return
