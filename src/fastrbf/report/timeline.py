"""When each evaluation was under way, from a journal's times."""

import heapq
import math
from collections import defaultdict, deque
from datetime import datetime
from typing import NamedTuple

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.evaluations.events import Asked, Cancelled, Row, Told, standing
from fastrbf.report.view import RunView


class Timeline(NamedTuple):
    """A bar for each evaluation, from being handed out to its outcome, in seconds from `began`.

    A place is that in the history, or -1 for a point that is still out. A journal does not say
    which worker had a point, so each takes the lowest lane that is free.
    """

    places: IntArray
    starts: Array
    ends: Array
    lanes: IntArray
    began: datetime


def timeline_of(view: RunView) -> Timeline | None:
    """None without a journal, or if it has handed out no point."""
    if view.snapshot is None:
        return None
    contents, events = view.snapshot.contents, view.snapshot.events
    places: dict[Row, deque[int]] = defaultdict(deque)
    for place, row in enumerate(view.history.x.tolist()):
        places[tuple(row)].append(place)
    times = [_seconds(text) for text in contents.times]
    times += [math.nan] * (len(events) - len(times))
    finished = {row: _seconds(text) for row, text in contents.finished_at.items()}
    out: dict[Row, float] = {}
    bars = []
    for written, event, time in zip(events, standing(events), times, strict=True):
        if isinstance(written, Asked):
            out[written.row] = time
        elif isinstance(event, Told) and places[event.row]:
            start = out.pop(event.answers or event.row, math.nan)
            # In a batch an outcome is told when the last has come. Its own time is kept apart.
            own = finished.get(event.row, math.nan)
            end = own if own >= start and not own > time else time
            bars.append((start, end, places[event.row].popleft()))
        elif isinstance(event, Cancelled):
            out.pop(event.row, None)
    latest = max((t for t in [*times, *finished.values()] if not math.isnan(t)), default=math.nan)
    bars = sorted(bar for bar in bars + [(t, latest, -1) for t in out.values()] if bar[0] <= bar[1])
    if not bars:
        return None
    starts, ends, owners = np.array(bars).T
    began = datetime.fromtimestamp(starts[0]).astimezone()
    lanes = _lanes(starts, ends)
    return Timeline(owners.astype(np.int64), starts - starts[0], ends - starts[0], lanes, began)


def _seconds(text: str) -> float:
    try:
        return datetime.fromisoformat(text).timestamp()
    except ValueError:  # A line that was written by hand may have no time.
        return math.nan


def _lanes(starts: Array, ends: Array) -> IntArray:
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    lanes = []
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        while busy and busy[0][0] <= start:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes.append(heapq.heappop(free) if free else len(busy))
        heapq.heappush(busy, (end, lanes[-1]))
    return np.array(lanes, dtype=np.int64)
