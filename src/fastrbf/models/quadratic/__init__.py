"""Quadratic models, and the ways to fit one. Each fit gives a `Quadratic`.

`taylor` is the trust region's, and so is `separable` in many variables under limits.
`least_squares` is the grid algorithm's as its paper defines it, and `regression` is the grid's
under noise.
"""

from fastrbf.models.quadratic.function import Quadratic, box_qp

__all__ = ["Quadratic", "box_qp"]
