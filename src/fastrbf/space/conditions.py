"""`when=`: variables that exist only under some values of others."""

import graphlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.space.variables import (
    Categorical,
    Ordinal,
    Real,
    Variable,
    choice_index,
    is_indexed,
    is_number,
    label,
    levels_of,
)


class Condition(NamedTuple):
    """Variable `child` exists only if `parent` does, and has one of the row values `allowed`."""

    child: int
    parent: int
    allowed: tuple[float, ...]


def read_conditions(
    names: tuple[str, ...] | None, variables: tuple[Variable, ...]
) -> list[Condition]:
    """Check every `when`. A variable's conditions come before those that depend on it."""
    found: dict[int, list[Condition]] = {}
    for child, variable in enumerate(variables):
        if variable.when is None:
            continue
        what = f"the `when` of {label(names, child)}"
        if not isinstance(variable.when, Mapping):
            raise TypeError(f"{what} must be a dict such as {{'solver': 'sgd'}}")
        if names is None:
            raise ValueError(f"{what} needs bounds to be a dict of named variables")
        for name, wanted in variable.when.items():
            if name not in names:
                raise ValueError(f"{what} names {name!r}, but the variables are {list(names)}")
            parent = names.index(name)
            allowed = _read_allowed(variables[parent], wanted, f"{what} depends on {name!r}")
            found.setdefault(child, []).append(Condition(child, parent, allowed))
    graph = {child: [condition.parent for condition in own] for child, own in found.items()}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = ", ".join(label(names, i) for i in error.args[1][1:])
        raise ValueError(f"the `when` conditions run in a circle: {circle}") from None
    return [condition for child in order for condition in found.get(child, ())]


def active_entries(conditions: list[Condition], rows: Array) -> BoolArray:
    """Tell which entries of the rows exist."""
    active = np.ones(rows.shape, dtype=bool)
    for child, parent, allowed in conditions:
        if len(allowed) == 1:  # NumPy is slow to reduce across short rows.
            holds = rows[..., parent] == allowed[0]
        else:
            holds = (rows[..., parent, None] == allowed).any(-1)
        active[..., child] &= active[..., parent] & holds
    return active


def _read_allowed(parent: Variable, wanted: Any, what: str) -> tuple[float, ...]:
    if isinstance(parent, Real) and parent.step is None:
        raise ValueError(f"{what}, which is continuous: it needs choices, integers or a step")
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
    values = list(wanted) if several and _row_value(parent, wanted) is None else [wanted]
    if not values:
        raise ValueError(f"{what}, but lists none of its values")
    allowed = set()
    for value in values:
        if (number := _row_value(parent, value)) is None:
            raise ValueError(f"{what}, which never takes the value {value!r}: it is {parent!r}")
        allowed.add(number)
    return tuple(sorted(allowed))


def _row_value(variable: Variable, value: Any) -> float | None:
    if isinstance(variable, Categorical | Ordinal):
        index = choice_index(variable.choices, value)
        if index is None:
            return None
        return float(index if is_indexed(variable) else variable.choices[index])
    if not (is_number(value) or isinstance(value, bool)):
        return None
    levels = levels_of(variable)
    if levels is None:
        return float(value) if variable.low <= value <= variable.high and value % 1 == 0 else None
    position = levels.position(np.array(float(value)))
    level = np.rint(position)
    exists = 0 <= level <= levels.last and abs(position - level) < 1e-6
    return float(levels.value(level)) if exists else None
