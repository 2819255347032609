"""Values and gradients of an expansion Σλᵢφ(y, xᵢ) + p(y), with no matrix of φ in between."""

import numpy as np

from fastrbf_kernels._basis import Basis, monomials, padded, radial_row
from fastrbf_kernels._jit import Array, inline, keep_small, kernel, leaf
from fastrbf_kernels._radial import LINEAR, MULTIQUADRIC, radial, radial_slope, squared_distances
from fastrbf_kernels._simd import (
    BLOCK,
    WIDE,
    absolute,
    at,
    fill_block,
    fill_wide,
    fma,
    keep_first,
    load_block,
    load_wide,
    store,
    total,
)

_WIDEST_FOR_PRODUCTS = 100.0


@leaf
def _prepare_products(basis: Basis, nodes: Array, products: Array) -> bool:
    """Write (−2ε²x, ε²‖x‖²) for each centred node, and say whether distances may use them.

    ‖y‖² − 2x·y + ‖x‖² takes half the arithmetic of ‖y − x‖², but errs by the rounding of ‖x‖².
    That is no more than the fit's own error, unless φ has a kink or is narrow.
    """
    keep_small()
    dim, widest = nodes.shape[1], 0.0
    for i in range(len(nodes)):
        norm = 0.0
        for k in range(dim):
            x = at(nodes, i * dim + k) - at(basis.frame, k)
            products[i, k] = -2.0 * basis.epsilon_squared * x
            norm += x * x
        products[i, dim] = norm * basis.epsilon_squared
        widest = max(widest, products[i, dim])
    return basis.kind != LINEAR and (basis.kind < MULTIQUADRIC or widest < _WIDEST_FOR_PRODUCTS)


@kernel
def predict(
    start: int,
    stop: int,
    basis: Basis,
    nodes: Array,
    weights: Array,
    tails: Array,
    points: Array,
    out: Array,
) -> None:
    """Evaluate at the blocks start to stop of WIDE points. A lane is a point; nodes stream by."""
    keep_small()
    dim, outputs, stride = points.shape[1], len(weights), weights.shape[1]
    kind, scale, recipe = basis.kind, basis.epsilon_squared, basis.recipe
    block, sums = np.zeros((2 * dim, BLOCK)), np.zeros((outputs, BLOCK))
    terms, products = np.zeros((len(recipe), BLOCK)), np.zeros((len(nodes), dim + 1))
    by_products = _prepare_products(basis, nodes, products)
    for first in range(start * WIDE, min(stop * WIDE, len(points)), BLOCK):
        lanes = min(BLOCK, len(points) - first)
        for lane in range(lanes):
            for k in range(dim):
                block[k, lane] = points[first + lane, k] - basis.frame[0, k]
                block[dim + k, lane] = points[first + lane, k]
        for j in range(outputs):
            store(sums, j * BLOCK, fill_block(0.0))
        norms = fill_block(0.0)
        for k in range(dim):
            norms = fma(load_block(block, k * BLOCK) * scale, load_block(block, k * BLOCK), norms)
        value = fill_block(0.0)
        for i in range(len(nodes)):
            if by_products:
                t = norms + at(products, i * (dim + 1) + dim)
                for k in range(dim):
                    t = fma(load_block(block, k * BLOCK), at(products, i * (dim + 1) + k), t)
                t = absolute(t)
            else:
                t = fill_block(0.0)
                for k in range(dim):
                    difference = load_block(block, (dim + k) * BLOCK) - at(nodes, i * dim + k)
                    t = fma(difference, difference, t)
                t *= scale
            phi = radial(kind, t)
            value = fma(phi, at(weights, i), value)
            for j in range(1, outputs):
                weight = at(weights, j * stride + i)
                store(sums, j * BLOCK, fma(phi, weight, load_block(sums, j * BLOCK)))
        store(sums, 0, value)
        for m in range(len(recipe)):
            scaled = load_block(block, recipe[m, 1] * BLOCK) * basis.frame[1, recipe[m, 1]]
            term = load_block(terms, recipe[m, 0] * BLOCK) * scaled if m else fill_block(1.0)
            store(terms, m * BLOCK, term)
            for j in range(outputs):
                store(sums, j * BLOCK, fma(term, tails[j, m], load_block(sums, j * BLOCK)))
        for lane in range(lanes):
            for j in range(outputs):
                out[first + lane, j] = sums[j, lane]


@inline
def gradient_scratch_length(basis: Basis) -> int:
    """Room for the `scratch` of `value_and_gradient`."""
    return basis.frame.shape[1] * WIDE + 2 * len(basis.recipe)


@leaf
def value_and_gradient(
    basis: Basis,
    columns: Array,
    count: int,
    weights: Array,
    tail: Array,
    y: Array,
    scratch: Array,
    gradient: Array,
) -> float:
    """Evaluate at one point. A lane is a node."""
    keep_small()
    dim, stride, n_terms = len(y), columns.shape[1], len(tail)
    for k in range(dim):
        store(scratch, k * WIDE, fill_wide(0.0))
    sums = fill_wide(0.0)
    for first in range(0, count, WIDE):
        t = squared_distances(columns, first, y, 0, dim) * basis.epsilon_squared
        phi, weight = radial(basis.kind, t), load_wide(weights, first)
        sums += keep_first(phi * weight, count - first)
        slope = keep_first(radial_slope(basis.kind, t, phi) * weight, count - first)
        for k in range(dim):
            difference = at(y, k) - load_wide(columns, k * stride + first)
            store(scratch, k * WIDE, fma(slope, difference, load_wide(scratch, k * WIDE)))
    for k in range(dim):
        gradient[k] = total(load_wide(scratch, k * WIDE)) * basis.epsilon_squared
    # The tail, by Horner's rule run backwards through the recipe.
    terms, partial = scratch[:n_terms], scratch[n_terms:]
    monomials(basis, y, terms)
    for j in range(n_terms):
        partial[j] = tail[j]
    for j in range(n_terms - 1, 0, -1):
        parent, k = basis.recipe[j, 0], basis.recipe[j, 1]
        gradient[k] += partial[j] * terms[parent] * basis.frame[1, k]
        partial[parent] += partial[j] * (y[k] - basis.frame[0, k]) * basis.frame[1, k]
    return total(sums) + (partial[0] if n_terms else 0.0)


@kernel
def gradients(
    start: int,
    stop: int,
    basis: Basis,
    columns: Array,
    count: int,
    weights: Array,
    tails: Array,
    points: Array,
    values: Array,
    out: Array,
) -> None:
    """Values (m, outputs) and gradients (m, outputs, d) at points[start:stop]."""
    scratch = np.empty(gradient_scratch_length(basis))
    for m in range(start, stop):
        for j in range(len(weights)):
            values[m, j] = value_and_gradient(
                basis, columns, count, weights[j], tails[j], points[m], scratch, out[m, j]
            )


@kernel
def assemble(
    start: int, stop: int, basis: Basis, columns: Array, points: Array, out: Array
) -> None:
    """out[m, i] = φ(points[m], xᵢ) for m from start to stop."""
    count = out.shape[1]
    row, no_weights = np.empty(padded(count)), np.empty(0)
    for m in range(start, stop):
        radial_row(basis, columns, count, points[m], no_weights, row)
        for i in range(count):
            out[m, i] = row[i]
