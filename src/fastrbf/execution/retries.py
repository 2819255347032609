"""Making a study's points again: those that a job left in flight, and those that failed."""

import itertools
from collections.abc import Sequence

import numpy as np

from fastrbf.evaluations.events import (
    Asked,
    Cancelled,
    Event,
    Row,
    Told,
    Withdrawn,
    held_after_rewind,
    standing,
    withdrawals,
)
from fastrbf.study.study import Study


def in_flight(study: Study) -> list[Asked]:
    """The pending points that have no outcome. It cancels those that are no longer allowed."""
    allowed, space = list[Asked](), study.space
    for row, (u, asked) in reversed(list(study.ledger.pending.items())):
        if row in study.held:
            continue
        refused = space.violation(u[None])[0] > 0
        if refused and asked.phase == "x0":
            refused = space.breaks_kept(np.array([row]))[0]
        if refused or study.context.left < 0:
            study.commit([Cancelled(row)])
        else:
            allowed.append(asked)
    return allowed[::-1]


def repeatable(study: Study) -> list[Told]:
    """The paid evaluations that the constraints would allow again, oldest first."""
    paid = [*(told for told in study.ledger.told if told.counted), *study.held_in_order()]
    if not paid:
        return []
    barred = study.space.breaks_kept(np.array([told.row for told in paid]))
    return list(itertools.compress(paid, ~barred))


def retry(study: Study, failures: Sequence[Told]) -> None:
    """Take back failed evaluations, which frees their budget, and make them pending again."""
    again = {
        t.row: Asked(t.row, t.phase, t.outcome.limits is not None, again=True, method=t.method)
        for t in failures
    }
    study.commit([*withdrawals(study.events, failures), *again.values()])


def take_back(study: Study, failures: Sequence[Told], may_rewind: bool) -> None:
    """Make failures pending again, told or held.

    If nothing since needs keeping, a rewind also forgets the points that were chosen after them.
    """
    study.commit([told for told in failures if study.held.get(told.row) is told])
    events, identities = study.events, set(map(id, failures))
    start = next(place for place, event in enumerate(events) if id(event) in identities)
    kept = study.held | held_after_rewind(events, start)
    if not may_rewind or any(_bars_rewind(event, kept) for event in standing(events)[start:]):
        retry(study, failures)
        return
    position = sum(isinstance(event, Told) for event in events[:start])
    study.commit([Withdrawn(events[start].row, position, rewind=True)])


def _bars_rewind(event: Event, kept: dict[Row, Told]) -> bool:
    """Whether making an event void would lose an outcome or a correction."""
    if isinstance(event, Asked):
        return event.row in kept
    if isinstance(event, Withdrawn):
        return not event.rewind
    return isinstance(event, Told) and (not event.counted or event.phase in ("told", "probe"))
