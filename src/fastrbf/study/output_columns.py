"""Outputs from the columns of a table, such as one that `History.to_frame` made."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrbf._checks import warn_user
from fastrbf._types import Array
from fastrbf.goals.outputs import read_numbers
from fastrbf.goals.spec import GoalSpec
from fastrbf.goals.truths import truths

_ENTRY = re.compile(r"(.+)\[(\d+(?:,\d+)*)\]")
_NOTES = ("phase", "method", "feasible", "exact", "error")


def returns_from_columns(columns: Mapping[Any, Any], count: int, goal: GoalSpec) -> list[Any]:
    """What the objective returned in each of `count` rows."""
    arrays = _gather_entries(_numeric(columns, count, goal))
    if "fun" in arrays and "constraints" in arrays:
        return list(zip(arrays["fun"], arrays["constraints"], strict=True))
    if "outputs" in arrays and "outputs" not in goal.selectors:
        return list(arrays["outputs"])
    if goal.is_scalar and ("fun" in arrays or len(arrays) == 1):
        name = "fun" if "fun" in arrays else next(iter(arrays))
        if unused := [other for other in arrays if other != name]:
            warn_user(f"the columns {unused} are set aside, since the objective is one number")
        return list(arrays[name])
    if len(arrays) > 1:  # What the goal computes is no output.
        computed = set(goal.objective_names) - set(goal.selectors)
        arrays = {name: array for name, array in arrays.items() if name not in computed}
    return [{name: array[i] for name, array in arrays.items()} for i in range(count)]


def _numeric(columns: Mapping[Any, Any], count: int, goal: GoalSpec) -> dict[Any, Array]:
    arrays, texts = {}, []
    for name, column in columns.items():
        is_note = name in _NOTES and name not in goal.selectors and len(columns) > 1
        if is_note and name in ("feasible", "exact"):
            continue
        try:
            arrays[name] = read_numbers(column, f"column {name!r}")
        except TypeError:
            if name in goal.selectors or len(columns) == 1 or name == "fun":
                raise
            texts += [] if is_note else [name]
            continue
        if goal.limits.each and (is_truth := truths(column)).any():  # For `read_outcome` to see.
            numbers = arrays[name]
            arrays[name] = np.where(
                is_truth.reshape(numbers.shape), numbers == 1, numbers.astype(object)
            )
        if arrays[name].shape[:1] != (count,):
            raise ValueError(
                f"there are {count} points, but {name!r} has shape {arrays[name].shape}"
            )
        if is_note and np.isnan(arrays[name].astype(float)).all():
            del arrays[name]
    if texts:
        warn_user(f"the columns {texts} are set aside, since they hold more than numbers")
    return arrays


def _gather_entries(columns: dict[Any, Array]) -> dict[Any, Array]:
    """Put columns such as "gain[0]" and "gain[1]" back into one array."""
    entries: dict[Any, dict[tuple[int, ...], Array]] = {}
    for label, column in columns.items():
        match = _ENTRY.fullmatch(str(label))
        if match is None or match[1] in columns:
            entries[label] = {(): column}
        else:
            entries.setdefault(match[1], {})[tuple(map(int, match[2].split(",")))] = column
    arrays = {}
    for name, parts in entries.items():
        shape = tuple(max(axis) + 1 for axis in zip(*parts, strict=False))
        if len(parts) != math.prod(shape) or any(len(index) != len(shape) for index in parts):
            raise ValueError(f"the table lacks some entries of the array {name!r}")
        stacked = np.stack([parts[index] for index in np.ndindex(shape)], axis=1)
        arrays[name] = stacked.reshape(len(stacked), *shape) if shape else parts[()]
    return arrays
