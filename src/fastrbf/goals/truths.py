"""True and False as constraint values. As 1 and 0, a condition that holds would break a limit."""

from typing import Any

import numpy as np

from fastrbf._types import BoolArray
from fastrbf.goals.limits import Limit
from fastrbf.goals.outputs import labelled
from fastrbf.goals.selectors import selector_name


def truths(value: Any) -> BoolArray:
    """Mark the entries that are True or False, in the order in which outputs are flattened."""
    if (entries := labelled(value)) is not None:
        value = list(entries.values())
    if not isinstance(value, list | tuple):
        array = np.asarray(value)
        if array.dtype != object or not array.ndim:
            return np.full(array.size, array.dtype == bool)
        value = array.ravel().tolist()
    return np.concatenate([np.zeros(0, dtype=bool), *map(truths, value)])


def ambiguous(limit: Limit, is_truth: BoolArray) -> BoolArray:
    """Those of a limit's values that are truths, unless the limit plainly asks for True."""
    return is_truth & np.resize((limit.low <= 0) & (not limit.counts_truths), len(is_truth))


def objection(limit: Limit) -> str:
    """Why such a value is refused."""
    return (
        f"the costly constraint {selector_name(limit.selector)!r} gave True or False, which could "
        "mean either met or broken. Return a number that says by how much, such as stress - 250, "
        "or ask for True with the limits (1, None)."
    )
