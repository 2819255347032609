"""Maximum likelihood for the kriging model, plain and conditional (Quttineh, Paper III, §3).

The solver works on the *coded* parameters: log θ, then log(2 − p), in which the likelihood is far
better conditioned than in p. A *deviance* is −2 times a log-likelihood, less a constant.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotri
from scipy.optimize import Bounds, minimize

from fastrbf._types import Array, BoolArray
from fastrbf.models.kriging import Correlation, Kriging
from fastrbf_kernels import _kriging
from fastrbf_kernels._kriging_merits import LEAST_VARIANCE

LARGEST_P = 1.99  # §4.2
_THETA_RANGE = (1e-3, 1e5)
_SOLVER = {"maxiter": 30, "maxfun": 45, "maxls": 8, "gtol": 1e-3}
# A step that gains less deviance than this ends a search.
_LEAST_GAIN = 0.01
_THETA_SPREAD = 1.5
_P_PULL = 0.5


def decode(coded: Array) -> Correlation:
    """θ and p from the coded parameters."""
    theta, gap = np.exp(coded).reshape(2, -1)
    return Correlation(theta, 2 - gap)


def coded_limits(dim: int, p: float | None) -> Array:
    """The lower and the upper limits of the coded parameters. A given p is fixed."""
    gaps = (2 - LARGEST_P, 1.0) if p is None else (2 - p, 2 - p)
    return np.repeat(np.log([_THETA_RANGE, gaps]).T, dim, axis=1)


def shifted_log(heights: Array, log_shift: float) -> Array:
    """log(height + shift), up to a constant. It is linear in the limit of a large shift."""
    return np.log1p(heights * math.exp(-log_shift))


def penalty(coded: Array) -> tuple[float, Array]:
    """The deviance of a weak prior, and its gradient: the θ are alike, and p is near 2.

    With few nodes the plain likelihood often declares a variable idle or the function rough.
    """
    log_theta, log_gap = coded.reshape(2, -1)
    spread = (log_theta - log_theta.sum() / len(log_theta)) / _THETA_SPREAD
    gradient = np.full(len(coded), _P_PULL)
    gradient[: len(spread)] = spread * (2 / _THETA_SPREAD)
    return float(spread @ spread + _P_PULL * log_gap.sum()), gradient


def deviance(nodes: Array, heights: Array, unknowns: Array) -> tuple[float, Array]:
    """The deviance (10) of heights ≥ 0 under `shifted_log`, and its gradient.

    `unknowns` are the coded parameters and then the shift's logarithm. The transform's Jacobian
    is included, so that deviances at different shifts can be compared.
    """
    shift = math.exp(unknowns[-1])
    model = Kriging(nodes, shifted_log(heights, unknowns[-1]), decode(unknowns[:-1]))
    weight, residuals, lifted = len(nodes) / model.misfit, model.weights[0], heights + shift
    value = len(nodes) * math.log(model.misfit) + model.log_determinant + 2 * np.log(lifted).sum()
    by_shift = 2 * ((shift - weight * residuals * heights) / lifted).sum()
    by_coded = _coded_slopes(model, _sensitivities(model, residuals, weight))
    return float(value), np.append(by_coded, by_shift)


def conditional_deviance(
    nodes: Array, values: Array, coded: Array, point: Array, target: float
) -> tuple[float, Array, Array]:
    """The deviance (15) given f(point) = target, and its gradients by `coded` and by `point`.

    The point joins the nodes. Their joint density over the point's own is the conditional one.
    """
    n = len(nodes)
    joint = Kriging(np.vstack([nodes, point]), np.append(values, target), decode(coded))
    level = target - joint.mean
    shift = -level / max(joint.unit - 1, LEAST_VARIANCE)  # (13), from the joint mean.
    misfit = max(joint.misfit - level * (level - shift), LEAST_VARIANCE * joint.misfit)
    weights = _sensitivities(joint, joint.weights[0] - shift * joint.weights[1], n / misfit)
    by_point = joint.point_slopes(joint.nodes[n:], weights[None, n:])[0, 0]
    return n * math.log(misfit) + joint.log_determinant, _coded_slopes(joint, weights), by_point


def _sensitivities(model: Kriging, residuals: Array, weight: float) -> Array:
    """A deviance's derivatives by log Rⱼᵢ for i < j: 2(R⁻¹ − weight·residuals residualsᵀ) ∘ R."""
    inverse = dpotri(model.factor)[0].T
    inverse -= (weight * residuals)[:, None] * residuals
    weights = 2 * model.triangle
    weights[:, : model.count] *= inverse
    return weights


def _coded_slopes(model: Kriging, weights: Array) -> Array:
    theta, p = model.correlation
    slopes = np.empty((2, len(p)))
    _kriging.parameter_slopes(model.columns, theta, p, weights, slopes)
    slopes[1] *= p - 2
    return slopes.ravel()


def estimate(nodes: Array, heights: Array, start: Array, limits: Array) -> tuple[float, Array]:
    """Descend from `start` on the penalised `deviance`. Return its value and the unknowns."""

    def objective(unknowns: Array) -> tuple[float, Array]:
        value, gradient = deviance(nodes, heights, unknowns)
        extra, slopes = penalty(unknowns[:-1])
        gradient[:-1] += slopes
        return value + extra, gradient

    return _descend(objective, start, limits, len(nodes))


def estimate_conditional(
    model: Kriging, coded: Array, limits: Array, point: Array, free: BoolArray, target: float
) -> tuple[Array, Array]:
    """Descend on the penalised (15) in θ, p and the point's `free` coordinates, in the unit cube.

    The model gives the nodes and values. Return the coded parameters and the point.
    """
    size = len(coded)
    # The deviance changes on the scale of the distance to the nearest node.
    length = max(float(np.linalg.norm(model.nodes - point, axis=1).min()), 1e-6)
    room = np.array([-point[free], 1 - point[free]]) / length

    def place(unknowns: Array) -> Array:
        moved = point.copy()
        moved[free] += length * unknowns[size:]
        return moved

    def objective(unknowns: Array) -> tuple[float, Array]:
        value, by_coded, by_point = conditional_deviance(
            model.nodes, model.values, unknowns[:size], place(unknowns), target
        )
        extra, slopes = penalty(unknowns[:size])
        return value + extra, np.concatenate([by_coded + slopes, length * by_point[free]])

    start = np.append(coded, np.zeros(room.shape[1]))
    _, unknowns = _descend(objective, start, np.hstack([limits, room]), model.count)
    return unknowns[:size], place(unknowns)


def _descend(
    objective: Callable[[Array], tuple[float, Array]], start: Array, limits: Array, count: int
) -> tuple[float, Array]:
    """Run L-BFGS-B, and return the best value and point that it tried."""
    tried: list[tuple[float, Array]] = []

    def scaled(x: Array) -> tuple[float, Array]:
        value, gradient = objective(x)
        tried.append((value, x.copy()))
        # The curvature grows with the nodes, and the solver's first step takes it for 1.
        return (value - tried[0][0]) / count, gradient / count

    options = {**_SOLVER, "ftol": _LEAST_GAIN / count}
    start = np.clip(start, *limits)
    minimize(scaled, start, jac=True, method="L-BFGS-B", bounds=Bounds(*limits), options=options)
    return min(tried, key=lambda pair: pair[0])
