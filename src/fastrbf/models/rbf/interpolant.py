"""Values on a factor: the interpolant of one output or many."""

import numpy as np

from fastrbf._types import Array
from fastrbf.models.rbf.factor import Factor
from fastrbf.models.rbf.radial import padded
from fastrbf.models.rbf.triangular import LARGE
from fastrbf_kernels.rbf.evaluate import gradients, predict
from fastrbf_kernels.rbf.factor import expand
from fastrbf_kernels.runtime.simd import WIDE
from fastrbf_kernels.runtime.threads import run_split


class Interpolant:
    """The interpolant of `values`, shape (outputs, nodes) in the factor's order.

    It holds while those nodes stand, and ignores nodes appended later. Given the `previous` one,
    it reuses the Newton coefficients of the leading nodes whose values are the same.
    """

    def __init__(self, factor: Factor, values: Array, previous: "Interpolant | None" = None):
        self.factor, self.values, self.mark = factor, values, factor.mark()
        self.count = count = factor.count
        self.newton = np.zeros((len(values), padded(count)))
        self.newton[:, :count] = values
        first = 0
        if previous is not None and (first := self.rows_shared_with(previous)):
            self.newton[:, :first] = previous.newton[:, :first]
        factor.solve(self.newton, first)
        self._expansion: tuple[Array, Array] | None = None

    def rows_shared_with(self, earlier: "Interpolant") -> int:
        """How many leading nodes and their values are as in an earlier interpolant."""
        if earlier.factor is not self.factor or len(earlier.values) != len(self.values):
            return 0
        shared = min(self.factor.unchanged_since(earlier.mark), self.count, earlier.count)
        new, old = self.values[:, :shared], earlier.values[:, :shared]
        return shared if new.tobytes() == old.tobytes() else int((new != old).any(axis=0).argmax())

    @property
    def expansion(self) -> tuple[Array, Array]:
        """λ, padded, and the tail's coefficients: a row of each per output."""
        if self._expansion is None:
            factor, outputs = self.factor, len(self.values)
            weights = np.zeros(self.newton.shape)
            tails = np.empty((outputs, len(factor.basis.recipe)))
            solved = outputs > 1 or self.count > LARGE
            if solved:
                weights[:, factor.n_anchors :] = self.newton[:, factor.n_anchors :]
                factor.solve_transposed(weights, self.count)
            state = (factor.basis, factor.columns, factor.packed, self.count)
            expand(0, outputs, *state, self.newton, solved, weights, tails)
            self._expansion = weights, tails
        return self._expansion

    def __call__(self, points: Array) -> Array:
        """Values at points, shape (m, outputs)."""
        factor = self.factor
        out = np.empty((len(points), len(self.values)))
        flops = len(points) * self.count * (3 * points.shape[1] + 2 * out.shape[1] + 20)
        blocks = -(-len(points) // WIDE)
        nodes = factor.points[: self.count]
        run_split(predict, blocks, flops, factor.basis, nodes, *self.expansion, points, out)
        return out

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        """Values (m, outputs) and gradients (m, outputs, d) at points."""
        factor = self.factor
        values = np.empty((len(points), len(self.values)))
        out = np.empty((*values.shape, points.shape[1]))
        state = (factor.basis, factor.columns, self.count, *self.expansion)
        flops = values.size * self.count * (8 * points.shape[1] + 40)
        run_split(gradients, len(points), flops, *state, points, values, out)
        return values, out

    def bumpiness(self) -> Array:
        """λᵀΦλ for each output."""
        innovations = self.newton[:, self.factor.n_anchors : self.count]
        return np.vecdot(innovations, innovations)

    def loo_residuals(self) -> Array:
        """Each value less its prediction from the other nodes. NaN if the tail needs the node."""
        diagonal = self.factor.inverse_diagonal(self.count)
        needed = diagonal <= 1e-24 * diagonal.max(initial=0)
        return self.expansion[0][:, : len(diagonal)] / np.where(needed, np.nan, diagonal)
