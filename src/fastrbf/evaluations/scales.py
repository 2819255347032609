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
_MOST_SLACK = 500.0  # A scale that is too large by more is taken back.
_WIDENINGS = 12  # Tenfold, in search of a point that meets the cheap constraints.
_FORESIGHT = 4.0  # When one scale must grow, so do those within this factor of having to.


def present_scales(ledger: Ledger, fixed: Fixed, kept: Array | None = None) -> Array:
    """Those that suit the best points, among all and among those with some fixed values.

    A change makes the method start afresh, so those `kept` come back as long as they serve. After a
    failed start the scales are small, so that other points are tried near it first.
    """
    space, rows = ledger.space, ledger.column("rows")
    if ledger.best is None and 0 < len(ledger) <= _NEAR_TRIES and ledger.failed.all():
        small = space.scales * _NEAR_SHARES[2 * len(ledger) > _NEAR_TRIES]
        return kept if kept is not None and np.array_equal(kept, small) else small
    leading = ledger.front().tolist()
    if fixed or not leading:
        usable = np.flatnonzero(~ledger.failed & has_values(space, rows, fixed))
        leading += usable[np.lexsort((ledger.y[usable], ledger.violation[usable]))[:1]].tolist()
    anchors = rows[leading]
    if space.constraints is not None and ledger.column("cheap_violation")[leading].all():
        start = anchors[:1] if leading else space.placeholders[None]
        anchors = np.vstack([anchors, _nearest_feasible(space, fixed, start)])
    needed = grown_scales(space.scales, anchors)
    if kept is not None and ((needed <= kept) & (kept <= _MOST_SLACK * needed)).all():
        return kept
    if np.array_equal(needed, space.scales):
        return space.scales
    return grown_scales(space.scales, _FORESIGHT * anchors)


def _nearest_feasible(space: Space, fixed: Fixed, start: Array) -> Array:
    """A row near a start that meets the cheap constraints, or else the start.

    In the whole space a projection would overshoot by decades, so it gets room step by step.
    """
    scales = grown_scales(space.scales, start)
    for widenings in range(_WIDENINGS):
        near = Vicinity(space, fixed, scales * 10.0**widenings, closed=True)
        U = snap_and_project(near, near.to_unit(start))
        if near.violation(U)[0] == 0:
            return near.from_unit(U)
    return start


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
