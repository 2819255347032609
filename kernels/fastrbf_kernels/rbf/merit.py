"""Gutmann's merit with its gradient, and its local optimisation in a box."""

from typing import NamedTuple

import numpy as np

from fastrbf_kernels.linalg.triangular import backward
from fastrbf_kernels.rbf.basis import Basis
from fastrbf_kernels.rbf.evaluate import gradient_scratch_length, value_and_gradient
from fastrbf_kernels.rbf.factor import power_at, scratch_length, tail_coefficients
from fastrbf_kernels.runtime.jit import Array, greater, helper, keep_small, kernel, leaf, lesser

_MEMORY = 8
_HALVINGS = 12


class Landscape(NamedTuple):
    """A surrogate, and the factor that gives its power function, maybe on fewer nodes."""

    columns: Array
    n_nodes: int
    weights: Array  # Row 0 is the objective. The others are constraints, feasible at or below 0.
    tails: Array
    power_columns: Array
    power_factor: Array
    n_power_nodes: int


class _Work(NamedTuple):
    ell: Array
    g: Array
    row: Array
    tail: Array
    scratch: Array
    slope: Array


@helper
def _allocate(basis: Basis, count: int) -> _Work:
    n_terms, q = basis.lagrange.shape
    return _Work(
        np.zeros(q),
        np.zeros(q),
        np.zeros(scratch_length(basis, count)),
        np.zeros(n_terms),
        np.zeros(gradient_scratch_length(basis)),
        np.zeros(basis.frame.shape[1]),
    )


@leaf
def _power_and_slope(
    basis: Basis, columns: Array, factor: Array, count: int, y: Array, work: _Work
) -> float:
    """Return the power, and leave its gradient, divided by −2, in `work.slope`.

    That is the gradient of the interpolant of φ(·, y), whose weights are L⁻ᵀ(ℓ, v).
    """
    keep_small()
    row = work.row
    power = power_at(basis, columns, factor, count, y, work.ell, row)[0]
    for k in range(len(work.ell)):
        work.g[k], row[k] = row[k], work.ell[k]
    backward(factor, count, row)
    tail_coefficients(basis, columns, count, row, work.g, work.tail)
    value_and_gradient(basis, columns, count, row, work.tail, y, work.scratch, work.slope)
    return power


@kernel
def power_gradients(
    start: int,
    stop: int,
    basis: Basis,
    columns: Array,
    factor: Array,
    count: int,
    points: Array,
    power: Array,
    out: Array,
) -> None:
    """The power and its gradient at points[start:stop]."""
    work = _allocate(basis, count)
    for m in range(start, stop):
        power[m] = _power_and_slope(basis, columns, factor, count, points[m], work)
        for k in range(points.shape[1]):
            out[m, k] = -2.0 * work.slope[k]


@leaf
def _cost(
    basis: Basis, land: Landscape, target: float, y: Array, work: _Work, gradient: Array
) -> float:
    """−log h for a target (Costa and Nannicini (9)), −log power for −∞, and s itself for NaN.

    A violated constraint adds its square to (s − target)²: the bumpiness of bending it to 0.
    """
    keep_small()
    dim, slope = len(y), work.slope
    gap = 1.0 if target == -np.inf else 0.0
    for k in range(dim):
        gradient[k] = 0.0
    for j in range(1 if target == -np.inf else 0, len(land.weights)):
        into = gradient if np.isnan(target) else slope
        value = value_and_gradient(
            basis, land.columns, land.n_nodes, land.weights[j], land.tails[j], y, work.scratch, into
        )
        if np.isnan(target):
            return value
        excess = greater(value if j else value - target, 0.0)
        gap += excess * excess
        for k in range(dim):
            gradient[k] += 2.0 * excess * slope[k]
    power = _power_and_slope(
        basis, land.power_columns, land.power_factor, land.n_power_nodes, y, work
    )
    if not power > 0.0:
        return np.inf
    gap += 1e-300
    for k in range(dim):
        gradient[k] = gradient[k] / gap + 2.0 * slope[k] / power
    return np.log(gap) - np.log(power)


@kernel
def merit_cost(
    basis: Basis, land: Landscape, target: float, points: Array, costs: Array, gradients: Array
) -> None:
    """The cost that `polish` lowers, and its gradient."""
    work = _allocate(basis, land.n_power_nodes)
    for m in range(len(points)):
        costs[m] = _cost(basis, land, target, points[m], work, gradients[m])


@leaf
def _inner(a: Array, b: Array, free: Array) -> float:
    keep_small()
    value = 0.0
    for k in range(len(a)):
        value += a[k] * b[k] * free[k]
    return value


@leaf
def _descent_direction(
    gradient: Array,
    free: Array,
    steps: Array,
    changes: Array,
    made: int,
    scratch: Array,
    out: Array,
) -> bool:
    """L-BFGS's two loops on the free coordinates. False if no curvature is known there."""
    keep_small()
    dim, scale = len(out), 0.0
    for k in range(dim):
        out[k] = -gradient[k] * free[k]
    oldest = greater(made - _MEMORY, 0)
    for age in range(made - 1, oldest - 1, -1):
        slot = age % _MEMORY
        step, change = steps[slot], changes[slot]
        curvature, size = _inner(step, change, free), _inner(change, change, free)
        usable = curvature > 1e-8 * np.sqrt(size * _inner(step, step, free))
        scratch[0, slot] = 1.0 / curvature if usable else 0.0
        scratch[1, slot] = scratch[0, slot] * _inner(step, out, free)
        for k in range(dim):
            out[k] -= scratch[1, slot] * change[k] * free[k]
        if usable and scale == 0.0:
            scale = curvature / size
    if scale == 0.0:
        return False
    for k in range(dim):
        out[k] *= scale
    for age in range(oldest, made):
        slot = age % _MEMORY
        amount = scratch[1, slot] - scratch[0, slot] * _inner(changes[slot], out, free)
        for k in range(dim):
            out[k] += amount * steps[slot, k] * free[k]
    return True


@kernel
def polish(
    start: int,
    stop: int,
    basis: Basis,
    land: Landscape,
    targets: Array,
    low: Array,
    high: Array,
    first_step: float,
    tolerance: float,
    budget: int,
    points: Array,
    costs: Array,
) -> None:
    """Lower the cost of each of points[start:stop] for its target and box, by projected L-BFGS.

    It ends when a step gains less than `tolerance` times the gain so far, or after `budget`
    evaluations.
    """
    keep_small()
    dim = points.shape[1]
    work = _allocate(basis, land.n_power_nodes)
    gradient, trial, trial_gradient = np.zeros(dim), np.zeros(dim), np.zeros(dim)
    free, direction, scratch = np.zeros(dim), np.zeros(dim), np.zeros((2, _MEMORY))
    steps, changes = np.zeros((_MEMORY, dim)), np.zeros((_MEMORY, dim))
    for m in range(start, stop):
        y = points[m]
        cost = initial = _cost(basis, land, targets[m], y, work, gradient)
        used, made, reach = 1, 0, first_step
        while used < budget and cost < np.inf:
            for k in range(dim):
                blocked = y[k] <= low[m, k] if gradient[k] > 0.0 else y[k] >= high[m, k]
                free[k] = 0.0 if blocked else 1.0
            curved = _descent_direction(gradient, free, steps, changes, made, scratch, direction)
            norm = np.sqrt(_inner(direction, direction, free))
            if not norm > 0.0:
                break
            length, trial_cost = (lesser(1.0, 4.0 * reach / norm) if curved else reach / norm), cost
            for _ in range(_HALVINGS):
                for k in range(dim):
                    trial[k] = lesser(greater(y[k] + length * direction[k], low[m, k]), high[m, k])
                trial_cost = _cost(basis, land, targets[m], trial, work, trial_gradient)
                used += 1
                if trial_cost < cost or used >= budget:
                    break
                length *= 0.3
            if not trial_cost < cost:
                break
            for k in range(dim):
                steps[made % _MEMORY, k] = trial[k] - y[k]
                changes[made % _MEMORY, k] = trial_gradient[k] - gradient[k]
                y[k], gradient[k] = trial[k], trial_gradient[k]
            made, reach = made + 1, greater(2.0 * length * norm, 0.25 * reach)
            gain, cost = cost - trial_cost, trial_cost
            if gain < tolerance * (initial - cost):
                break
        costs[m] = cost
