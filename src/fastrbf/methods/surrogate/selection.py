"""Judging surrogates by how they rank left-out points (Costa and Nannicini §3)."""

import numpy as np

from fastrbf._types import Array

LOCAL_SHARE, GLOBAL_SHARE = 0.1, 0.7


def rank_errors(values: Array, residuals: Array) -> tuple[float, float]:
    """The mean error of rank over the best 10% and the best 70% of the points."""
    order = np.argsort(values, kind="stable")
    ordered, predicted = values[order], (values - residuals)[order]
    # Among equal values any position is right, and a prediction is held against the others only.
    lowest, highest = ordered.searchsorted(ordered, "left"), ordered.searchsorted(ordered, "right")
    position = ordered.searchsorted(predicted)
    errors = np.maximum(lowest - position, 0) + np.maximum(position - highest, 0)
    # Clipped values all tie, and must not earn their model a perfect score.
    errors = errors + np.where(lowest > 0, (highest - lowest - 1) / 3, 0)
    local, wide = (max(int(share * len(values)), 2) for share in (LOCAL_SHARE, GLOBAL_SHARE))
    return float(errors[:local].mean()), float(errors[:wide].mean())
