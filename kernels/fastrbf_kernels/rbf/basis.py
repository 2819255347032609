"""The polynomial tail, and the right-hand side that a point presents to the factor.

The first q nodes z are the anchors, which determine the tail; ℓ is their Lagrange basis. With
g(y) = φ(z, y) − ½Φ(z, z)ℓ(y), the kernel K(x, y) = φ(x, y) − ℓ(x)ᵀg(y) − g(x)ᵀℓ(y) is positive
definite on the other nodes.

`columns` holds a column per node: its coordinates, then g. Its width is a multiple of WIDE.
"""

import math
from typing import NamedTuple

from fastrbf_kernels.rbf.radial import radial, radial_at_zero, squared_distances
from fastrbf_kernels.runtime.jit import Array, IntArray, inline, keep_small, leaf
from fastrbf_kernels.runtime.simd import (
    PANEL,
    WIDE,
    absolute,
    at,
    fill_panel,
    fill_wide,
    fma,
    keep_first,
    load_panel,
    load_wide,
    put,
    sqrt,
    store,
    total,
)


class Basis(NamedTuple):
    """All of a model that stays fixed as nodes are added."""

    kind: int
    epsilon_squared: float
    recipe: IntArray  # Monomial j > 0 is monomial recipe[j, 0] times variable recipe[j, 1].
    frame: Array  # Monomials take (y − frame[0])·frame[1].
    lagrange: Array  # ℓ(y) = monomials(y) @ lagrange


@inline
def padded(count: int) -> int:
    """The length of an array that holds `count` entries in whole vectors."""
    return (count + WIDE - 1) & -WIDE


@leaf
def dot(a: Array, a_offset: int, b: Array, b_offset: int, count: int) -> float:
    """A dot product. It reads up to WIDE entries past the end of each array."""
    sums = fill_wide(0.0)
    whole = count & -WIDE
    for i in range(0, whole, WIDE):
        sums = fma(load_wide(a, a_offset + i), load_wide(b, b_offset + i), sums)
    if whole < count:
        last = load_wide(a, a_offset + whole) * load_wide(b, b_offset + whole)
        sums += keep_first(last, count - whole)
    return total(sums)


@leaf
def monomials(basis: Basis, y: Array, out: Array) -> None:
    """The tail's monomials at y."""
    keep_small()
    for j in range(len(basis.recipe)):
        k = basis.recipe[j, 1]
        factor = (y[k] - basis.frame[0, k]) * basis.frame[1, k]
        out[j] = out[basis.recipe[j, 0]] * factor if j else 1.0


@leaf
def radial_row(
    basis: Basis, columns: Array, count: int, y: Array, weights: Array, out: Array
) -> float:
    """out[i] = φ(xᵢ, y) − columns[d:, i]·weights. Return the sum of the φ²."""
    keep_small()
    dim, stride = len(y), columns.shape[1]
    squares = fill_wide(0.0)
    for first in range(0, count, WIDE):
        t = squared_distances(columns, first, y, 0, dim)
        value = keep_first(radial(basis.kind, t * basis.epsilon_squared), count - first)
        squares = fma(value, value, squares)
        for k in range(len(weights)):
            value = fma(load_wide(columns, (dim + k) * stride + first), -at(weights, k), value)
        store(out, first, value)
    return total(squares)


@leaf
def right_hand_side(
    basis: Basis, columns: Array, count: int, y: Array, ell: Array, out: Array
) -> tuple[float, float]:
    """Write ℓ(y), and `out` such that solving with the factor gives g(y) and then v(y).

    `ell` has length q, and `out` room for the monomials too. Return K(y, y) and the size of the
    terms that cancel in it, which sets its rounding error.
    """
    q = len(ell)
    monomials(basis, y, out)
    for k in range(q):
        ell[k] = 0.0
    for j in range(len(basis.recipe)):
        for k in range(q):
            ell[k] += out[j] * at(basis.lagrange, j * q + k)
    squares = radial_row(basis, columns, count, y, ell, out)
    # An anchor's own g is its column of ½Φ(z, z), so out[:q] is already g(y).
    diagonal = radial_at_zero(basis.kind)
    size = abs(diagonal) + math.sqrt(squares / (count or 1))
    for k in range(q):
        diagonal -= 2.0 * ell[k] * out[k]
        size += 2.0 * abs(ell[k] * out[k])
    return diagonal, size


@inline
def panel_work_rows(basis: Basis) -> int:
    """The rows, each of PANEL entries, that the `work` of `right_hand_panel` needs."""
    return basis.frame.shape[1] + 2 * len(basis.recipe)


@leaf
def _subtract_products(
    target: Array, count: int, source: Array, depth: int, matrix: Array, stride: int
) -> None:
    """Row i of the panel `target` loses Σ source[k]·matrix[k·stride + i], over k < depth."""
    keep_small()
    for i0 in range(0, count, 4):  # Past the last row, the first is made again.
        i1, i2, i3 = i0 + (i0 + 1 < count), i0 + 2 * (i0 + 2 < count), i0 + 3 * (i0 + 3 < count)
        x0, x1 = load_panel(target, i0 * PANEL), load_panel(target, i1 * PANEL)
        x2, x3 = load_panel(target, i2 * PANEL), load_panel(target, i3 * PANEL)
        for k in range(depth):
            x, row = -load_panel(source, k * PANEL), k * stride
            x0, x1 = fma(x, at(matrix, row + i0), x0), fma(x, at(matrix, row + i1), x1)
            x2, x3 = fma(x, at(matrix, row + i2), x2), fma(x, at(matrix, row + i3), x3)
        store(target, i0 * PANEL, x0)
        store(target, i1 * PANEL, x1)
        store(target, i2 * PANEL, x2)
        store(target, i3 * PANEL, x3)


@leaf
def right_hand_panel(
    basis: Basis,
    columns: Array,
    count: int,
    points: Array,
    work: Array,
    panel: Array,
    ells: Array,
    diagonals: Array,
    sizes: Array,
) -> None:
    """As `right_hand_side`, with a lane for each point. Spare lanes repeat the first.

    The first rows of `work` are left with the points' coordinates.
    """
    keep_small()
    (n_terms, q), dim, stride = basis.lagrange.shape, points.shape[1], columns.shape[1]
    minus_terms, ell = work[dim:], work[dim + n_terms :]
    for lane in range(PANEL):
        for k in range(dim):
            put(work, k * PANEL + lane, points[lane if lane < len(points) else 0, k])
    for j in range(n_terms):
        k = basis.recipe[j, 1]
        x = (load_panel(work, k * PANEL) - basis.frame[0, k]) * basis.frame[1, k]
        x = load_panel(minus_terms, basis.recipe[j, 0] * PANEL) * x if j else fill_panel(-1.0)
        store(minus_terms, j * PANEL, x)
        store(ell, j * PANEL, fill_panel(0.0))
    _subtract_products(ell, q, minus_terms, n_terms, basis.lagrange, q)
    squares = fill_panel(0.0)
    for i in range(count):
        t = fill_panel(0.0)
        for k in range(dim):
            x = load_panel(work, k * PANEL) - at(columns, k * stride + i)
            t = fma(x, x, t)
        x = radial(basis.kind, t * basis.epsilon_squared)
        squares = fma(x, x, squares)
        store(panel, i * PANEL, x)
    _subtract_products(panel, count, ell, q, columns[dim:], stride)
    diagonal = fill_panel(radial_at_zero(basis.kind))
    size = absolute(diagonal) + sqrt(squares / (count or 1))
    for k in range(q):
        x = 2.0 * load_panel(ell, k * PANEL) * load_panel(panel, k * PANEL)
        diagonal, size = diagonal - x, size + absolute(x)
        for lane in range(len(points)):
            ells[lane, k] = at(ell, k * PANEL + lane)
    store(diagonals, 0, diagonal)
    store(sizes, 0, size)
