"""A quadratic function, and its minimum over a box."""

from typing import NamedTuple

import numpy as np

from fastrbf._types import Array


class Quadratic(NamedTuple):
    """q(x) = value + gradientᵀs + ½ sᵀ hessian s, with s = x − centre."""

    centre: Array
    value: float
    gradient: Array
    hessian: Array

    def __call__(self, X: Array) -> Array:
        """The values at rows of points, or at one."""
        S = X - self.centre
        return self.value + ((0.5 * S @ self.hessian + self.gradient) * S).sum(axis=-1)

    def slope(self, x: Array) -> Array:
        """The gradient at a point."""
        return self.gradient + self.hessian @ (x - self.centre)

    def minimizer(self, lower: Array, upper: Array) -> Array:
        """A second-order point in a finite box, downhill from the centre. Bounds are exact."""
        low, high = lower - self.centre, upper - self.centre
        step = box_qp(self.gradient, self.hessian, low, high)
        x = np.minimum(np.maximum(self.centre + step, lower), upper)
        return np.where(step <= low, lower, np.where(step >= high, upper, x))


def box_qp(g: Array, H: Array, lower: Array, upper: Array) -> Array:
    """Minimise gᵀs + ½sᵀHs over a finite box, starting from its point nearest to 0.

    H is symmetric and may be indefinite. The result meets the second-order necessary conditions,
    and cannot be improved along any one coordinate. Data that is not finite returns the start.
    """
    from fastrbf_kernels.solvers.box_qp import solve_box_qp

    # Powers of two scale without rounding, so that active bounds come back exactly.
    unit = np.ldexp(1.0, np.frexp(np.maximum(np.abs(lower), np.abs(upper)))[1])
    lower, upper = lower / unit, upper / unit
    g, H = g * unit, np.ascontiguousarray(H * unit * unit[:, None])
    s = np.minimum(np.maximum(0.0, lower), upper)
    size = np.maximum(np.abs(g).max(), np.abs(H).max())
    if 0 < size < np.inf:
        solve_box_qp(g / size, H / size, lower, upper, s)
    return s * unit
