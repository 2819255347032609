"""Bringing a journal in line with the `x0` and `y0` of the call that resumes it."""

import json
from collections.abc import Sequence

import numpy as np

from fastrbf.evaluations.events import Event, Row, Told, standing, withdrawals
from fastrbf.journal.code import digest
from fastrbf.journal.records import Codec


def mark_of(told: Told, codec: Codec) -> str:
    """Tells a given evaluation from others, also after the variables are reordered."""
    return digest(json.dumps(codec.write(told), sort_keys=True))


def corrections(
    events: Sequence[Event], given: Sequence[Told], earlier: list[str] | None, codec: Codec
) -> list[Event]:
    """The events that add new entries, and take back those that were corrected or struck out.

    `earlier` marks the entries that the last call gave, if the journal knows them. A table that has
    nothing in common with that one only adds to it.
    """
    stored = [event for event in standing(events) if isinstance(event, Told)]
    if not stored or not given:
        return list(given)
    rows, values = {told.row for told in given}, set(map(_values, given))
    if earlier is None:
        first = {e.row: e for e in reversed(events) if isinstance(e, Told) and e.row in rows}
        earlier = [mark_of(told, codec) for told in first.values()]
    marks, known = [mark_of(told, codec) for told in given], set(earlier)
    stale: list[Told] = []
    if dropped := known.difference(marks):
        stale = [told for told in stored if not told.counted and mark_of(told, codec) in dropped]
        if known.isdisjoint(marks) and not any(
            t.row in rows or _values(t) in values for t in stale
        ):
            stale = []
    gone, kept = set(map(id, stale)), dict[Row, set[bytes]]()
    for told in stored:
        if id(told) not in gone:
            kept.setdefault(told.row, set()).add(_values(told))
    new = [
        told
        for told, mark in zip(given, marks, strict=True)
        if told.row not in kept or (mark not in known and _values(told) not in kept[told.row])
    ]
    return [*withdrawals(events, stale), *new]


def _values(told: Told) -> bytes:
    outputs = told.outcome.outputs
    return outputs[np.isfinite(outputs)].tobytes()
