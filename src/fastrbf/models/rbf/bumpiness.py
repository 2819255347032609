"""The least bumpy interpolant when some of its values may move within limits.

Bumpiness is ‖c‖² for the Newton coefficients c = L⁻¹f past the anchors, so this is a convex QP in
a box. It covers Cassioli and Schoen (6) and Costa and Nannicini (12) to (14).
"""

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf_kernels.solvers.box_qp import solve_box_qp

# The solver needs a finite box. This stands in for no limit, in units of √bumpiness.
_NO_LIMIT = 1e30


class Bumpiness:
    """The bumpiness of the first output, as a function of the values at the `free` nodes.

    The interpolant must cover all of its factor's nodes. Setting up costs O(k·n²) for k free
    nodes, but only O(k³) if they are the last ones.
    """

    def __init__(self, interpolant: Interpolant, free: IntArray) -> None:
        factor, first = interpolant.factor, int(free.min())
        columns = np.zeros((len(free), interpolant.newton.shape[1]))
        columns[np.arange(len(free)), free] = 1.0
        factor.solve(columns, first)
        rows = slice(factor.n_anchors, factor.count)
        columns = columns[:, rows]
        # Close nodes make some columns huge. Each value is measured by its effect instead.
        norms = np.sqrt(np.einsum("ij,ij->i", columns, columns))
        self._norms = np.where(norms > 0, norms, 1.0)
        self._columns = columns / self._norms[:, None]
        self._newton = interpolant.newton[0, rows]
        self._values = interpolant.values[0, free]
        self._slope = self._columns @ self._newton
        self._hessian = self._columns @ self._columns.T

    def minimise(
        self, lower: Array, upper: Array, start: Array | None = None
    ) -> tuple[Array, float]:
        """The best values within limits, which may be infinite or equal, and their bumpiness."""
        values, norms = self._values, self._norms
        low = np.maximum((lower - values) * norms, -_NO_LIMIT)
        high = np.minimum((upper - values) * norms, _NO_LIMIT)
        moves = np.minimum(
            np.maximum(0.0 if start is None else (start - values) * norms, low), high
        )
        solve_box_qp(self._slope, self._hessian, low, high, moves)
        newton = self._newton + moves @ self._columns
        return np.minimum(np.maximum(values + moves / norms, lower), upper), float(newton @ newton)
