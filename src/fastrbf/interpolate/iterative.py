"""A large spline fit by preconditioned conjugate gradients, at O(n²) a step.

It solves the system of `fastrbf.models.rbf.factor` down to rounding, or else gives up.
"""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.interpolate.expansion import Expansion, by_coordinate
from fastrbf.models.rbf.radial import Shape, anchored_basis, kernel_matrix, monomials
from fastrbf_kernels.interpolate.iterative import inverse_rows, multiply, write_matrix
from fastrbf_kernels.rbf.basis import Basis
from fastrbf_kernels.runtime.threads import run_split


@dataclass(frozen=True)
class IterativeTuning:
    """When the iteration is tried, and when it is given up."""

    kernels: tuple[str, ...] = ("linear", "thin_plate_spline", "cubic")
    min_nodes: int = 3500
    min_nodes_per_output: int = 2000
    max_dimension: int = 6  # Beyond it, near nodes screen off too little of the far ones.
    neighbours: int = 48
    growth_per_tree: float = 1.25
    nodes_per_step_allowed: int = 50  # The factorisation costs as much as n/30 steps.
    min_relative_pivot: float = 1e-13
    max_relative_residual: float = 1e-6
    parts: int = 16  # Of a product. Fixed, so that its sums do not depend on the threads.


_TUNING = IterativeTuning()
_ROUNDING = float(np.finfo(float).eps)


def suits(shape: Shape, nodes: Array, outputs: int) -> bool:
    """Whether iterating is likely to be quicker than factorising."""
    fewest = max(_TUNING.min_nodes, _TUNING.min_nodes_per_output * outputs)
    is_large = len(nodes) >= fewest and nodes.shape[1] <= _TUNING.max_dimension
    return is_large and shape.kernel in _TUNING.kernels


def fit_iteratively(
    shape: Shape, nodes: Array, values: Array, smoothing: Array, min_pivot_per_smoothing: float
) -> Expansion | None:
    """The interpolant, or None if the system is degenerate or converges slowly."""
    if not all(np.isfinite(array).all() for array in (nodes, values, smoothing)):
        return None
    basis, anchors = anchored_basis(shape, nodes)
    if len(anchors) < len(basis.recipe):
        return None
    # In a random order the first nodes are spread out, and carry the long-range part.
    others = np.random.default_rng(0).permutation(np.delete(np.arange(len(nodes)), anchors))
    points = nodes[others]
    ells, phi = (
        monomials(basis, points) @ basis.lagrange,
        kernel_matrix(basis, points, nodes[anchors]),
    )
    block = kernel_matrix(basis, nodes[anchors], nodes[anchors]) + np.diag(smoothing[anchors])
    system = _PackedSystem(basis, points, ells, phi - ells @ block / 2, smoothing[others])
    if not system.least_pivot > min_pivot_per_smoothing * np.abs(smoothing[anchors]).max():
        return None
    coefficients = np.empty((len(nodes) + len(anchors), values.shape[1]))
    for j, right in enumerate((values[others] - ells @ values[anchors]).T):
        if (weights := system.solve(right)) is None:
            return None
        coefficients[others, j], coefficients[anchors, j] = weights, -weights @ ells
    radial_part = phi.T @ coefficients[others] + block @ coefficients[anchors]
    coefficients[len(nodes) :] = basis.lagrange @ (values[anchors] - radial_part)
    return Expansion(basis, nodes, coefficients)


class _PackedSystem:
    """K(W, W) and a sparse approximation of its inverse factor.

    `least_pivot` is the least power of a node given its neighbours, or 0 if rounding hides it.
    """

    def __init__(self, basis: Basis, points: Array, ells: Array, g: Array, smoothing: Array):
        from scipy.sparse import csr_array

        count, rows = len(points), np.arange(len(points))
        self._packed, diagonal = np.empty(count * (count + 1) // 2), rows * (rows + 3) // 2
        state = (basis, by_coordinate(np.hstack([points, g, ells])), points, np.hstack([ells, g]))
        run_split(write_matrix, count, 30 * count**2, *state, self._packed)
        self._packed[diagonal] += smoothing
        self._size = np.abs(self._packed[diagonal]).max()
        shares = np.linspace(0, 1, _TUNING.parts + 1)
        self._cuts = np.rint(count * np.sqrt(shares)).astype(np.int64)
        members = _nearest_earlier(points)
        entries = np.zeros(members.shape)
        self.least_pivot = 0.0
        if (members[:, -1] == rows).all():  # Else a point has more copies than neighbours.
            flops = count * _TUNING.neighbours**3
            run_split(inverse_rows, count, flops, self._packed, members, entries)
            pivot = entries[:, -1].max() ** -2
            self.least_pivot = pivot if pivot > _TUNING.min_relative_pivot * self._size else 0.0
        starts = np.arange(count + 1) * members.shape[1]
        self._inverse = csr_array(
            (entries.ravel(), members.clip(0).ravel(), starts), (count, count)
        )

    def solve(self, right: Array) -> Array | None:
        """K⁻¹ times a vector."""
        if (unit := np.abs(right).max()) == 0:
            return np.zeros(len(right))
        right = right / unit
        x, direction, residual = np.zeros(len(right)), np.zeros(len(right)), right.copy()
        previous = 1.0
        for _ in range(len(right) // _TUNING.nodes_per_step_allowed):
            whitened = self._inverse @ residual
            energy = whitened @ whitened
            direction = self._inverse.T @ whitened + energy / previous * direction
            image = self._times(direction)
            if not (curvature := direction @ image) > 0:
                return None
            x += energy / curvature * direction
            residual -= energy / curvature * image
            previous = energy
            if np.abs(residual).max() <= _ROUNDING * (1 + self._size * np.linalg.norm(x)):
                error = np.abs(right - self._times(x)).max()  # The recurrence drifts.
                return x * unit if error <= _TUNING.max_relative_residual else None
        return None

    def _times(self, x: Array) -> Array:
        parts = np.zeros((_TUNING.parts, len(x)))
        run_split(multiply, len(parts), 10 * len(x) ** 2, self._packed, self._cuts, x, parts)
        return parts.sum(axis=0)


def _nearest_earlier(points: Array) -> IntArray:
    """Each point's near neighbours up to itself, ascending, after a padding of −1."""
    from scipy.spatial import KDTree

    count, wanted = len(points), _TUNING.neighbours
    members = np.empty((count, wanted), dtype=np.int64)
    members[:wanted], first = np.arange(wanted), wanted
    while first < count:
        end = min(int(first * _TUNING.growth_per_tree), count)
        members[first:end] = KDTree(points[:end]).query(points[first:end], wanted)[1]
        first = end
    members[members > np.arange(count)[:, None]] = -1
    members.sort(axis=1)
    return members
