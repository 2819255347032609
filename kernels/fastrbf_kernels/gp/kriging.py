"""The correlation exp(−Σ θₖ|hₖ|^pₖ) of Quttineh's Paper III, (2) and (3), and its derivatives.

`columns` holds a column per node. Its width, like that of every row of correlations, is a multiple
of WIDE. `factor` is the lower triangular L of R = LLᵀ.
"""

import math
from typing import Any

import numpy as np

from fastrbf_kernels.runtime.elementary import exp, log
from fastrbf_kernels.runtime.jit import Array, inline, kernel, leaf, reordering_kernel
from fastrbf_kernels.runtime.simd import (
    WIDE,
    at,
    fill_wide,
    fma,
    keep_first,
    load_wide,
    store,
    total,
    where_less,
)

# Correlations below e⁻⁶⁰ become 0, or their products would be subnormal numbers, which are slow.
_FARTHEST = 60.0


@inline
def _power(h: Any, p: float) -> tuple[Any, Any]:
    """|h|ᵖ and log|h|, which is finite at 0."""
    logarithm = log(where_less(h, 0.0, -h, h))
    return exp(logarithm * p), logarithm


@leaf
def _correlate_row(
    columns: Array, count: int, theta: Array, p: Array, u: Array, out: Array
) -> None:
    stride = columns.shape[1]
    for first in range(0, count, WIDE):
        distance = fill_wide(0.0)
        for k in range(len(theta)):
            power, _ = _power(load_wide(columns, k * stride + first) - at(u, k), at(p, k))
            distance = fma(power, at(theta, k), distance)
        correlation = where_less(distance, _FARTHEST, exp(-distance), 0.0)
        store(out, first, keep_first(correlation, count - first))


@inline
def _rate(h: Any, power: Any) -> Any:
    """|h|ᵖ/h. At h = 0, which for p = 1 is a kink, it counts as 0."""
    return where_less(0.0, power, power / h, 0.0)


@kernel
def correlate(
    start: int,
    stop: int,
    columns: Array,
    count: int,
    theta: Array,
    p: Array,
    points: Array,
    out: Array,
) -> None:
    """out[j, i] is the correlation of point j with node i."""
    for j in range(start, stop):
        _correlate_row(columns, count, theta, p, points[j], out[j])


@kernel
def assemble(
    nodes: Array, theta: Array, p: Array, nugget: float, columns: Array, rows: Array, matrix: Array
) -> None:
    """Fill `columns`, `rows` with R below its diagonal, and `matrix` with R's lower triangle."""
    for j in range(len(nodes)):
        for k in range(len(theta)):
            columns[k, j] = nodes[j, k]
    for j in range(len(nodes)):
        _correlate_row(columns, j, theta, p, nodes[j], rows[j])
        for i in range(j):
            matrix[j, i] = rows[j, i]
        matrix[j, j] = 1.0 + nugget


@reordering_kernel
def _dot(a: Array, b: Array, count: int) -> float:
    value = 0.0
    for i in range(count):
        value += a[i] * b[i]
    return value


@leaf
def _forward(factor: Array, x: Array) -> None:
    for j in range(len(factor)):
        x[j] = (x[j] - _dot(factor[j], x, j)) / factor[j, j]


@leaf
def _backward(factor: Array, x: Array) -> None:
    for j in range(len(factor) - 1, -1, -1):
        x[j] = known = x[j] / factor[j, j]
        row = factor[j]
        for i in range(j):
            x[i] -= known * row[i]


@kernel
def regress(
    factor: Array, values: Array, whitened: Array, weights: Array
) -> tuple[float, float, float, float]:
    """Write L⁻¹ and R⁻¹ times y − μ̂ and times 1. Return μ̂ of (8), nσ̂² of (9), 1ᵀR⁻¹1, log|R|."""
    count, log_determinant = len(values), 0.0
    residuals, ones = whitened[0], whitened[1]
    for j in range(count):
        residuals[j], ones[j] = values[j], 1.0
        log_determinant += 2.0 * math.log(factor[j, j])
    _forward(factor, residuals)
    _forward(factor, ones)
    unit = _dot(ones, ones, count)
    mean = _dot(ones, residuals, count) / unit
    for j in range(count):
        residuals[j] -= mean * ones[j]
        weights[0, j], weights[1, j] = residuals[j], ones[j]
    _backward(factor, weights[0])
    _backward(factor, weights[1])
    return mean, _dot(residuals, residuals, count), unit, log_determinant


@kernel
def moments_and_slopes(
    columns: Array,
    theta: Array,
    p: Array,
    factor: Array,
    weights: Array,
    points: Array,
    moments: Array,
    slopes: Array,
) -> None:
    """rᵀR⁻¹r and `weights` times r at each point, and the gradients of these three."""
    count, stride = len(factor), columns.shape[1]
    terms = np.zeros((3, stride))
    solved, r = terms[0], terms[2]
    for j in range(len(points)):
        _correlate_row(columns, count, theta, p, points[j], r)
        for i in range(count):
            solved[i] = r[i]
        _forward(factor, solved)
        moments[j, 0] = _dot(solved, solved, count)
        moments[j, 1], moments[j, 2] = _dot(weights[0], r, count), _dot(weights[1], r, count)
        _backward(factor, solved)
        for i in range(count):
            terms[0, i] *= 2.0 * r[i]
            terms[1, i] = weights[0, i] * r[i]
            terms[2, i] *= weights[1, i]
        for k in range(len(theta)):
            slopes[j, 0, k] = slopes[j, 1, k] = slopes[j, 2, k] = 0.0
            for first in range(0, count, WIDE):
                h = load_wide(columns, k * stride + first) - points[j, k]
                rate = _rate(h, _power(h, at(p, k))[0]) * (theta[k] * p[k])
                for c in range(3):
                    slopes[j, c, k] += total(rate * load_wide(terms, c * stride + first))


@kernel
def deviance_slopes(
    columns: Array,
    theta: Array,
    p: Array,
    rows: Array,
    inverse: Array,
    residuals: Array,
    weight: float,
    out: Array,
) -> None:
    """The derivatives of a deviance whose differential is Σ (R⁻¹ − weight·residuals²) ∘ dR.

    The rows of `out` are by log θ, by log(2 − p) and by the last node.
    """
    count, stride = len(inverse), columns.shape[1]
    sensitivities = np.zeros((count, stride))
    for j in range(count):
        row, inverse_row, scaled = rows[j], inverse[j], weight * residuals[j]
        for i in range(j):
            sensitivities[j, i] = 2.0 * row[i] * (inverse_row[i] - scaled * residuals[i])
    for k in range(len(theta)):
        by_theta, by_p, by_node = fill_wide(0.0), fill_wide(0.0), fill_wide(0.0)
        for j in range(count):
            for first in range(0, j, WIDE):
                h = load_wide(columns, k * stride + first) - at(columns, k * stride + j)
                power, logarithm = _power(h, at(p, k))
                sensitivity = load_wide(sensitivities, j * stride + first)
                by_theta = fma(power, sensitivity, by_theta)
                by_p = fma(power * logarithm, sensitivity, by_p)
                if j == count - 1:
                    by_node = fma(_rate(h, power), sensitivity, by_node)
        out[0, k] = -theta[k] * total(by_theta)
        out[1, k] = theta[k] * (2.0 - p[k]) * total(by_p)
        out[2, k] = theta[k] * p[k] * total(by_node)
