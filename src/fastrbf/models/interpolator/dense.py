"""One interpolant through all the nodes: on the growing factor where that serves, else by LU."""

import contextlib
import copy

import numpy as np

from fastrbf._blas import single_threaded_blas
from fastrbf._types import Array
from fastrbf.models.factor import Factor
from fastrbf.models.interpolant import Interpolant
from fastrbf.models.interpolator.expansion import Expansion
from fastrbf.models.interpolator.memory import with_room
from fastrbf.models.interpolator.pivoted import PivotedSystem
from fastrbf.models.radial import KERNELS, Shape

# LU is quicker for a first fit on fewer nodes, or on fewer nodes per output.
_FEWEST_NODES = 250
_FEWEST_NODES_PER_OUTPUT = 20
# SciPy keeps no matrix, so a large one is kept only for a caller who has added a point.
_MOST_NODES_KEPT = 2000
_SMALLEST_SMOOTHED_PIVOT = 1e-6


def is_definite(shape: Shape) -> bool:
    """Whether the tail is large enough to make the kernel positive definite."""
    return shape.degree >= KERNELS[shape.kernel].min_degree


class _Refused(Exception):
    """The system is not positive definite to working precision."""


class _WholeFactor(Factor):
    """A factor that gives up at the first node it would refuse."""

    def _extend_until_refusal(self, points: Array, smoothing: Array) -> tuple[int, float]:
        added, reach = super()._extend_until_refusal(points, smoothing)
        if added < len(points):
            raise _Refused
        return added, reach


class DenseFit:
    """The nodes' system and its solution. `extended` leaves the present fit usable."""

    expansion: Expansion

    def __init__(self, shape: Shape, expansion: Expansion | None = None) -> None:
        self._shape = shape
        self._factor: Factor | None = None
        self._definite = is_definite(shape)
        if expansion is not None:
            self.expansion = expansion

    def fit(self, nodes: Array, values: Array, smoothing: Array) -> "DenseFit":
        """Solve for the first time."""
        if len(nodes) >= max(_FEWEST_NODES, _FEWEST_NODES_PER_OUTPUT * values.shape[1]):
            self._cover(nodes, smoothing)
        self._solve(nodes, values, smoothing)
        if len(nodes) > _MOST_NODES_KEPT:
            self._factor = None
        return self

    def extended(self, nodes: Array, values: Array, smoothing: Array) -> "DenseFit":
        """The fit on these nodes, which begin with the present ones. It takes over the factor."""
        new = copy.copy(self)
        self._factor = None
        new._cover(nodes, smoothing)
        new._solve(nodes, values, smoothing)
        return new

    def loo_residuals(self, values: Array, smoothing: Array) -> Array:
        """Shape (nodes, outputs)."""
        nodes, kept = self.expansion.nodes, self._factor
        factor = self._cover(nodes, smoothing)
        if len(nodes) > _MOST_NODES_KEPT:
            self._factor = kept
        if factor is None:
            return PivotedSystem(self._shape, nodes, smoothing).loo_residuals(values)
        residuals = np.empty(values.shape)
        residuals[factor.labels] = Interpolant(factor, values[factor.labels].T).loo_residuals().T
        return residuals

    def _cover(self, nodes: Array, smoothing: Array) -> Factor | None:
        """Bring the factor up to all the nodes, if they have one."""
        factor, count = self._factor, len(nodes)
        if factor is not None and factor.count == count:
            return factor
        self._factor = None
        if not (self._definite and np.isfinite(nodes).all() and np.isfinite(smoothing).all()):
            return None
        self._definite = False
        labels = np.arange(count)
        with contextlib.suppress(_Refused), single_threaded_blas():
            if factor is None:
                factor = with_room(
                    count**2 // 2, count, _WholeFactor, self._shape, nodes, labels, smoothing
                )
            else:
                # The factor's array grows by half, beside the old one.
                new = (array[factor.count :] for array in (nodes, labels, smoothing))
                with_room(3 * count**2 // 4, count, factor.append, *new)
            # An anchor's smoothing enters every entry, and a large one drowns the others.
            anchors, others = factor.labels[: factor.n_anchors], factor.pivots[factor.n_anchors :]
            floor = _SMALLEST_SMOOTHED_PIVOT * np.abs(smoothing[anchors]).max(initial=0)
            if factor.has_full_tail and (others**2 > floor).all():
                self._factor, self._definite = factor, True
        return self._factor

    def _solve(self, nodes: Array, values: Array, smoothing: Array) -> None:
        factor = self._factor
        if factor is None:
            self.expansion = PivotedSystem(self._shape, nodes, smoothing).fit(values)
            return
        weights, tails = Interpolant(factor, values[factor.labels].T).expansion
        coefficients = np.empty((len(nodes) + tails.shape[1], values.shape[1]))
        coefficients[factor.labels] = weights[:, : len(nodes)].T
        coefficients[len(nodes) :] = tails.T
        self.expansion = Expansion(factor.basis, nodes, coefficients)
