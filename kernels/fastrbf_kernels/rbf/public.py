"""The functions for users' compiled code: plain arrays of any layout, checked, on one thread.

Coefficients hold a weight per node and then the tail, in monomials of the coordinates scaled to
[−1, 1] over the nodes. So the nodes and the coefficients are the whole of a model.
"""

import numpy as np

from fastrbf_kernels.rbf.basis import Basis, padded
from fastrbf_kernels.rbf.evaluate import assemble, gradients, predict
from fastrbf_kernels.rbf.radial import CUBIC as CUBIC
from fastrbf_kernels.rbf.radial import GAUSSIAN as GAUSSIAN
from fastrbf_kernels.rbf.radial import INVERSE_MULTIQUADRIC as INVERSE_MULTIQUADRIC
from fastrbf_kernels.rbf.radial import INVERSE_QUADRATIC as INVERSE_QUADRATIC
from fastrbf_kernels.rbf.radial import LINEAR as LINEAR
from fastrbf_kernels.rbf.radial import MULTIQUADRIC as MULTIQUADRIC
from fastrbf_kernels.rbf.radial import QUINTIC as QUINTIC
from fastrbf_kernels.rbf.radial import THIN_PLATE
from fastrbf_kernels.rbf.saddle import saddle_matrix
from fastrbf_kernels.runtime.jit import Array, IntArray, helper, kernel
from fastrbf_kernels.runtime.simd import WIDE

THIN_PLATE_SPLINE = THIN_PLATE


@helper
def _rows(points: Array, dim: int) -> Array:
    if points.shape[1] != dim:
        raise ValueError("points and nodes must have the same number of columns")
    rows = np.zeros((len(points), dim))
    for i in range(len(points)):
        for k in range(dim):
            rows[i, k] = points[i, k]
    return rows


@helper
def _columns(nodes: Array) -> Array:
    columns = np.zeros((nodes.shape[1], padded(len(nodes))))
    for i in range(len(nodes)):
        for k in range(nodes.shape[1]):
            columns[k, i] = nodes[i, k]
    return columns


@helper
def _recipe(dim: int, kind: int) -> IntArray:
    """The monomials of SciPy's default degree, in the order of its `powers`."""
    degree = 2 if kind == QUINTIC else int(kind in (CUBIC, THIN_PLATE))
    count = (1, dim + 1, (dim + 1) * (dim + 2) // 2)[degree]
    recipe, parent, variable = np.zeros((count, 2), np.int64), 0, 0
    for j in range(1, count):
        if variable == dim:
            parent += 1
            variable = recipe[parent, 1]
        recipe[j, 0], recipe[j, 1] = parent, variable
        variable += 1
    return recipe


@helper
def _basis(nodes: Array, kind: int, epsilon: float) -> Basis:
    count, dim = nodes.shape
    if not LINEAR <= kind <= GAUSSIAN or kind % 1:
        raise ValueError("kind must be one of the constants of fastrbf_kernels, such as CUBIC")
    if count == 0 or dim == 0:
        raise ValueError("nodes must have at least one row and one column")
    frame, code = np.zeros((2, dim)), int(kind)
    for k in range(dim):
        low, high = np.inf, -np.inf
        for i in range(count):
            low, high = min(low, nodes[i, k]), max(high, nodes[i, k])
        frame[0, k], frame[1, k] = (low + high) / 2, 2 / (high - low) if high > low else 1.0
    return Basis(code, float(epsilon) ** 2, _recipe(dim, code), frame, np.zeros((0, 0)))


@helper
def _split(coefficients: Array, count: int, terms: int) -> tuple[Array, Array]:
    if len(coefficients) != count + terms and len(coefficients) != count:
        raise ValueError("coefficients must come from fit, or hold one weight per node")
    weights, tail = np.zeros((1, padded(count))), np.zeros((1, terms))
    for i in range(count):
        weights[0, i] = coefficients[i]
    for i in range(count, len(coefficients)):
        tail[0, i - count] = coefficients[i]
    return weights, tail


@kernel
def kernel_matrix(points: Array, nodes: Array, kind: int = CUBIC, epsilon: float = 1.0) -> Array:
    """φ(ε‖point − node‖), with a row per point and a column per node."""
    basis, out = _basis(nodes, kind, epsilon), np.zeros((len(points), len(nodes)))
    assemble(0, len(points), basis, _columns(nodes), _rows(points, nodes.shape[1]), out)
    return out


@kernel
def fit(
    nodes: Array, values: Array, kind: int = CUBIC, epsilon: float = 1.0, smoothing: float = 0.0
) -> Array:
    """The coefficients of the interpolant of one value per node, with SciPy's default tail."""
    basis, count = _basis(nodes, kind, epsilon), len(nodes)
    size = count + len(basis.recipe)
    if len(values) != count:
        raise ValueError("there must be one value per node")
    if count < len(basis.recipe):
        raise ValueError("there are fewer nodes than monomials in this kernel's tail")
    matrix, right, amounts = np.zeros((size, size)), np.zeros(size), np.zeros(count)
    for i in range(count):
        right[i], amounts[i] = values[i], smoothing
    saddle_matrix(basis, _rows(nodes, nodes.shape[1]), amounts, _columns(nodes), matrix)
    return np.linalg.solve(matrix, right)  # type: ignore[return-value]


@kernel
def evaluate(
    points: Array, nodes: Array, coefficients: Array, kind: int = CUBIC, epsilon: float = 1.0
) -> Array:
    """The values at rows of points, shape (m,)."""
    basis, dim = _basis(nodes, kind, epsilon), nodes.shape[1]
    weights, tail = _split(coefficients, len(nodes), len(basis.recipe))
    out, blocks = np.zeros((len(points), 1)), padded(len(points)) // WIDE
    predict(0, blocks, basis, _rows(nodes, dim), weights, tail, _rows(points, dim), out)
    return out.reshape(len(points))


@kernel
def gradient(
    points: Array, nodes: Array, coefficients: Array, kind: int = CUBIC, epsilon: float = 1.0
) -> Array:
    """The gradients at rows of points, shape (m, d). A kink at a node adds nothing."""
    basis, rows = _basis(nodes, kind, epsilon), _rows(points, nodes.shape[1])
    weights, tail = _split(coefficients, len(nodes), len(basis.recipe))
    m, dim = rows.shape
    values, out = np.zeros((m, 1)), np.zeros((m, 1, dim))
    gradients(0, m, basis, _columns(nodes), len(nodes), weights, tail, rows, values, out)
    return out.reshape(m, dim)
