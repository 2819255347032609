"""The part of the objectives' space that shows a front."""

import numpy as np

from fastrbf._types import Array
from fastrbf.report.view import RunView

_BEYOND, _AHEAD = 0.6, 0.15  # Room on the worse and on the better side, in spans of the front.


def front_window(view: RunView) -> Array:
    """The ends (k, 2) of each objective's axis. Points far behind would shrink the front."""
    front = view.estimates[view.front]
    values = np.vstack([view.values[~view.history.failed], front])
    ends = np.column_stack([values.min(axis=0), values.max(axis=0)])
    if len(view.front) > 2:
        span = np.ptp(front, axis=0)
        low = front.min(axis=0) - span * np.where(view.signs > 0, _AHEAD, _BEYOND)
        high = front.max(axis=0) + span * np.where(view.signs > 0, _BEYOND, _AHEAD)
        window = np.column_stack([low, high]).clip(ends[:, :1], ends[:, 1:])
        ends[span > 0] = window[span > 0]
    widths = np.ptp(ends, axis=1)
    widths = np.where(widths > 0, widths, np.maximum(np.abs(ends[:, 0]), 1.0))
    return ends + np.outer(widths, [-0.05, 0.05])
