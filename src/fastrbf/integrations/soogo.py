"""An RBF model for soogo's algorithms."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbf import _checks
from fastrbf._types import Array
from fastrbf.integrations._growing import GrowingFit, as_rows
from fastrbf.integrations._hosts import needs
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.radial import default_shape

with needs("soogo", "soogo"):
    from soogo import model as host

__all__ = ["RbfModel"]

# Our name for each, and c and p such that φ″ − φ′/r = c·rᵖ.
_KERNELS = {
    host.CubicRadialBasisFunction: ("cubic", 3, 1),
    host.ThinPlateRadialBasisFunction: ("thin_plate_spline", 2, 0),
    host.LinearRadialBasisFunction: ("linear", 1, -1),
}


class RbfModel(host.RbfModel):
    """Takes the place of `soogo.RbfModel`, with the same arguments.

    Parameters
    ----------
    kernel
        soogo's cubic (the default), thin plate or linear kernel.
    iindex, filter
        As in soogo.

    Examples
    --------
    >>> model = RbfModel()
    >>> model.update([[0.0], [1.0], [2.0]], [0.0, 1.0, 4.0])
    >>> model(np.array([[1.0]])).round(9)
    array([1.])
    """

    _x: Array
    _fx: Array
    _m: int

    def __init__(self, kernel: Any = None, iindex: tuple[int, ...] = (), filter: Any = None):
        super().__init__(kernel, iindex, filter)
        if type(self.rbf) not in _KERNELS:
            raise TypeError(f"only soogo's own kernels are compiled, not {type(kernel).__name__}")
        self.reset_data()

    def reset_data(self) -> None:
        """Forget all points."""
        self._m = 0
        self._growing: GrowingFit | None = None
        self._fit: Interpolant | None = None

    def reserve(self, maxeval: int, dim: int, ntarget: int = 1) -> None:
        """Give an empty model its dimensions. Memory grows as points come."""
        if self._m == 0:
            self._x, self._fx = np.empty((0, dim)), np.empty((0, ntarget) if ntarget > 1 else 0)

    def update(self, xNew: ArrayLike, fx: ArrayLike) -> None:
        """Note evaluations. The fit waits for the next prediction."""
        if np.size(xNew) == 0:
            return
        points = np.atleast_2d(_checks.finite_array(xNew, "xNew"))
        values = _checks.real_array(fx, "fx")
        self.reserve(0, points.shape[1], values.size // len(points))
        if points.shape[1:] != (self.dim,) or values.size != len(points) * self.ntarget:
            raise ValueError(
                f"the model has {self.dim} variables and {self.ntarget} target(s), but xNew has "
                f"shape {points.shape} and fx {values.shape}"
            )
        all_values = np.concatenate([self._fx, values.reshape(-1, *self._fx.shape[1:])])
        if not np.isfinite(values).all():  # A filter may replace them.
            _checks.finite_array(self.filter(all_values), "fx, after the filter,")
        self._x, self._fx = np.concatenate([self._x, points]), all_values
        self._m, self._fit = len(self._x), None

    def __call__(self, x: ArrayLike, i: int = -1, return_dist: bool = False) -> Any:
        """The values of target `i`, or of all, and if asked the distances to the nodes."""
        if i >= self.ntarget:
            raise IndexError(f"there is no target {i}: the model has {self.ntarget}")
        points = as_rows(x, self.dim or np.shape(x)[-1])
        # `fsapso` sets up its swarm on a model that has no points yet.
        values = self._fitted()(points) if self._m else np.zeros((len(points), self.ntarget))
        if i >= 0 or self.ntarget == 1:
            values = values[:, max(i, 0)]
        if not return_dist:
            return values
        from scipy.spatial.distance import cdist

        return values, cdist(points, self.X)

    def jac(self, x: ArrayLike) -> Array:
        """The gradient at one point. With several targets they vary fastest."""
        return self._fitted().value_and_gradient(as_rows(x, self.dim))[1][0].T.ravel()

    def hessp(self, x: ArrayLike, v: ArrayLike) -> Array:
        """The Hessian at one point, times v. A node at that very point adds nothing."""
        fit, direction = self._fitted(), np.asarray(v, dtype=np.float64)
        offsets = as_rows(x, self.dim) - fit.factor.points
        r = np.linalg.norm(offsets, axis=1)
        weights, offsets, r = fit.expansion[0][:, : len(r)].T[r > 0], offsets[r > 0], r[r > 0]
        name, factor, power = _KERNELS[type(self.rbf)]
        slope = -1 / r if name == "linear" else self.rbf.grad_over_r(r)
        along = factor * r ** (power - 2) * (offsets @ direction)
        return ((np.outer(direction, slope) + offsets.T * along) @ weights).ravel()

    def prepare_mu_measure(self) -> None:
        """Bring the factor up to date, which is all that μ needs."""
        self._fitted()

    def mu_measure(self, x: ArrayLike) -> Array:
        """Gutmann's |μ| at rows of points. It is infinite at a node."""
        power = self._fitted().factor.power(as_rows(x, self.dim))
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / power

    def __getstate__(self) -> dict[str, Any]:
        """Copies get the data, and none of the factor."""
        return vars(self) | {"_growing": None, "_fit": None}

    def _fitted(self) -> Interpolant:
        if self._growing is None:
            self._growing = GrowingFit(default_shape(_KERNELS[type(self.rbf)][0]))
        if self._fit is None:
            self._fit = self._growing.refit(self.X, self.filter(self.Y) if self._m else self.Y)
        return self._fit
