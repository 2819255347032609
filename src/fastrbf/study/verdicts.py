"""What a result's message says of a best point that is no solution."""

import math

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.ledger import Ledger
from fastrbf.goals.tolerances import SCALE_SAMPLE
from fastrbf.space import Space
from fastrbf.space.variables import label

_NEAR = 0.05  # Of a value's size, or of how much it varies.
_MOST_NAMED = 3


def runaway(space: Space, row: Array) -> str | None:
    """If a point lies at a stand-in for infinity, a sentence that says so."""
    if not space.scales.any():
        return None
    at_end = (space.open_ends & (row == np.array([space.lower, space.upper]))).any(axis=0)
    for i in np.flatnonzero(at_end).tolist():
        return f"The objective seems unbounded: {label(space.names, i)} has run to {row[i]:.3g}."
    return None


def near_miss(ledger: Ledger, index: int) -> str | None:
    """If an evaluation only just misses its limits, a sentence on the tolerances that accept it."""
    goal, limited = ledger.goal, ledger.column("limited")
    if ledger.column("cheap_violation")[index] > 0 or not limited.size:
        return None
    gaps = goal.violations(limited[index])
    missed = np.flatnonzero(gaps > ledger.limit_tolerance)
    first = limited[np.flatnonzero(~np.isnan(limited).any(axis=1))[:SCALE_SAMPLE]]
    sizes = np.maximum(abs(limited[index]), np.median(abs(first - limited[index]), axis=0))
    if not len(missed) or (gaps > _NEAR * sizes)[missed].any():
        return None
    worst = missed[np.argsort(-gaps[missed], kind="stable")].tolist()
    clauses = [
        f"{goal.limit_labels[k]} misses its limit by {gaps[k]:.2g}, "
        f"which a tolerance of {_rounded_up(gaps[k]):g} would accept"
        for k in worst[:_MOST_NAMED]
    ]
    others = [f"{len(worst) - _MOST_NAMED} more miss by less"] * (len(worst) > _MOST_NAMED)
    form = "CostlyConstraints(tolerance=)" if goal.spec.limits.paired else "(low, high, tolerance)"
    return f"There {'; '.join(clauses + others)}. Give one as {form}."


def _rounded_up(value: float) -> float:
    """The next number of one digit."""
    unit = 10.0 ** math.floor(math.log10(value))
    return math.ceil(value / unit * (1 + 1e-6)) * unit
