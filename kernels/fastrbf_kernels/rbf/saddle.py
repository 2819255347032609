"""The saddle-point matrix A = [[Φ + smoothing, P], [Pᵀ, 0]] and its rows at other points.

Solving with A needs no definiteness, unlike the growing factor.
"""

import numpy as np

from fastrbf_kernels.rbf.basis import Basis, monomials, padded, radial_row
from fastrbf_kernels.rbf.radial import radial, radial_slope, squared_distances
from fastrbf_kernels.runtime.jit import Array, IntArray, kernel, leaf
from fastrbf_kernels.runtime.simd import WIDE, at, load_wide, store


@leaf
def write_row(basis: Basis, columns: Array, count: int, y: Array, row: Array) -> None:
    """φ(xᵢ, y) for each node, then the monomials at y. `row` has room for whole vectors."""
    radial_row(basis, columns, count, y, y[:0], row)
    monomials(basis, y, row[count:])


@leaf
def write_slopes(basis: Basis, columns: Array, count: int, y: Array, rows: Array) -> None:
    """Given y's row in rows[0], write its derivative by each coordinate in the next rows."""
    dim, stride, width = len(y), columns.shape[1], rows.shape[1]
    for first in range(0, count, WIDE):
        t = squared_distances(columns, first, y, 0, dim) * basis.epsilon_squared
        slope = radial_slope(basis.kind, t, radial(basis.kind, t)) * basis.epsilon_squared
        for k in range(dim):
            difference = at(y, k) - load_wide(columns, k * stride + first)
            store(rows, (k + 1) * width + first, slope * difference)
    for j in range(len(basis.recipe)):
        parent, variable = count + basis.recipe[j, 0], basis.recipe[j, 1]
        factor = (y[variable] - basis.frame[0, variable]) * basis.frame[1, variable]
        for k in range(dim):
            rows[k + 1, count + j] = rows[k + 1, parent] * factor if j else 0.0
        if j:
            rows[variable + 1, count + j] += rows[0, parent] * basis.frame[1, variable]


@leaf
def write_system(
    basis: Basis,
    nodes: Array,
    smoothing: Array,
    members: IntArray,
    columns: Array,
    row: Array,
    matrix: Array,
) -> None:
    """Write A for nodes[members], their `columns`, and their bounding box as the basis's frame."""
    count, size = len(members), len(matrix)
    for k in range(nodes.shape[1]):
        low, high = np.inf, -np.inf
        for i in range(count):
            x = columns[k, i] = nodes[members[i], k]
            low, high = (x if x < low else low), (x if x > high else high)
        basis.frame[0, k] = (low + high) / 2
        basis.frame[1, k] = 2 / (high - low) if high > low else 1.0
    for i in range(count):
        write_row(basis, columns, count, nodes[members[i]], row)
        row[i] += smoothing[members[i]]
        for j in range(size):
            matrix[i, j] = row[j]
    for j in range(count, size):
        for i in range(size):
            matrix[j, i] = matrix[i, j] if i < count else 0.0


@kernel
def saddle_matrix(
    basis: Basis, nodes: Array, smoothing: Array, columns: Array, matrix: Array
) -> bool:
    """Write A for all the nodes, their `columns`, and their bounding box as the basis's frame.

    Return whether a node may be repeated: an entry of Φ off the diagonal equals the one on it.
    """
    members = np.zeros(len(nodes), np.int64)
    for i in range(len(nodes)):
        members[i] = i
    write_system(basis, nodes, smoothing, members, columns, np.empty(padded(len(matrix))), matrix)
    matches = 0
    for i in range(len(nodes)):
        for j in range(i):
            matches += matrix[i, j] == matrix[i, i]
    return matches > 0


@kernel
def saddle_rows(
    start: int, stop: int, basis: Basis, columns: Array, points: Array, out: Array
) -> None:
    """out[m, 0] is the row at points[m]. Any further rows of out[m] are its derivatives."""
    size = out.shape[2]
    count = size - len(basis.recipe)
    rows = np.empty((out.shape[1], padded(size)))
    for m in range(start, stop):
        write_row(basis, columns, count, points[m], rows[0])
        if len(rows) > 1:
            write_slopes(basis, columns, count, points[m], rows)
        for k in range(len(rows)):
            for i in range(size):
                out[m, k, i] = rows[k, i]
