"""Parallel coordinates: a line for each evaluation, across an axis for each quantity."""

from typing import NamedTuple

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.report.scales import (
    AxisScale,
    Variables,
    data_scale,
    is_logarithmic,
    read_variables,
)
from fastrbf.report.sections import most_important
from fastrbf.report.view import RunView
from fastrbf.report.wording import apart, shortened

_MOST_VARIABLES, _MOST_LINES, _MOST_TICKS = 10, 400, 8


class ParallelLines(NamedTuple):
    """`heights` (lines, axes) run from 0 to 1, and are NaN where a variable does not exist.

    The best lines come last. `ranks` go from 0 for the best to 1, and are NaN for a line that is
    infeasible or, with several objectives, off the front. `total` counts those left out too.
    """

    labels: list[str]
    ticks: list[list[tuple[float, str]]]
    places: IntArray
    heights: Array
    ranks: Array
    total: int


def parallel_lines(view: RunView, variables: Variables = None) -> ParallelLines:
    """The variables given, or else the most important, and then the objectives."""
    best, usable = view.modelled_best(), np.flatnonzero(~view.history.failed)
    if variables is None:
        chosen = most_important(view, view.space.free.tolist(), _MOST_VARIABLES)
    else:
        chosen = read_variables(view, variables)
    ranked = view.front if view.several else np.flatnonzero(view.ok)
    ranked = ranked[np.argsort(view.values[ranked, 0] * view.signs[0], kind="stable")]
    ranks = np.full(len(view.history), np.nan)
    ranks[ranked] = np.linspace(0, 1, len(ranked))
    others = np.setdiff1d(usable, ranked)
    room = _MOST_LINES - min(len(others), _MOST_LINES // 4)
    ranked = _evenly(ranked, room)
    places = np.concatenate([_evenly(others, _MOST_LINES - len(ranked)), ranked[::-1]])
    places = np.append(places[places != best], best)
    scales = [data_scale(view, index) for index in chosen]
    columns = [np.where(view.active[places, i], view.history.x[places, i], np.nan) for i in chosen]
    for name, values in zip(view.names, view.values[places].T, strict=True):
        scales.append(AxisScale(name, values.min(), values.max(), is_logarithmic(values)))
        columns.append(values)
    heights = np.column_stack([s.fractions(c) for s, c in zip(scales, columns, strict=True)])
    labels = [shortened(scale.label, 24) for scale in scales]
    return ParallelLines(
        labels, [*map(_ticks, scales)], places, heights, ranks[places], len(usable)
    )


def _evenly(places: IntArray, most: int) -> IntArray:
    return places[np.linspace(0, len(places) - 1, min(most, len(places))).round().astype(int)]


def _ticks(scale: AxisScale) -> list[tuple[float, str]]:
    values = np.unique([scale.low, scale.high])
    texts = apart(*values, digits=3)
    if scale.choices is not None:
        shown = _evenly(np.arange(len(scale.choices)), _MOST_TICKS)
        values, texts = shown * 1.0, [shortened(scale.choices[k], 14) for k in shown]
    return [*zip(scale.fractions(values).tolist(), texts, strict=True)]
