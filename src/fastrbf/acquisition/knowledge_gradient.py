"""The knowledge gradient: how far one more reading is expected to lower the least posterior mean.

It values a reading by what it teaches about the minimum. So it measures on the slopes around a
minimum rather than at it, and repeats a point where nothing else would teach more.
"""

import numpy as np

from fastrbf._types import Array
from fastrbf.acquisition.improvement import ExpectedImprovement
from fastrbf.models.gp.prediction import Prediction

_NORMALS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(10)
_CONTENDERS = 40  # Points that may turn out to be the minimum.
_SURE = np.log(0.9)  # The chance of counting, at the lowest mean, that leaves a limit aside.


class KnowledgeGradient(ExpectedImprovement):
    """The minimum is sought among the points that are scored together.

    It knows only the objective's covariances. So where a limit binds, or outputs are modelled in
    the objective's place, the expected improvement stands in.
    """

    is_pointwise = False

    def log_gain(self, U: Array, prediction: Prediction, chance: Array | None) -> Array:
        """See `Score`."""
        order = prediction.of_objectives.mean[:, 0].argsort(kind="stable")
        if self.model.composite or (chance is not None and chance[order[0]] < _SURE):
            return super().log_gain(U, prediction, chance)
        # The contenders come from the lowest half, with the very lowest.
        first = np.arange(min(_CONTENDERS, len(U))) * max(len(U) // (2 * _CONTENDERS), 1)
        order = np.concatenate([order[first], np.delete(order, first)])
        means, updates, own = self.model.updates(U[order], len(first))
        gains = knowledge_gradient(means, updates, own).round(14)
        # Where no reading would teach anything, a low and uncertain point goes first.
        scores = np.empty(len(U))
        scores[order] = np.log(gains.clip(1e-15)) + 1e-9 * (3 * own - means)
        return scores


def knowledge_gradient(means: Array, updates: Array, own_updates: Array) -> Array:
    """The value of a reading at each of q points, of which the first few may be the minimum.

    `updates` (few, q) says how far each reading moves their means for a surprise of one standard
    deviation. `own_updates` (q,) says the same of its own point, which may become the minimum too.
    """
    gaps = means - means[: len(updates)].min()
    normals = _NORMALS[:, None]
    least = (gaps[: len(updates), None, None] + updates[:, None] * normals).min(axis=0)
    least = np.minimum(least, gaps + own_updates * normals)
    return np.minimum(gaps, 0.0) - _WEIGHTS @ least / _WEIGHTS.sum()
