"""How far a costly constraint may miss its limit and still count as met."""

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.goals.goal import Goal

SCALE_SAMPLE = 9  # A scale rests on this many first values, so that feasibility soon stays put.
_LONGEST_WAIT = 256  # In evaluations, for a constraint to vary.
_RELATIVE = 1e-6
_ROUNDING = 4 * np.finfo(float).eps


def tolerances(goal: Goal, limited: Array) -> Array:
    """The tolerance of each limited value: the user's, or a millionth of how much it varies.

    A limit near 0 asks for more, so the scale is at most the limit's size. An inequality can be met
    with room to spare, so there the same holds near any whole number, as for a reliability near 1.
    """
    if not limited.size:
        return np.nan_to_num(goal.given_tolerance)
    limits = np.array([goal.low, goal.high])
    rounding = _ROUNDING * np.nan_to_num(np.abs(limits).min(axis=0), posinf=0.0)
    limits[np.isinf(limits)] = 0.0
    equality = goal.low == goal.high
    fineness = np.abs(limits - np.where(equality, 0.0, np.rint(limits)))
    largest = np.where(fineness > 0, fineness, np.where(equality, np.inf, 1.0)).min(axis=0)
    sample = _sample(limited)
    deviations = np.abs(limited - _median(limited, sample))
    variation = _median(deviations, sample & (deviations > 0))
    default = np.maximum(_RELATIVE * np.minimum(variation, largest), rounding)
    return np.where(np.isnan(goal.given_tolerance), default, goal.given_tolerance)


def are_settled(goal: Goal, limited: Array) -> bool:
    """Whether the tolerances may stay as they are. An equality is hard to meet without one."""
    counts = np.isfinite(limited).sum(axis=0)
    if len(limited) < _LONGEST_WAIT and (equality := goal.low == goal.high).any():
        counts[equality] = _sample(limited[:, equality]).sum(axis=0)
    return bool((counts >= SCALE_SAMPLE).all())


def _sample(limited: Array) -> BoolArray:
    """Mark each column's first value, and the next few that differ from it.

    The first points often move one variable at a time, and most leave a constraint as it was.
    """
    finite = np.isfinite(limited)
    first = finite & (finite.cumsum(axis=0) == 1)
    counted = first | (finite & (limited != np.where(first, limited, 0.0).sum(axis=0)))
    return counted & (counted.cumsum(axis=0) <= SCALE_SAMPLE)


def _median(values: Array, sample: BoolArray) -> Array:
    """The upper median of each column's marked values, or 0 if it has none."""
    counts = sample.sum(axis=0)
    ordered = np.sort(np.where(sample, values, np.inf), axis=0)
    return np.where(counts > 0, ordered[counts // 2, np.arange(len(counts))], 0.0)
