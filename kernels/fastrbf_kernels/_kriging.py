"""The correlation exp(−Σ θₖ|hₖ|^pₖ) of Quttineh's Paper III, (2) and (3), and its derivatives.

`columns` holds a column per node. Its width, like that of every row of correlations, is a multiple
of WIDE.
"""

from typing import Any

from fastrbf_kernels._elementary import exp, log
from fastrbf_kernels._jit import Array, inline, kernel, leaf
from fastrbf_kernels._simd import (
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


@kernel
def correlate(
    start: int,
    stop: int,
    columns: Array,
    count: int,
    theta: Array,
    p: Array,
    points: Array,
    triangle: bool,
    out: Array,
) -> None:
    """out[j, i] is the correlation of point j with node i; only for i < j if `triangle`."""
    for j in range(start, stop):
        _correlate_row(columns, j if triangle else count, theta, p, points[j], out[j])


@kernel
def parameter_slopes(columns: Array, theta: Array, p: Array, weights: Array, out: Array) -> None:
    """The derivatives of Σ weights[j, i]·log Rⱼᵢ over i < j: out[0] by log θ, out[1] by p."""
    stride = columns.shape[1]
    for k in range(len(theta)):
        by_theta, by_p = fill_wide(0.0), fill_wide(0.0)
        for j in range(len(weights)):
            for first in range(0, j, WIDE):
                h = load_wide(columns, k * stride + first) - at(columns, k * stride + j)
                power, logarithm = _power(h, at(p, k))
                term = keep_first(power * load_wide(weights, j * stride + first), j - first)
                by_theta += term
                by_p = fma(term, logarithm, by_p)
        out[0, k] = -theta[k] * total(by_theta)
        out[1, k] = -theta[k] * total(by_p)


@kernel
def point_slopes(
    columns: Array, count: int, theta: Array, p: Array, points: Array, weights: Array, out: Array
) -> None:
    """out[j, c] is the gradient of Σᵢ weights[j, c, i]·log rᵢ(u) at point j. It starts as zeros.

    Where a coordinate equals a node's, which for p = 1 is a kink, that term counts as 0.
    """
    stride, sums = columns.shape[1], weights.shape[1]
    for j in range(len(points)):
        for k in range(len(theta)):
            for first in range(0, count, WIDE):
                h = load_wide(columns, k * stride + first) - points[j, k]
                power, _ = _power(h, at(p, k))
                slope = keep_first(where_less(0.0, power, power / h, 0.0), count - first)
                for c in range(sums):
                    weight = load_wide(weights, (j * sums + c) * stride + first)
                    out[j, c, k] += theta[k] * p[k] * total(slope * weight)
