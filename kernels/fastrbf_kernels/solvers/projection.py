"""Damped Gauss-Newton steps of many points onto constraints that the caller evaluates.

A point's row of `state` has its error, how many lengths of its step have failed, and its stage.
A constraint's column of `rows` has its kind, its tolerance and its scale.
"""

import math

import numpy as np

from fastrbf_kernels.runtime.jit import (
    Array,
    IntArray,
    greater,
    helper,
    keep_small,
    kernel,
    leaf,
    lesser,
)
from fastrbf_kernels.solvers.elastic_qp import solve_shifted

ERROR, FAILURES, STAGE = range(3)
UNSEEN, FRESH, UPDATED, ENDED = range(4)
"""The stages. In the middle two a point moves, with a new Jacobian or with Broyden's."""
IS_EQUALITY, TOLERANCE, SCALE = range(3)
_MAX_PASSES = 6
_DAMPING = 1e-10  # It copes with dependent rows.


@helper
def newton_step(A: Array, gap: Array, equality: Array, down: Array, up: Array, step: Array) -> None:
    """A short step between `down` and `up` with gap + A·step ≤ 0 in every row, by an active set.

    It is 0 in the rows where `equality` is 1. Rows without a finite gap or a gradient are left out.
    """
    keep_small()
    count, dim = A.shape
    by_row, square = np.zeros((5, count + dim)), np.zeros((2, dim, dim))
    weights, active, held, right = by_row[0], by_row[1], by_row[2], by_row[3]
    normal, solution = square[0], by_row[4][:dim]
    for j in range(count):
        norm = 0.0
        for i in range(dim):
            norm = math.hypot(norm, A[j, i])
        weights[j] = 1 / norm if norm > 1e-300 and abs(gap[j]) < math.inf else 0.0
        active[j] = weights[j] > 0 and (equality[j] > 0 or gap[j] > 0)
    for i in range(dim):
        held[i] = step[i] = 0.0
    for _ in range(_MAX_PASSES):
        for i in range(dim):
            step[i] *= held[i]
            right[i] = 0.0
            for k in range(i + 1):
                normal[i, k] = 0.0
        for j in range(count):
            rest = gap[j]
            for i in range(dim):
                rest += A[j, i] * step[i]
            for i in range(dim if active[j] else 0):
                entry = A[j, i] * weights[j] * (1 - held[i])
                right[i] -= entry * (rest * weights[j])
                for k in range(i + 1):
                    normal[i, k] += entry * (A[j, k] * weights[j]) * (1 - held[k])
        if not solve_shifted(normal, _DAMPING, square[1], right, solution):
            break
        changed = False
        for i in range(dim):
            step[i] += solution[i]
            if not down[i] <= step[i] <= up[i]:
                step[i] = up[i] if step[i] > up[i] else down[i]
                held[i], changed = 1.0, True
        for j in range(count):
            rest = gap[j]
            for i in range(dim):
                rest += A[j, i] * step[i]
            if rest > 0 and weights[j] > 0 and not active[j]:
                active[j], changed = 1.0, True
        if not changed:
            break


@kernel
def next_trials(
    points: Array,
    residuals: Array,
    jacobians: Array,
    state: Array,
    rows: Array,
    free: IntArray,
    low: Array,
    high: Array,
    lengths: Array,
    trials: Array,
) -> int:
    """Write a trial for each point that has not ended, in order. Return their count."""
    keep_small()
    count, dim = 0, len(free)
    work = np.zeros((4, residuals.shape[1] + dim))
    gaps, down, up, step = work[0], work[1], work[2], work[3]
    for p in range(len(points)):
        if state[p, STAGE] == ENDED:
            continue
        for j in range(residuals.shape[1]):
            gaps[j] = residuals[p, j] + (1 - rows[IS_EQUALITY, j]) * 0.01 * rows[TOLERANCE, j]
        for i in range(dim):
            k = free[i]
            down[i], up[i] = low[k] - points[p, k], high[k] - points[p, k]
        newton_step(jacobians[p], gaps, rows[IS_EQUALITY], down, up, step)
        length, moves = lengths[int(state[p, FAILURES])], False
        for k in range(points.shape[1]):
            trials[count, k] = points[p, k]
        for i in range(dim):
            k, moves = free[i], moves or step[i] != 0
            trials[count, k] = lesser(greater(points[p, k] + length * step[i], low[k]), high[k])
        if moves or state[p, STAGE] == UPDATED:
            count += 1
        else:
            state[p, STAGE] = ENDED
    return count


@leaf
def _error(residuals: Array, rows: Array) -> float:
    """Ask more than the tolerance: an objective may be undefined just past an inequality."""
    keep_small()
    error = 0.0
    for j in range(len(residuals)):
        missed = residuals[j]
        if rows[IS_EQUALITY, j]:
            missed = abs(missed) - 0.1 * rows[TOLERANCE, j]
        if missed > 0:
            error = math.hypot(error, missed / rows[SCALE, j])
    return error


@leaf
def _update_jacobian(
    jacobian: Array, free: IntArray, start: Array, end: Array, old: Array, new: Array
) -> None:
    """Broyden's. Points that move have finite errors, but a slack residual may be −∞."""
    keep_small()
    square = 0.0
    for i in range(len(free)):
        square += (end[free[i]] - start[free[i]]) * (end[free[i]] - start[free[i]])
    for j in range(len(old)):
        missed = new[j] - old[j] if lesser(new[j], old[j]) > -math.inf else 0.0
        for i in range(len(free)):
            missed -= jacobian[j, i] * (end[free[i]] - start[free[i]])
        for i in range(len(free)):
            jacobian[j, i] += missed * ((end[free[i]] - start[free[i]]) / greater(square, 1e-200))


@kernel
def take_trials(
    points: Array,
    residuals: Array,
    jacobians: Array,
    state: Array,
    rows: Array,
    free: IntArray,
    max_failures: int,
    stale_ratio: float,
    stall_ratio: float,
    trials: Array,
    found: Array,
    due: IntArray,
) -> int:
    """Move the points whose trials, with the residuals `found`, have lower errors.

    Write the points that are `due` for a new Jacobian, and return their count. Those are the ones
    left with over `stale_ratio` of their error. With a new one, `stall_ratio` is their end.
    """
    keep_small()
    t, count = -1, 0
    for p in range(len(points)):
        stage = state[p, STAGE]
        if stage == ENDED:
            continue
        t += 1
        error = _error(found[t], rows)
        share = error / state[p, ERROR]
        if stage == FRESH and not share < 1 and state[p, FAILURES] + 1 < max_failures:
            state[p, FAILURES] += 1
            continue
        if stage == UNSEEN:
            state[p, STAGE] = FRESH if 0 < error < math.inf else ENDED
        elif error == 0 or (stage == FRESH and not share < stall_ratio):
            state[p, STAGE] = ENDED
        elif share <= stale_ratio:
            state[p, STAGE] = UPDATED
            _update_jacobian(jacobians[p], free, points[p], trials[t], residuals[p], found[t])
        else:
            state[p, STAGE] = FRESH
        if state[p, STAGE] == FRESH:
            due[count], count = p, count + 1
        state[p, FAILURES] = 0
        if stage == UNSEEN or share < 1:
            state[p, ERROR] = error
            for k in range(points.shape[1]):
                points[p, k] = trials[t, k]
            for j in range(residuals.shape[1]):
                residuals[p, j] = found[t, j]
    return count
