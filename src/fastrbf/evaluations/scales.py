"""The scales of the variables that have one, as the evaluations so far show them."""

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.history import History
from fastrbf.evaluations.ledger import Ledger
from fastrbf.space import Space
from fastrbf.space.domains import Fixed, Vicinity, has_values
from fastrbf.space.repair import snap_and_project
from fastrbf.space.stretch import grown_scales

# After a failed start, the first tries stay within these shares of a scale, half of them in each.
_NEAR_TRIES, _NEAR_SHARES = 12, (0.05, 0.15)


def present_scales(ledger: Ledger, fixed: Fixed) -> Array:
    """Those that suit the best points, among all and among those with some fixed values.

    After a failed start they are small, so that other points are tried near it first.
    They depend on the ledger alone, so a run that is resumed finds the same.
    """
    space, rows = ledger.space, ledger.column("rows")
    if ledger.best is None and 0 < len(ledger) <= _NEAR_TRIES and ledger.failed.all():
        return space.scales * _NEAR_SHARES[2 * len(ledger) > _NEAR_TRIES]
    leading = ledger.front().tolist()
    if fixed or not leading:
        usable = np.flatnonzero(~ledger.failed & has_values(space, rows, fixed))
        leading += usable[np.lexsort((ledger.y[usable], ledger.violation[usable]))[:1]].tolist()
    anchors = rows[leading]
    if space.constraints is not None and not len(ledger.front()):  # They may hold only far away.
        start = space.to_unit(anchors if leading else space.placeholders[None])
        anchors = np.vstack([anchors, space.from_unit(snap_and_project(space, start))])
    return grown_scales(space.scales, anchors)


def region_of(space: Space, history: History) -> Space:
    """The part of a space that is worth describing: all of it, less what generous bounds add."""
    if not space.scales.any():
        return space
    usable = np.flatnonzero(~history.failed)
    values = history.fun.reshape(len(history), len(history.maximize))[usable]
    misses = np.where(history.feasible, 0.0, history.maxcv)[usable]
    columns = (values * np.where(history.maximize, -1.0, 1.0)).T
    best = np.concatenate([np.lexsort((column, misses))[:1] for column in columns])
    return Vicinity(space, {}, grown_scales(space.scales, history.x[usable[best]]), closed=True)
