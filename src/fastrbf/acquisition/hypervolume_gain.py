"""The acquisition for a Pareto front."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fastrbf._types import Array
from fastrbf.acquisition.score import Score
from fastrbf.goals.hypervolume import Hypervolume
from fastrbf.models.gp.goal_model import GoalModel
from fastrbf.models.gp.prediction import Prediction
from fastrbf.models.gp.transform import LARGEST_VALUE


@dataclass(frozen=True)
class HypervolumeGainTuning:
    """Each objective is measured from the front's best value, in ranges of all its values."""

    max_overshoot: float = 0.3  # No prediction counts as further below the best value.
    ties_for_a_floor: int = 3
    tie_tolerance: float = 1e-12
    min_extent: float = 1e-6  # Of a front that is one point, or flat in an objective.
    # A point that gains less than this share of what it loses elsewhere is no end of the front.
    min_trade_off: float = 0.01
    max_shared_gain: float = 0.3  # Of a point's own, with another that the same step takes.
    uncertainty_weight: float = 1e-14  # Ranks the points from which no gain is expected.
    # The nodes of the quadrature, in standard deviations below the median.
    deviations: tuple[float, ...] = (3.5, 2.6, 1.9, 1.25, 0.6, 0.0, -0.7, -1.5)


TUNING = HypervolumeGainTuning()
_NODES = np.array(TUNING.deviations)
_MEDIAN = TUNING.deviations.index(0.0)
_WEIGHTS = -np.diff(np.r_[1.0, ndtr((_NODES[1:] + _NODES[:-1]) / 2), 0.0])


class HypervolumeGain(Score):
    """The expected gain in the hypervolume of the front.

    The reference point lies a `margin` beyond the front's worst values, and a distant one favours
    its ends. `reach` sets the margin's unit: 0 for the front's extent, 1 for the range of all
    values. `optimism` is a factor on the posterior's deviations.
    """

    def __init__(
        self, model: GoalModel, margin: float = 0.3, reach: float = 0.5, optimism: float = 1.0
    ) -> None:
        super().__init__(model)
        self._kappas, ledger, values = optimism * _NODES, model.archive, self.values
        if not len(values):
            return
        seen = np.vstack([values, ledger.objectives[~ledger.failed]])
        self._ideal = values.min(axis=0)
        self._range = np.ptp(seen.clip(-LARGEST_VALUE, LARGEST_VALUE), axis=0)
        if not self._range.all():
            assumed = model.predict(self.points[:1]).of_objectives.transform.width
            self._range = np.where(self._range > 0, self._range, assumed)
        self._floor = np.full(len(self._ideal), -TUNING.max_overshoot)
        if optimism <= 1:
            # A best value that keeps recurring is likely a floor, which a smooth model dips below.
            ties = np.abs(self._scaled(seen[len(values) :])) < TUNING.tie_tolerance
            self._floor[ties.sum(axis=0) >= TUNING.ties_for_a_floor] = 0.0
        values = self._scaled(values)
        extent = _extent(values)
        reference = extent + margin * extent ** (1 - reach)
        self._region = Hypervolume(values, reference)
        self._worst = self._scaled(ledger.goal.worst)

    def log_gain(self, U: Array, prediction: Prediction, chance: Array | None) -> Array:
        """See `Score`."""
        outcomes = self._outcomes(prediction)
        gain = self._region.expected_gain(outcomes, _WEIGHTS)
        # The limits are constraints too, but a slim chance of a large gain must not outweigh them.
        gain[(outcomes[_MEDIAN] > self._worst).any(axis=1)] = 0.0
        uncertainty = prediction.of_objectives.std.sum(axis=1)
        return np.log(gain + TUNING.uncertainty_weight * uncertainty + 1e-300)

    def independent(self, U: Array, count: int) -> Array:
        """The gain that two points share is that of their worse value in each objective."""
        if count == 1 or not len(self.points):
            return U[:1]
        outcomes = self._outcomes(self.model.predict(U))
        gains = self._region.expected_gain(outcomes, _WEIGHTS)
        chosen, left = [0], np.arange(1, len(U))
        while len(chosen) < count and len(left):
            worse = np.maximum(outcomes[:, left], outcomes[:, chosen[-1:]])
            shared = self._region.expected_gain(worse, _WEIGHTS)
            left = left[shared < TUNING.max_shared_gain * gains[left]]
            chosen, left = chosen + left[:1].tolist(), left[1:]
        return U[chosen]

    def _outcomes(self, prediction: Prediction) -> Array:
        return np.maximum(self._scaled(prediction.bound(self._kappas)), self._floor)

    def _scaled(self, values: Array) -> Array:
        return (values - self._ideal) / self._range


def _extent(front: Array) -> Array:
    """The worst values among points with bounded trade-offs (Ikeda, Kita and Kobayashi, 2001)."""
    shares = front / np.maximum(front.max(axis=0), TUNING.min_extent)
    tilted = shares + TUNING.min_trade_off * shares.sum(axis=1, keepdims=True)
    # The first proper point from the top settles an objective, so a long front costs little.
    columns = np.ascontiguousarray(tilted.T)
    extent = np.full(front.shape[1], TUNING.min_extent)
    for j, values in enumerate(front.T.copy()):
        while (columns < columns[:, values.argmax(), None]).all(axis=0).any():
            values[values.argmax()] = -np.inf
        extent[j] = max(extent[j], values.max())
    return extent
