"""The radial functions, signed as in SciPy so that each is conditionally positive definite.

They take t = (εr)². The kernel is chosen by a run-time branch, which costs nothing beside a
vector of square roots and lets one compilation serve all of them.
"""

from typing import Any

from fastrbf_kernels.runtime.elementary import exp, log
from fastrbf_kernels.runtime.jit import Array, inline
from fastrbf_kernels.runtime.simd import at, fill_wide, fma, load_wide, sqrt, where_less

LINEAR, THIN_PLATE, CUBIC, QUINTIC = 0, 1, 2, 3
MULTIQUADRIC, INVERSE_MULTIQUADRIC, INVERSE_QUADRATIC, GAUSSIAN = 4, 5, 6, 7
MATERN = 8  # Of order 5/2. It is not one of SciPy's, and only Gaussian processes use it.


@inline
def radial(kind: int, t: Any) -> Any:
    """φ."""
    if kind == CUBIC:
        return t * sqrt(t)
    if kind == THIN_PLATE:
        return 0.5 * t * log(t)
    if kind == GAUSSIAN:
        return exp(-t)
    if kind == INVERSE_QUADRATIC:
        return 1.0 / (1.0 + t)
    if kind == LINEAR:
        return -sqrt(t)
    if kind == QUINTIC:
        return -t * t * sqrt(t)
    if kind == MATERN:
        r = sqrt(t)
        return fma(t, 1.0 / 3.0, 1.0 + r) * exp(-r)
    root = sqrt(1.0 + t)
    return -root if kind == MULTIQUADRIC else 1.0 / root


@inline
def radial_slope(kind: int, t: Any, phi: Any) -> Any:
    """2 dφ/dt from φ itself, so that ∇φ = ε²(y − x) times this. 0 at a node."""
    if kind == GAUSSIAN:
        return -2.0 * phi
    if kind == INVERSE_QUADRATIC:
        return -2.0 * phi * phi
    if kind == MATERN:
        linear = 1.0 + sqrt(t)
        return -phi * linear / fma(linear, 3.0, t)
    if kind >= MULTIQUADRIC:
        return (phi if kind == MULTIQUADRIC else -phi) / (1.0 + t)
    power = 2.0 if kind == THIN_PLATE else (1.0 if kind == LINEAR else 2.0 * kind - 1.0)
    slope = fma(power, phi / t, 1.0 if kind == THIN_PLATE else 0.0)
    return where_less(0.0, t, slope, 0.0)


@inline
def radial_at_zero(kind: int) -> float:
    """φ(0)."""
    return 0.0 if kind < MULTIQUADRIC else (-1.0 if kind == MULTIQUADRIC else 1.0)


@inline
def squared_distances(columns: Array, first: int, point: Array, offset: int, dim: int) -> Any:
    """From the point at `offset` to a vector of points that are stored by coordinate."""
    stride = columns.shape[1]
    t = fill_wide(0.0)
    for k in range(dim):
        difference = load_wide(columns, k * stride + first) - at(point, offset + k)
        t = fma(difference, difference, t)
    return t
