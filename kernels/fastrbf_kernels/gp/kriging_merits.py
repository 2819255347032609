"""The merits of EGO and one-stage EGO, as functions of a point's three moments.

With r the point's correlations with the nodes, the moments are q = rᵀR⁻¹r, a = rᵀR⁻¹(y − μ̂) and
b = rᵀR⁻¹1. `unit` is 1ᵀR⁻¹1, and levels of f are measured from μ̂. A kernel writes a row per point:
the merit, to be minimised, and then its derivatives by q, a and b.
"""

import math

from fastrbf_kernels.runtime.jit import Array, greater, kernel, leaf

LEAST_VARIANCE = 1e-15
"""1 − q is only rounding error below this."""

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# Below this z the asymptotic series is as exact as the difference φ + zΦ.
_TAIL = -25.0


@leaf
def _log_improvement(z: float) -> tuple[float, float, float]:
    """log h, Φ/h and φ/h for h = φ(z) + zΦ(z), the expected improvement at unit variance."""
    log_density = -0.5 * z * z - _LOG_ROOT_TWO_PI
    if z > _TAIL:
        density, probability = math.exp(log_density), 0.5 * math.erfc(-z * 0.5**0.5)
        h = density + z * probability
        return math.log(h), probability / h, density / h
    t = 1.0 / (z * z)
    share = t * (1.0 - t * (3.0 - t * (15.0 - t * (105.0 - t * (945.0 - t * 10395.0)))))  # h/φ
    return log_density + math.log(share), (share - 1.0) / (z * share), 1.0 / share


@kernel
def improvement_merit(
    moments: Array, unit: float, variance: float, best: float, out: Array
) -> None:
    """Minus the logarithm of the expected improvement on `best`: Introduction (10), with (5)."""
    for j in range(len(moments)):
        q, a, b = moments[j, 0], moments[j, 1], moments[j, 2]
        share = greater(1.0 - q, LEAST_VARIANCE) + (1.0 - b) * (1.0 - b) / unit
        error = math.sqrt(variance * share)
        log_h, probability, density = _log_improvement((best - a) / error)
        out[j, 0] = -math.log(error) - log_h
        out[j, 1] = 0.5 * density / share if 1.0 - q > LEAST_VARIANCE else 0.0
        out[j, 2] = probability / error
        out[j, 3] = density / share * (1.0 - b) / unit


@kernel
def conditional_merit(
    moments: Array, unit: float, misfit: float, count: int, target: float, out: Array
) -> None:
    """n log(nσ̂²) + log(|C|/|R|) of (15), if the surface takes the value `target` at the point.

    `misfit` is (y − μ̂)ᵀR⁻¹(y − μ̂). C = R − rrᵀ has the determinant |R|(1 − q), and the
    Sherman–Morrison formula turns (13) and (14) into a quadratic in the mean's shift from μ̂.
    """
    for j in range(len(moments)):
        q, a, b = moments[j, 0], moments[j, 1], moments[j, 2]
        rest = greater(1.0 - q, LEAST_VARIANCE)
        curvature = greater(unit - 1.0 + (1.0 - b) * (1.0 - b) / rest, LEAST_VARIANCE)
        shift = ((target - a) * (1.0 - b) / rest - target) / curvature
        pull = (target - a - shift * (1.0 - b)) / rest
        squares = misfit + shift * shift * unit + pull * pull * rest
        squares = greater(squares - (target - shift) * (target - shift), LEAST_VARIANCE * squares)
        weight = count / squares
        out[j, 0] = count * math.log(squares) + math.log(rest)
        out[j, 1] = weight * pull * pull - 1.0 / rest if 1.0 - q > LEAST_VARIANCE else 0.0
        out[j, 2] = -2.0 * weight * pull
        out[j, 3] = 2.0 * weight * pull * shift
