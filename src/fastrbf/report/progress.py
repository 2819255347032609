"""How a run's best value, or its front, improved."""

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.goals.hypervolume import Hypervolume, nondominated
from fastrbf.report.view import RunView, finite_or_nan

_REFERENCE = 1.1  # Of the hypervolume, with each objective scaled to the final front's span.
_EXACT_UP_TO = 3  # Objectives. Beyond, the boxes of a large front are too many,
_SAMPLES = 8192  # and the volume is estimated from so many points.


def best_so_far(view: RunView) -> Array:
    """The best feasible value of each objective up to each evaluation, NaN before the first."""
    return finite_or_nan(view.history.best.reshape(view.values.shape))


def front_growth(view: RunView, counts: IntArray) -> Array:
    """The hypervolume after so many evaluations, as a share of the last. There must be a front."""
    halves, eligible = view.estimates * view.signs / 2, view.ok.copy()
    eligible[view.front] = True
    low, span = halves[view.front].min(axis=0), np.ptp(halves[view.front], axis=0)
    span = np.where(span > 0, span, np.ptp(halves[eligible], axis=0))
    scaled = (halves - low) / np.where(span > 0, span, 1.0)
    places = np.flatnonzero(eligible & (scaled < _REFERENCE).all(axis=1))
    totals = np.searchsorted(places, [*counts, len(halves)])
    volumes = (_exact if len(low) <= _EXACT_UP_TO else _sampled)(scaled[places], totals)
    return volumes[:-1] / volumes[-1]


def _exact(points: Array, totals: IntArray) -> Array:
    reference, volumes = np.full(points.shape[1], _REFERENCE), np.zeros(len(totals))
    front, seen = points[:0], 0
    for k, total in enumerate(totals):
        if total:
            front, seen = np.vstack([front, points[seen:total]]), total
            front = front[nondominated(front)]
            volumes[k] = Hypervolume(front, reference).volume()
    return volumes


def _sampled(points: Array, totals: IntArray) -> Array:
    """Count the samples that are dominated. The last is the reference, which all dominate."""
    samples = _REFERENCE * np.random.default_rng(0).random((_SAMPLES, points.shape[1]))
    samples[-1] = _REFERENCE
    dominated = [0]
    for point in points:
        samples = samples[(samples < point).any(axis=1)]
        dominated.append(_SAMPLES - len(samples))
    return np.array(dominated, dtype=float)[totals]
