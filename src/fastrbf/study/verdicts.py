"""What a result's message says of a best point that is no solution."""

import numpy as np

from fastrbf._types import Array
from fastrbf.space import Space
from fastrbf.space.variables import label


def runaway(space: Space, row: Array) -> str | None:
    """If a point lies at a stand-in for infinity, a sentence that says so."""
    if not space.scales.any():
        return None
    at_end = (space.open_ends & (row == np.array([space.lower, space.upper]))).any(axis=0)
    for i in np.flatnonzero(at_end).tolist():
        return f"The objective seems unbounded: {label(space.names, i)} has run to {row[i]:.3g}."
    return None
