"""A quadratic, possibly indefinite, minimised over a finite box.

Sweeps of exact coordinate steps, which free and fix many variables at once, alternate with
descent on the face that they reach: Newton steps, or steps along negative curvature.
"""

import math

import numpy as np

from fastrbf_kernels.runtime.jit import (
    Array,
    IntArray,
    reordering_kernel,
    reordering_leaf,
)

# Added to the diagonal, relatively, so that a flat direction is neither followed nor divided by.
_SHIFT = 1e-13
_FLOOR = 1e-40
_ROUNDING = 4e-16


@reordering_leaf
def _sweep(H: Array, slope: Array, noise: Array, lower: Array, upper: Array, x: Array) -> bool:
    """Minimise along each coordinate in turn. Return whether any moved."""
    moved = False
    for i in range(len(x)):
        if H[i, i] > 0:
            best = x[i] - slope[i] / H[i, i]
            best = lower[i] if best < lower[i] else upper[i] if best > upper[i] else best
        else:
            middle = 0.5 * (lower[i] + upper[i])
            best = lower[i] if slope[i] + H[i, i] * (middle - x[i]) > 0 else upper[i]
        step = best - x[i]
        if -step * (slope[i] + 0.5 * H[i, i] * step) > noise[i] * abs(step):
            x[i] = best
            moved = True
            for j in range(len(x)):
                slope[j] += step * H[i, j]
    return moved


@reordering_leaf
def _direction(H: Array, slope: Array, free: IntArray, n: int, L: Array, z: Array) -> None:
    """Put in `z` Newton's step on the face, or else a downhill direction of negative curvature."""
    size = n
    for i in range(n):
        pivot = H[free[i], free[i]]
        pivot += _SHIFT * abs(pivot) + _FLOOR
        z[i] = -slope[free[i]]
        for j in range(i):
            total = H[free[i], free[j]]
            for k in range(j):
                total -= L[i, k] * L[j, k]
            L[i, j] = total / L[j, j]
            pivot -= L[i, j] * L[i, j]
            z[i] -= L[i, j] * z[j]
        if not pivot > 0:
            size = i
            for j in range(n):
                z[j] = -L[i, j] if j < i else 1.0 if j == i else 0.0
            break
        L[i, i] = math.sqrt(pivot)
        z[i] /= L[i, i]
    for i in range(size - 1, -1, -1):
        z[i] /= L[i, i]
        for j in range(i):
            z[j] -= L[i, j] * z[i]
    rate = largest = 0.0
    for i in range(n):
        rate += slope[free[i]] * z[i]
        largest = abs(z[i]) if abs(z[i]) > largest else largest
    if largest > 0:
        for i in range(n):
            z[i] /= -largest if rate > 0 else largest


@reordering_leaf
def _follow(
    H: Array, slope: Array, lower: Array, upper: Array, x: Array, z: Array, Hz: Array
) -> bool:
    """Go to the first minimum on the projected path along `z`. Return whether it met a bound."""
    d = len(x)
    for i in range(d):
        Hz[i] = 0.0
    for i in range(d):
        if z[i] != 0:
            for j in range(d):
                Hz[j] += z[i] * H[i, j]
    bent = False
    while True:
        rate = curvature = 0.0
        length, blocking = math.inf, -1
        for i in range(d):
            if z[i] != 0:
                rate += slope[i] * z[i]
                curvature += Hz[i] * z[i]
                room = ((upper[i] if z[i] > 0 else lower[i]) - x[i]) / z[i]
                if room < length:
                    length, blocking = room, i
        if blocking < 0 or (rate >= 0 and (bent or curvature >= 0)):
            return bent
        if curvature * length > -rate and curvature > 0:
            length, blocking = -rate / curvature, -1
        for i in range(d):
            moved = x[i] + length * z[i]
            x[i] = lower[i] if moved < lower[i] else upper[i] if moved > upper[i] else moved
            slope[i] += length * Hz[i]
        if blocking < 0:
            return bent
        bent = True
        x[blocking] = upper[blocking] if z[blocking] > 0 else lower[blocking]
        for j in range(d):
            Hz[j] -= z[blocking] * H[blocking, j]
        z[blocking] = 0.0


@reordering_kernel
def solve_box_qp(g: Array, H: Array, lower: Array, upper: Array, x: Array) -> None:
    """Move the feasible `x` downhill to a second-order point of gᵀx + ½xᵀHx in the box.

    There no single coordinate can lower the value, and H is positive semidefinite on the
    variables between their bounds. H is symmetric, and the largest entries of g, H and the
    bounds are of order 1.
    """
    d = len(x)
    slope, noise, packed = np.empty(d), np.empty(d), np.empty(d)
    z, Hz, L = np.empty(d), np.empty(d), np.empty((d, d))
    free = np.empty(d, np.int64)
    for turn in range(50 + 10 * d):  # A guard against cycling by rounding.
        for i in range(d):
            total, size = g[i], abs(g[i])
            for j in range(d):
                total += H[i, j] * x[j]
                size += abs(H[i, j] * x[j])
            slope[i], noise[i] = total, _ROUNDING * (d + 4) * size
        if not _sweep(H, slope, noise, lower, upper, x) and turn > 0:
            return
        bent = True
        while bent:
            n = np.int64(0)
            for i in range(d):
                z[i] = 0.0
                if lower[i] < x[i] < upper[i]:
                    free[n] = i
                    n += 1
            _direction(H, slope, free, n, L, packed)  # type: ignore[arg-type]
            for i in range(n):
                z[free[i]] = packed[i]
            bent = _follow(H, slope, lower, upper, x, z, Hz)
