"""A Gaussian process's penalised deviance and its gradient. See `fastrbf.models.gp.likelihood`.

Matrices and vectors over the readings have a multiple of WIDE as their width.
"""

import math

from fastrbf_kernels.linalg.cholesky import ROWS, finish_row, pivot_of, subtract_rows
from fastrbf_kernels.rbf.basis import dot
from fastrbf_kernels.rbf.radial import radial, radial_slope
from fastrbf_kernels.runtime.jit import Array, IntArray, greater, keep_small, kernel, leaf, lesser
from fastrbf_kernels.runtime.simd import (
    BLOCK,
    PANEL,
    at,
    fill_block,
    fill_panel,
    fma,
    keep_first,
    load_block,
    store,
    total,
)

NUGGET, NOISE, WIDTH = -3, -2, -1
"""The last three unknowns, each a logarithm. Before them come the scales and the warps."""
MINUS_INVERSE, ROOT, SLOPES = range(3)
"""The square `matrices`: K and then −K⁻¹, U⁻ᵀ where K = UᵀU, and 2 dφ/d(r²).

Kernels read past the ends of the first two.
"""
ONES, VARIANCES, NOISES, NOISE_SLOPES, ROW, WHITENED_ONES = range(6)
"""The `vectors`: K⁻¹1 normalised, and the readings' variances before and after the transform."""
N_VECTORS = 6
TRANSFORMED, BY_WIDTH, WEIGHTS = range(3)
"""The `tables`, with a row for each output. The weights are K⁻¹r over the root of rᵀK⁻¹r."""


@leaf
def _transform(
    values: Array, centres: Array, widths: Array, widening: float, tables: Array, vectors: Array
) -> tuple[float, float]:
    """Write ±log(1 + |y − centre|/width), the variances after that, and slopes by log width.

    Return the mean of −2 log of the transform's derivative, and its slope too.
    """
    keep_small()
    outputs, count = values.shape
    jacobian = slope = 0.0
    for j in range(outputs):
        width = widths[j] * widening
        jacobian += count * math.log(width)
        for i in range(count):
            offset = values[j, i] - centres[j]
            size, relative = math.log1p(abs(offset) / width), width / (width + abs(offset))
            tables[TRANSFORMED, j, i] = math.copysign(size, offset)
            tables[BY_WIDTH, j, i] = -offset / (width + abs(offset))
            jacobian, slope = jacobian + size, slope + relative
            variance = vectors[VARIANCES, i] * relative * relative / outputs
            vectors[NOISES, i] = vectors[NOISES, i] * (j > 0) + variance
            change = 2.0 * variance * (1.0 - relative)
            vectors[NOISE_SLOPES, i] = vectors[NOISE_SLOPES, i] * (j > 0) + change
    return 2.0 * jacobian / (outputs * count), 2.0 * slope / (outputs * count)


@leaf
def _correlate(kind: int, columns: Array, matrix: Array, slopes: Array) -> None:
    keep_small()
    count, stride = matrix.shape
    for j in range(count):
        for first in range(0, count, BLOCK):
            t = fill_block(0.0)
            for k in range(len(columns)):
                step = load_block(columns, k * stride + first) - at(columns, k * stride + j)
                t = fma(step, step, t)
            # Products of tiny correlations would be subnormal numbers, which are slow.
            phi = keep_first((radial(kind, t) + 1e-14) - 1e-14, count - first)
            store(matrix, j * stride + first, phi)
            store(slopes, j * stride + first, radial_slope(kind, t, phi))


@leaf
def _invert(matrix: Array, root: Array) -> float:
    """Write U⁻ᵀ, and −K⁻¹ over K. Return log|K|, or NaN if K is not positive definite."""
    keep_small()
    (count, stride), log_determinant = matrix.shape, 0.0
    for first in range(0, count * stride, PANEL):
        store(root, first, fill_panel(0.0))
    for top in range(0, count, ROWS):
        for block in range(0, count, PANEL):
            if block + PANEL > top:
                subtract_rows(matrix, top, count, block, matrix, matrix, 0, top)
            if block < top:
                subtract_rows(root, top, count, block, matrix, root, block, top)
        product = 1.0
        for i in range(top, lesser(top + ROWS, count)):
            pivot, root[i, i] = pivot_of(matrix, top, i), 1.0
            if not pivot > 0:
                return math.nan
            finish_row(matrix, matrix, top, i, 1 / math.sqrt(pivot), i, count)
            finish_row(root, matrix, top, i, 1 / math.sqrt(pivot), 0, i + 1)
            product *= pivot
        log_determinant += math.log(product)
    for first in range(0, count * stride, PANEL):
        store(matrix, first, fill_panel(0.0))
    for top in range(0, count, ROWS):
        for block in range(0, count, PANEL):
            subtract_rows(matrix, top, count, block, root, root, greater(top, block), count)
    return log_determinant


@leaf
def _weigh(root: Array, values: Array, ones: Array, whitened: Array, weights: Array) -> float:
    """Write the weights of the values' residuals r about their mean. Return rᵀK⁻¹r.

    `ones` is U⁻ᵀ1 normalised, or zero if there is no mean to take out.
    """
    keep_small()
    count, stride = root.shape
    for i in range(count):
        whitened[i] = dot(root, i * stride, values, 0, i + 1)
    along = dot(whitened, 0, ones, 0, count)
    for i in range(count):
        whitened[i] -= along * ones[i]
    misfit = dot(whitened, 0, whitened, 0, count) + 1e-280
    for block in range(0, count, BLOCK):
        sums = fill_block(0.0)
        for i in range(block, count):
            sums = fma(load_block(root, i * stride + block), at(whitened, i), sums)
        store(weights, block, sums / math.sqrt(misfit))
    return misfit


@leaf
def _feature_slopes(columns: Array, slopes: Array, row: Array, j: int, by_feature: Array) -> None:
    """Point j's derivatives of Σ S ∘ K, from its row of S. The last column has those by scale."""
    keep_small()
    count, stride = slopes.shape
    for k in range(len(columns)):
        linear = square = fill_block(0.0)
        for first in range(0, count, BLOCK):
            step = at(columns, k * stride + j) - load_block(columns, k * stride + first)
            term = load_block(row, first) * load_block(slopes, j * stride + first) * step
            linear, square = linear + term, fma(term, step, square)
        by_feature[k, j] = 2.0 * total(linear)
        by_feature[k, count] += total(square)


@leaf
def _soft_distance(offset: float, weight: float) -> tuple[float, float]:
    length = math.sqrt(1 + offset * offset)
    return weight * length, weight * offset / length


@leaf
def _prior(unknowns: Array, usual: Array, prior: Array, gradient: Array) -> float:
    """Write the prior's gradient. `usual` has the modes of the log scales, noise and width."""
    keep_small()
    free, level, value, pulls = len(usual) - 2, 0.0, prior[3] * unknowns[NUGGET], 0.0
    for i in range(free):
        level += (unknowns[i] - usual[i]) / free
    for i in range(free):
        part, gradient[i] = _soft_distance(unknowns[i] - usual[i] - level, prior[1])
        value, pulls = value + part, pulls + gradient[i]
    part, pull = _soft_distance(level, prior[0])
    for i in range(free):
        gradient[i] += (pull - pulls) / free
    for i in range(free, len(unknowns) + NUGGET):
        value, gradient[i] = value - prior[2] * unknowns[i], -prior[2]
    noise, gradient[NOISE] = _soft_distance(unknowns[NOISE] - usual[NOISE], prior[NOISE])
    width, gradient[WIDTH] = _soft_distance(unknowns[WIDTH] - usual[WIDTH], prior[WIDTH])
    gradient[NUGGET] = prior[3]
    return value + part + noise + width


@kernel
def deviance(
    kind: int,
    epsilon: float,
    features: Array,
    centres: Array,
    widths: Array,
    unknowns: Array,
    gradient: Array,
    variable: IntArray,
    values: Array,
    freedom: float,
    log_unit: float,
    usual: Array,
    prior: Array,
    columns: Array,
    matrices: Array,
    vectors: Array,
    tables: Array,
    by_feature: Array,
) -> tuple[float, float]:
    """Return the deviance, and the log ratio of the modelled noise's variance to the known one.

    The gradient lacks the data's part for the warps, which follows from `by_feature`. `prior` has
    the weights of the level, the spread, the warps, the nugget, the noise and the width.
    """
    keep_small()
    outputs, count = values.shape
    nugget, noise = math.exp(unknowns[NUGGET]), math.exp(unknowns[NOISE])
    jacobian, slope = _transform(
        values, centres, widths, math.exp(unknowns[WIDTH]), tables, vectors
    )
    for k in range(len(columns)):
        scale, by_feature[k, count] = epsilon * math.exp(unknowns[variable[k]]), 0.0
        for i in range(count):
            columns[k, i] = features[i, k] * scale
    matrix, root, ones, row = matrices[MINUS_INVERSE], matrices[ROOT], vectors[ONES], vectors[ROW]
    _correlate(kind, columns, matrix, matrices[SLOPES])
    whitened_ones = vectors[WHITENED_ONES]
    for i in range(count):
        matrix[i, i] += nugget + noise * vectors[NOISES, i]
        ones[i], row[i] = 1.0, 0.0
    value = _invert(matrix, root)
    if value != value:
        return math.inf, 0.0
    misfit = _weigh(root, ones, row, whitened_ones, ones)
    for i in range(count):
        whitened_ones[i] /= math.sqrt(misfit)
    value += math.log(misfit) + (count - 1) * jacobian + _prior(unknowns, usual, prior, gradient)
    by_log_misfit, log_ratio = (count - 1) / outputs, 0.0
    for j in range(outputs):
        misfit = _weigh(root, tables[TRANSFORMED, j], whitened_ones, row, tables[WEIGHTS, j])
        value += (count - 1) / outputs * math.log(misfit)
        if j == 0 and freedom > 0:  # The χ² evidence x + e⁻ˣ − 1, continued linearly below −2.
            log_ratio = math.log(misfit / (count - 1)) + unknowns[NOISE] - log_unit
            log_ratio += 2 * (math.log(widths[0]) + unknowns[WIDTH])
            knee = greater(log_ratio, -2.0)
            pull = 1 - math.exp(-knee)
            value += freedom * (knee - pull + pull * (log_ratio - knee))
            by_log_misfit += freedom * pull
            gradient[NOISE] += freedom * pull
            gradient[WIDTH] += 2 * freedom * pull
        along = dot(tables[WEIGHTS, j], 0, tables[BY_WIDTH, j], 0, count)
        gradient[WIDTH] += 2 * by_log_misfit * along / math.sqrt(misfit)
    # The differential is Σ S ∘ dK, where S = K⁻¹ − ones² − by_log_misfit·Σ weights².
    for i in range(count):
        for first in range(0, count, BLOCK):
            s = fma(load_block(ones, first), ones[i], load_block(matrix[i], first))
            for j in range(outputs):
                weights = tables[WEIGHTS, j]
                s = fma(load_block(weights, first), by_log_misfit * weights[i], s)
            store(row, first, -s)
        _feature_slopes(columns, matrices[SLOPES], row, i, by_feature)
        gradient[NUGGET] += nugget * row[i]
        gradient[NOISE] += noise * row[i] * vectors[NOISES, i]
        gradient[WIDTH] += noise * row[i] * vectors[NOISE_SLOPES, i]
    gradient[WIDTH] += (count - 1) * slope
    for k in range(len(columns)):
        gradient[variable[k]] += by_feature[k, count]
    return value, log_ratio
