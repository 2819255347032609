"""A surrogate for pySOT's DYCORS, SRBF and SOP strategies."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbf._types import Array
from fastrbf.integrations._growing import GrowingFit, as_rows
from fastrbf.integrations._hosts import needs
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.radial import Shape

with needs("pySOT, which runs on Python 3.11 only", "pySOT six"):
    from pySOT import surrogate as host

__all__ = ["RBFInterpolant"]

_KERNELS = {
    host.CubicKernel: "cubic",
    host.TPSKernel: "thin_plate_spline",
    host.LinearKernel: "linear",
}


class RBFInterpolant(host.Surrogate):
    """Takes the place of `pySOT.surrogate.RBFInterpolant`, with the same arguments.

    Parameters
    ----------
    dim, lb, ub, output_transformation, tail, eta
        As in pySOT.
    kernel
        pySOT's cubic (the default), thin plate or linear kernel.
    """

    X: Array
    fX: Array
    num_pts: int

    def __init__(
        self,
        dim: int,
        lb: ArrayLike,
        ub: ArrayLike,
        output_transformation: Callable[[Array], Array] | None = None,
        kernel: Any = None,
        tail: Any = None,
        eta: float = 1e-6,
    ) -> None:
        if kernel is None or tail is None:  # As in pySOT, one without the other counts for nothing.
            kernel, tail = host.CubicKernel(), host.LinearTail(dim)
        if type(kernel) not in _KERNELS or type(tail) not in (host.LinearTail, host.ConstantTail):
            raise TypeError(
                "only pySOT's own kernels and tails are compiled, "
                f"not {type(kernel).__name__} with {type(tail).__name__}"
            )
        if kernel.order - 1 > tail.degree or tail.dim != dim:
            raise ValueError("Kernel and tail mismatch: the tail's degree or dimension is wrong")
        self.kernel, self.tail, self.ntail, self.eta = kernel, tail, tail.dim_tail, eta
        super().__init__(dim, np.asarray(lb), np.asarray(ub), output_transformation)

    def reset(self) -> None:
        """Forget all points."""
        super().reset()
        self._growing: GrowingFit | None = None

    def add_points(self, xx: ArrayLike, fx: ArrayLike) -> None:
        """Note evaluations. The fit waits for the next prediction."""
        points, values = as_rows(xx, self.dim), np.reshape(fx, (-1, 1))
        if len(points) != len(values):
            raise ValueError(f"there are {len(points)} points but {len(values)} values")
        self.X = np.concatenate([self.X, points])
        self._X: Array = np.concatenate([self._X, self._to_unit(points)])
        self.fX = np.concatenate([self.fX, values])
        self.num_pts += len(points)
        self.updated = False

    def predict(self, xx: ArrayLike) -> Array:
        """The values at a point or rows of points, shape (m, 1)."""
        return self._fitted()(self._to_unit(xx))

    def predict_deriv(self, xx: ArrayLike) -> Array:
        """The gradients at a point or rows of points, shape (m, dim)."""
        return self._fitted().value_and_gradient(self._to_unit(xx))[1][:, 0] / (self.ub - self.lb)

    def __getstate__(self) -> dict[str, Any]:
        """pySOT's checkpoints get the data, and none of the factor."""
        return vars(self) | {"_growing": None, "_fit": None}

    def _to_unit(self, xx: ArrayLike) -> Array:
        points = as_rows(xx, self.dim) - self.lb
        points /= self.ub - self.lb
        return points

    def _fitted(self) -> Interpolant:
        if self._growing is None:
            name = _KERNELS[type(self.kernel)]
            # pySOT's linear kernel is r where ours is −r, which turns eta's sign too.
            smoothing = -self.eta if name == "linear" else self.eta
            self._growing = GrowingFit(Shape(name, self.tail.degree), float(smoothing))
            self.updated = False
        if not self.updated:
            self._fit = self._growing.refit(self._X, self.output_transformation(self.fX.copy()))
            self.updated = True
        return self._fit
