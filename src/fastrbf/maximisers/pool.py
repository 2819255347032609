"""The standing pool: candidates whose exact power and value follow a factor at O(n) per node."""

import numpy as np

from fastrbf._types import Array
from fastrbf.models.rbf.factor import Factor
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.radial import aligned_zeros
from fastrbf_kernels.rbf.factor import add_panel_products, extend_points
from fastrbf_kernels.runtime.simd import PANEL, WIDE
from fastrbf_kernels.runtime.threads import run_split


class CandidatePool:
    """Points with their v(y) on a factor. They are repeated to fill whole vectors."""

    _fit: Interpolant | None  # The interpolant that `_values` belong to.

    def __init__(self, factor: Factor, points: Array) -> None:
        self.factor = factor
        size = -(-len(points) // WIDE) * WIDE
        self.points: Array = np.resize(points, (size, points.shape[1]))
        self._solve_all()

    def __len__(self) -> int:
        return len(self.points)

    def power(self) -> Array:
        """1/|μ| at the candidates. Rounding leaves it near 0, of either sign, at a node."""
        self._follow_factor()
        return self._power

    def values(self, fit: Interpolant) -> Array:
        """The interpolant at the candidates, shape (outputs, candidates)."""
        self._follow_factor()
        q, count = self.factor.n_anchors, fit.count
        # Only the Newton coefficients that changed since the last call need a pass over v.
        first = fit.rows_shared_with(self._fit) if self._fit is not None else 0
        if self._fit is None or first != self._fit.count or first < q:
            self._values, first = fit.newton[:, :q] @ self._ells.T, q
        flops = 8 * len(self) * (count - first) * len(fit.values)
        state = (self._panels, first, count, fit.newton, self._values)
        run_split(add_panel_products, len(self._panels), flops, *state)
        self._fit = fit
        return self._values

    def replace(self, first: int, points: Array) -> None:
        """Overwrite the WIDE candidates from `first`, a multiple of WIDE, at O(n²) each."""
        self._follow_factor()
        place = slice(first, first + WIDE)
        self.points[place] = np.resize(points, self.points[place].shape)
        self._solve(place)
        if self._fit is not None and self.factor.unchanged_since(self._fit.mark) >= self._fit.count:
            self._values[:, place] = self._fit(self.points[place]).T
        else:
            self._fit = None

    def _solve_all(self) -> None:
        factor, (size, dim) = self.factor, self.points.shape
        self._basis, self._mark, self._count = factor.basis, factor.mark(), factor.count
        self._panels = aligned_zeros(size // PANEL, _room(factor.count), PANEL)
        self._ells, self._power = np.empty((size, factor.n_anchors)), np.empty(size)
        self._columns = np.empty((size // WIDE, dim + factor.n_anchors, WIDE))
        self._fit = None
        self._solve(slice(0, size))

    def _solve(self, place: slice) -> None:
        points = self.points[place]
        panels = self._panels[place.start // PANEL : place.stop // PANEL]
        self._ells[place], self._power[place], _ = self.factor.solve_points(points, panels)
        blocks = np.hstack([points, self._ells[place]]).reshape(len(points) // WIDE, WIDE, -1)
        self._columns[place.start // WIDE : place.stop // WIDE] = blocks.transpose(0, 2, 1)

    def _follow_factor(self) -> None:
        factor = self.factor
        if factor.basis is not self._basis:
            self._solve_all()
        kept, count = factor.unchanged_since(self._mark), factor.count
        if kept < self._count:
            dropped = self._panels[:, kept : self._count]
            self._power += np.einsum("pil,pil->pl", dropped, dropped).ravel()
        if kept < count:
            if count > self._panels.shape[1]:
                panels = aligned_zeros(len(self._panels), _room(count), PANEL)
                panels[:, :kept] = self._panels[:, :kept]
                self._panels = panels
            # One new row is bound by memory, which counts as several flops per entry.
            flops = len(self) * count * (2 * (count - kept) + 4)
            nodes = (factor.basis, factor.columns, factor.packed, kept, count)
            state = (self._columns, self._panels, self._power)
            run_split(extend_points, len(self._columns), flops, *nodes, *state)
        self._mark, self._count = factor.mark(), count


def _room(count: int) -> int:
    return count + count // 4 + 32
