"""An ellipsoidal trust region that learns its shape."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.models.eigen import eigenpairs
from fastrbf_kernels.quadratic.ellipsoid import stretch_axes


@dataclass(frozen=True)
class EllipsoidTuning:
    """How fast the shape follows the Hessian."""

    learning_rate: float = 0.8
    max_log_step: float = 1.5
    min_curvature_per_gain: float = 0.1
    max_axis_ratio: float = 1e7


TUNING = EllipsoidTuning()


class Ellipsoid:
    """Steps s with ‖z‖ ≤ 1, where z = s @ `inverse` and s = z @ `axes`.

    `extent` holds the half widths of the bounding box, from `narrowest` to `widest`.
    """

    def __init__(self, dim: int, radius: float | Array) -> None:
        self.reshape(radius * np.eye(dim), np.eye(dim) / radius)

    def reshape(self, axes: Array, inverse: Array) -> None:
        """Take other axes."""
        self.axes, self.inverse = np.ascontiguousarray(axes), np.ascontiguousarray(inverse)
        self._set_extent(np.hypot.reduce(axes, initial=0.0))

    def _set_extent(self, extent: Array) -> None:
        self.extent, widths = extent, sorted(extent.tolist()) or [0.0]
        self.narrowest, self.widest = widths[0], widths[-1]

    def scale(self, factor: float) -> None:
        """Grow or shrink, but not to more than the cube in all directions."""
        if factor > 1 and factor * self.widest > 1:
            factor = min(factor, max(np.sqrt(np.square(self.inverse).sum(axis=0).max()), 1.0))
        self.axes, self.inverse = self.axes * factor, self.inverse / factor
        self.extent = self.extent * factor
        self.narrowest, self.widest = self.narrowest * factor, self.widest * factor

    def align(self, hessian: Array, gain: float, pace: float = 1.0) -> None:
        """Move part of the way, at constant volume, to the shape of a Hessian's level sets.

        The Hessian is in z. Curvature that is small beside the step's `gain` counts as unknown.
        """
        curvatures, directions = eigenpairs(hessian)
        largest = max(-curvatures.item(0), curvatures.item(-1))
        floor = max(1e-12 * largest, TUNING.min_curvature_per_gain * gain)  # NaN if the first is.
        if not 0 < floor < np.inf:
            return
        rate, (count, dim) = pace * TUNING.learning_rate / len(hessian), self.axes.shape
        axes, inverse = np.empty((count + 1, dim)), np.empty((dim, count))
        change = curvatures, directions, floor, rate, TUNING.max_log_step
        if stretch_axes(*change, self.axes, self.inverse, axes, inverse) < TUNING.max_axis_ratio**2:
            self.axes, self.inverse = axes[:-1], inverse
            self._set_extent(axes[-1])

    def subspace(self, free: BoolArray) -> Array:
        """Orthonormal columns that span, in z, the steps in the free coordinates."""
        if np.count_nonzero(free) == len(self.axes):
            return np.eye(len(self.axes))
        return np.linalg.qr(self.inverse[free].T)[0]
