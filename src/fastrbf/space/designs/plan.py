"""From the user's `design` to the plan of points that the optimiser drains."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrbf._types import Array
from fastrbf.space.space import Space

Lookup = Callable[[Array], float | None]


@dataclass(frozen=True)
class Design:
    """An initial design by name, with its number of points."""

    name: str = "maximin_lhs"
    size: int | str | None = None


class Plan:
    """The unit points of a design that are still to be handed out."""

    def __init__(self, points: Array) -> None:
        self._points = list(points[::-1])

    @property
    def remaining(self) -> int:
        """The most points that `next` will still return."""
        return len(self._points)

    def next(self, lookup: Lookup) -> Array | None:
        """Return the next unit point, or None. `lookup(u)` is u's value, or None if unknown."""
        return self._points.pop() if self._points else None


def initial_design(
    space: Space,
    design: Any,
    rng: np.random.Generator,
    budget: int | None,
    known: Array,
    *,
    default_size: int,
) -> Plan:
    """Plan the design, given the unit points `known` already and the evaluations left."""
    if design is not None:
        raise ValueError(f"unknown design {design!r}")
    size = max(default_size - len(known), 0)
    size = size if budget is None else min(size, budget)
    strata = np.tile(np.arange(size)[:, None], (1, len(space.free)))
    points = space.spread((rng.permuted(strata, axis=0) + 0.5) / max(size, 1))
    seen = {u.tobytes() for u in known}
    return Plan(
        np.array(list({u.tobytes(): u for u in points if u.tobytes() not in seen}.values()))
    )
