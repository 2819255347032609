"""A history's fields, kept up with a ledger, so that taking one costs the same at any length."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.evaluations.ledger import Ledger
from fastrbf.goals.outcomes import Outcome
from fastrbf.goals.outputs import NUMBER, Layout, union


class Entries(NamedTuple):
    """Some of a ledger's evaluations as they stood at one moment.

    Its `sources` are shared with the run, which only appends to them. `read` gives copies.
    """

    sources: dict[str, Any]
    places: range | IntArray
    lacks_limited: bool  # No outputs have yet told how many costly constraints there are.

    def read(self, name: str) -> Any:
        """A field of `History`."""
        if name == "failed":
            return np.isnan(self.read("y"))
        if name == "feasible":
            unknown = np.isnan(self.read("constraints")).any(axis=1) | self.lacks_limited
            return (self.read("violation") == 0) & ~unknown
        source, places = self.sources[name], self.places
        if isinstance(places, range):
            part = source[places.start : places.stop]
            return tuple(part) if isinstance(part, list) else part.copy()
        return tuple(source[i] for i in places) if isinstance(source, list) else source[places]

    def read_one(self, name: str, index: int) -> Any:
        """One entry of a field."""
        place = self.places[index]
        return self._replace(places=range(place, place + 1)).read(name)[0]


class EntryKeeper:
    """Adds what a ledger has no column for. It reads each evaluation once, and only when asked."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self._count = ledger, 0
        self._texts: dict[str, list[str | None]] = {"phase": [], "method": [], "error": []}
        self._layouts: list[Layout] = []  # The union so far, once there is one.
        self._table: Array = np.empty((0, 1))

    @property
    def layout(self) -> Layout:
        """That of the table of outputs, as of the latest `entries`."""
        return union(self._layouts)

    def entries(self) -> Entries:
        """All evaluations so far."""
        ledger, values = self.ledger, self.ledger.column("values")
        if self._count < len(ledger):
            self._follow()
        sources = {name: ledger.column(name) for name in ("y", "violation", "maxcv", "exact")}
        sources |= {
            "x": ledger.column("rows"),
            "fun": values if ledger.goal.n_objectives > 1 else values[:, 0],
            "constraints": ledger.column("limited"),
            "_noise": ledger.noise,
            "_table": self._table,
        }
        lacks_limited = bool(ledger.costly and ledger.goal.layout is None)
        return Entries(sources | self._texts, range(self._count), lacks_limited)

    def _follow(self) -> None:
        """After an interrupt this can be done again."""
        ledger, first, table = self.ledger, self._count, self._table
        new, count = ledger.told[first:], len(ledger)
        self._texts["phase"][first:] = [told.phase for told in new]
        self._texts["method"][first:] = [told.method for told in new]
        self._texts["error"][first:] = [_error(ledger, index) for index in range(first, count)]
        layouts = self._layouts + [told.outcome.layout for told in new if not told.outcome.is_blank]
        if (layout := union(layouts)) != self.layout:
            first, table = 0, np.empty((0, layout.size))
        if count > len(table):
            table = np.concatenate([table[:first], np.empty((count, layout.size))])
        table[first:count] = [_aligned(told.outcome, layout) for told in ledger.told[first:]]
        self._count, self._table, self._layouts = count, table, [layout] if layouts else []


def _error(ledger: Ledger, index: int) -> str | None:
    error, fault = ledger.told[index].outcome.error, ledger.faults.get(index)
    return error if error or fault is None else f"ValueError: {fault}"


def _aligned(outcome: Outcome, layout: Layout) -> Array:
    if outcome.is_blank and layout != NUMBER:
        return np.full(layout.size, math.nan)
    return layout.align(outcome.outputs, outcome.layout)
