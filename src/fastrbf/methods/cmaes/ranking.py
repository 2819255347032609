"""The model that ranks an evolution's offspring, in the metric of its covariance."""

import math
from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.evaluations.ledger import Ledger
from fastrbf.methods.cmaes.distribution import Distribution
from fastrbf.models.rbf.factor import Factor
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.radial import Shape, anchored_basis


@dataclass(frozen=True)
class RankingTuning:
    """The nodes of a model. Counts are per coefficient of a quadratic unless stated."""

    nodes: float = 3.0
    nodes_per_offspring: float = 2.0
    max_nodes: int = 600  # In points.
    max_outputs: int = 2000  # That are modelled.
    min_nodes_for_quadratic: float = 1.1
    smoothings: tuple[float, ...] = (1e-3, 3.0)  # The median node is 1 from the mean.
    falloff: float = 3.0  # The power of the squared distance by which smoothing grows.
    min_square: float = 0.1  # Of that distance.
    min_power: float = 1e-13  # Of a node that is not refused.
    square_offset: float = 0.5  # The least value is 0 and the median 1.
    log_offset: float = 0.2
    largest_value: float = 1e6
    reach: float = 1.0  # Of the mean from where the model was fitted, in median node distances.


TUNING = RankingTuning()
N_VARIANTS = 3 * len(TUNING.smoothings)


def node_count(dim: int, offspring: int) -> int:
    """How many evaluations a model takes."""
    wanted = max(TUNING.nodes * _coefficients(dim), TUNING.nodes_per_offspring * offspring)
    return int(min(wanted, TUNING.max_nodes))


def nearest(ledger: Ledger, among: IntArray, distribution: Distribution, count: int) -> IntArray:
    """The successes that are nearest to a distribution's mean in its metric, nearest first."""
    among = among[~np.isnan(ledger.y[among])]
    whitened = distribution.whitened(ledger.u.take(among, 0))
    return among[np.vecdot(whitened, whitened).argsort(kind="stable")[:count]]


class RankingModel:
    """Cubic RBFs with a quadratic tail, of the objective and the costly constraints.

    Only the order of predictions matters, so it has variants: interpolating or smoothing, and of
    the values, their squares (for a cone) or their logarithms (for a steep wall). Under a goal of
    several outputs, the first variant interpolates those and applies the goal.
    """

    def __init__(self, ledger: Ledger, nodes: IntArray, distribution: Distribution) -> None:
        self._ledger, self._centre = ledger, distribution.mean
        points = distribution.whitened(ledger.u.take(nodes, 0))
        radius = max(math.hypot(*points[len(points) // 2].tolist()), 1.0)
        self._whitening, self._points = distribution.whitening / radius, points / radius
        self._values = np.vstack([_warped(ledger.y[nodes]), ledger.excess[nodes].T])
        enough = len(nodes) >= TUNING.min_nodes_for_quadratic * _coefficients(points.shape[1])
        self._shape = Shape("cubic", 2 if enough else 1)
        self._anchored = anchored_basis(self._shape, self._points)
        self._fits: dict[int, Interpolant] = {}
        self._outputs: Interpolant | None = None
        if ledger.goal.composite and ledger.goal.n_outputs <= TUNING.max_outputs:
            outputs, factor = ledger.outputs[nodes], self._fit(0).factor
            if np.vdot(outputs, outputs) < math.inf:
                self._outputs = Interpolant(factor, np.ascontiguousarray(outputs[factor.labels].T))

    def covers(self, u: Array) -> bool:
        """Whether a point lies among the nodes."""
        offset = (u - self._centre) @ self._whitening
        return bool(offset @ offset < TUNING.reach**2)

    def order(self, points: Array, variant: int) -> IntArray:
        """The points from best to worst, as one variant predicts."""
        smoothing, warp = divmod(variant, 3)
        return self._order(self._predict(points, smoothing, not variant), warp)

    def agreement(self, ranked_points: Array) -> Array:
        """Each variant's rank correlation with the true order, which the points are in."""
        count, orders = len(ranked_points), []
        for smoothing in range(len(TUNING.smoothings)):
            # Reversed, so that a tie counts as wrong.
            predicted = self._predict(ranked_points[::-1], smoothing, not smoothing)
            orders += [self._order(predicted, warp) for warp in range(3)]
        squares = np.square(np.array(orders) - np.arange(count)[::-1]).sum(axis=1)
        return 1 - 6 * squares / (count * (count**2 - 1))

    def _predict(self, points: Array, smoothing: int, through_goal: bool) -> Array:
        whitened = (points - self._centre) @ self._whitening
        predicted = self._fit(smoothing)(whitened)
        if through_goal and self._outputs is not None:
            predicted[:, 0] = self._ledger.goal.objectives(self._outputs(whitened), points)[:, 0]
        return predicted

    def _fit(self, smoothing: int) -> Interpolant:
        if smoothing not in self._fits:
            squares = np.maximum(np.vecdot(self._points, self._points), TUNING.min_square)
            amounts = TUNING.smoothings[smoothing] * squares**TUNING.falloff
            labels = np.arange(len(squares))
            factor = Factor(
                self._shape, self._points, labels, amounts, TUNING.min_power, self._anchored
            )
            self._fits[smoothing] = Interpolant(factor, self._values[:, factor.labels])
        return self._fits[smoothing]

    def _order(self, predicted: Array, warp: int) -> IntArray:
        if not self._ledger.n_modelled:
            return predicted[:, warp].argsort(kind="stable")
        excess = predicted[:, 3:]
        violation = np.where(excess > self._ledger.tolerance, excess, 0).sum(axis=1)
        return np.lexsort((predicted[:, warp], violation))


def _coefficients(dim: int) -> int:
    return (dim + 1) * (dim + 2) // 2


def _warped(y: Array) -> Array:
    gaps = y / 2 - y.min() / 2
    ordered = np.sort(gaps)
    unit = max(
        (ordered[len(y) // 2] + ordered[(len(y) - 1) // 2]) / 2, ordered[-1] / TUNING.largest_value
    )
    gaps /= unit or 1.0
    return np.array([gaps, (gaps + TUNING.square_offset) ** 2, np.log(gaps + TUNING.log_offset)])
