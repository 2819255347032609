"""The loops of a local quadratic fit. None allocates, so that each compiles quickly."""

import math

from fastrbf_kernels.linalg.cholesky import ROWS, finish_row, pivot_of, subtract_rows
from fastrbf_kernels.runtime.jit import Array, keep_small, kernel, leaf, lesser
from fastrbf_kernels.runtime.simd import (
    PANEL,
    at,
    fill_panel,
    fma,
    keep_first,
    load_panel,
    put,
    store,
    total,
)


@kernel
def normalise(
    table: Array, shared: int, first: int, unit: Array, centre: Array, changes: Array
) -> bool:
    """Scale each column of `table` by its largest change from row 0 within the `first` rows.

    The first `shared` columns get one unit. Write row 0, and the others' changes by column. Return
    whether any is NaN. If row 0 is, all of its column counts as 0.
    """
    keep_small()
    count, columns = table.shape
    common, missing = 0.0, False
    for j in range(columns):
        largest = 0.0
        for i in range(1, count):
            change = abs(table[i, j] / 2 - table[0, j] / 2)  # Halved, so that it cannot overflow.
            if change > largest and (i <= first or largest == 0):
                largest = change
        unit[j] = 2 * largest if largest < 1e300 else 2e300
        if j < shared and unit[j] > common:
            common = unit[j]
    for j in range(columns):
        size = common if j < shared else unit[j]
        known = table[0, j] == table[0, j]
        if not size > 0:
            size = abs(table[0, j]) if known and table[0, j] != 0 and j >= shared else 1.0
        unit[j], centre[j] = size, table[0, j] / size if known else 0.0
        for i in range(1, count):
            change = (table[i, j] / 2 - table[0, j] / 2) / size * 2 if known else 0.0
            changes[j, i - 1] = 1e30 if change > 1e30 else -1e30 if change < -1e30 else change
            missing = missing or change != change
    return missing


@leaf
def _deviance(upper: Array, count: int, first: int, end: int, shared: int, extra: float) -> float:
    keep_small()
    logs = squares = determinant = 0.0
    stride, counted, product = upper.shape[1], 0, 1.0
    for j in range(first, end):
        for i in range(count):
            squares += at(upper, i * stride + j) * at(upper, i * stride + j)
        if j >= first + shared - 1 and squares != 0:
            logs, counted, squares = logs + math.log(squares), counted + 1, 0.0
    for i in range(count):
        product *= at(upper, i * stride + i)
        if i == count - 1 or not 1e-100 < product < 1e100:
            determinant, product = determinant + 2 * math.log(product), 1.0
    deviance = determinant + (count * logs + extra) / counted if counted else determinant
    return deviance if deviance < math.inf else math.inf


@kernel
def factorise(
    offsets: Array,
    changes: Array,
    roughness: float,
    isotropy: float,
    prior: Array,
    shared: int,
    extra: float,
    upper: Array,
) -> float:
    """Write U, where UᵀU is the covariance of the changes at the offsets.

    With t an inner product of offsets, that is Σ series[k]·t^(k + 1) for k < 4, and on the diagonal
    also Σ series[4 + k]·t^(k + 3). To it comes `isotropy` times the two squared lengths.

    `upper` is zero and has whole blocks as columns. Right of U come U⁻ᵀ times the offsets, and
    times each row of `changes`. Below it are rows for the offsets by coordinate, for their squared
    lengths, to work in, and for the series.

    Return −2 log likelihood, up to a constant, for an average row of `changes` at its own scale, or
    ∞ if U is singular. The first `shared` rows have one scale and count as one. Rows of zeros do
    not count. `extra` is added to the sum over the rows.
    """
    keep_small()
    (count, dim), stride = offsets.shape, upper.shape[1]
    lengths, series = (count + dim) * stride, (count + dim + 2) * stride
    for j in range(count):
        for k in range(dim):
            entry = at(offsets, j * dim + k)
            put(upper, (count + k) * stride + j, entry)
            put(upper, j * stride + count + k, entry)
            put(upper, lengths + j, at(upper, lengths + j) + entry * entry)
        for k in range(len(changes)):
            put(upper, j * stride + count + dim + k, at(changes, k * count + j))
    typical, width = at(upper, lengths + lesser(dim, count - 1)), count + dim + len(changes)
    w = roughness * roughness / typical
    first, fourth = prior[0] * (typical if typical > 1 else 1.0), prior[1] * w * w
    own3, own4, own5 = prior[2] * w, prior[3] * w * w, prior[4] * w * w * w
    terms = first, 1.0, w, fourth, own3, own4, own5
    for k in range(len(terms)):
        put(upper, series + k, terms[k])
    for top in range(0, count, ROWS):
        end = lesser(top + ROWS, count)
        for block in range(top & -PANEL, width, PANEL):
            if block < count:  # Minus the inner products. The columns right of U stay as they are.
                subtract_rows(upper, top, count, block, upper, upper, count, count + dim)
            for i in range(top, end if block < count else top):
                entries = load_panel(upper, i * stride + block)
                s = -keep_first(entries, count - block)
                entries += s
                s = s * fma(s, fma(s, fma(s, fourth, w), 1.0), first)
                s = fma(load_panel(upper, lengths + block), isotropy * at(upper, lengths + i), s)
                store(upper, i * stride + block, entries + keep_first(s, count - block))
            subtract_rows(upper, top, count, block, upper, upper, 0, top)
        for i in range(top, end):
            t = at(upper, lengths + i)
            own = t * t * t * (own3 + t * (own4 + t * own5))
            rounding = 1e-13 * t * (first + t * (1 + isotropy + t * (w + t * fourth)))
            pivot = pivot_of(upper, top, i) + own + rounding
            if not 0 < pivot < math.inf:
                return math.inf
            finish_row(upper, upper, top, i, 1 / math.sqrt(pivot), i, width)
            put(upper, i * stride + i, math.sqrt(pivot))
    return _deviance(upper, count, count + dim, width, shared, extra)


@kernel
def whiten(upper: Array, rows: Array, out: Array) -> None:
    """Solve xU = row for each row. `upper` is from `factorise`."""
    keep_small()
    count, stride = rows.shape[1], upper.shape[1]
    work = len(upper) - 2
    for j in range(len(rows)):
        for i in range(count):
            upper[work, i] = rows[j, i]
        for i in range(count):
            x = out[j, i] = at(upper, work * stride + i) / at(upper, i * stride + i)
            for block in range(i // PANEL * PANEL, count, PANEL):
                rest = load_panel(upper, work * stride + block)
                store(
                    upper,
                    work * stride + block,
                    fma(load_panel(upper, i * stride + block), -x, rest),
                )


@kernel
def differentiate(upper: Array, isotropy: float, gradients: Array, hessians: Array) -> None:
    """Write the posterior mean of each output's gradient and Hessian, after `factorise`."""
    keep_small()
    stride, dim, work = upper.shape[1], gradients.shape[1], len(upper) - 2
    count, slope_variance = work - dim - 1, upper[work + 1, 0]
    for j in range(len(gradients)):
        for i in range(stride):
            upper[work, i] = 0.0
        for i in range(count - 1, -1, -1):
            s = fill_panel(0.0)
            for block in range(i // PANEL * PANEL, count, PANEL):
                weights = load_panel(upper, work * stride + block)
                s = fma(load_panel(upper, i * stride + block), weights, s)
            upper[work, i] = (upper[i, count + dim + j] - total(s)) / upper[i, i]
        for a in range(dim):
            for b in range(a + 2):
                s = fill_panel(0.0)
                for block in range(0, count, PANEL):
                    term = load_panel(upper, work * stride + block)
                    term *= load_panel(upper, (count + a) * stride + block)
                    s += term if b > a else term * load_panel(upper, (count + b) * stride + block)
                if b > a:
                    gradients[j, a] = slope_variance * total(s)
                else:
                    hessians[j, a, b] = hessians[j, b, a] = 2 * total(s)
        trace = 0.0
        for a in range(dim):
            trace += hessians[j, a, a]
        for a in range(dim):
            hessians[j, a, a] += isotropy * trace


@kernel
def quadratics_at(values: Array, gradients: Array, hessians: Array, z: Array, out: Array) -> None:
    """The value of each model at an offset."""
    keep_small()
    dim = len(z)
    for j in range(len(out)):
        change = 0.0
        for a in range(dim):
            row, slope = (j * dim + a) * dim, at(gradients, j * dim + a)
            for b in range(a):
                slope += at(hessians, row + b) * at(z, b)
            change += (slope + 0.5 * at(hessians, row + a) * at(z, a)) * at(z, a)
        out[j] = values[j] + change
