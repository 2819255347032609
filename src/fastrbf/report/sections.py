"""The model along lines and planes through the best point."""

import math
from typing import NamedTuple

import numpy as np

from fastrbf._types import Array, BoolArray, IntArray
from fastrbf.report.margins import limit_scales
from fastrbf.report.scales import Variables, grid, read_variables
from fastrbf.report.view import RunView, points_of

MOST_SLICES = 24
_BLOCK = 1000  # Points predicted at once, since there may be thousands of limits.
_NEAR_STEPS = np.geomspace(1e-4, 0.02, 8)  # Shares of the way to a bound, to resolve a valley.
_MODEL_ERROR = 0.002  # Of a limit's scale. Else rounding would break a binding limit.
_FADING = 5.0  # Per unit of distance from a slice.


class ModelSlice(NamedTuple):
    """The objectives (q, k) along one variable, two deviations around them, and feasibility."""

    variable: int
    x: Array
    mean: Array
    low: Array
    high: Array
    feasible: BoolArray


class ModelPlane(NamedTuple):
    """The objectives (len(y), len(x), k) over two variables. `excess` is above 0 if infeasible."""

    variables: tuple[int, int]
    x: Array
    y: Array
    mean: Array
    excess: Array


def movable(view: RunView) -> list[int]:
    """The variables that vary, and that exist at the best point."""
    exists = view.active[view.modelled_best()]
    return [index for index in view.bounds.free.tolist() if exists[index]]


def most_important(view: RunView, indexes: list[int], count: int) -> list[int]:
    """At most `count` of some variables, in their own order. The first, if no model can tell."""
    if len(indexes) <= count or view.best is None:
        return indexes[:count]
    shares = np.nan_to_num([*view.result.model.importances().values()])
    return sorted(sorted(indexes, key=lambda index: -shares[index])[:count])


def slice_variables(view: RunView, variables: Variables = None, ranked: bool = False) -> list[int]:
    """The variables given, or else the first, or if `ranked` the most important."""
    if variables is None:
        indexes = movable(view)
        return most_important(view, indexes, MOST_SLICES) if ranked else indexes[:MOST_SLICES]
    chosen = read_variables(view, variables)
    for index in set(chosen) - set(movable(view)):
        name = view.space.labels[index]
        raise ValueError(f"the variable {name!r} does not exist at the best point")
    return chosen


def plane_variables(view: RunView, variables: Variables = None, ranked: bool = False) -> list[int]:
    """As `slice_variables`, but two. Real ones make the better picture, so they come first."""
    if variables is not None:
        return slice_variables(view, variables)
    indexes = movable(view)
    real = [index for index in indexes if not view.bounds.integral[index]]
    others = [index for index in indexes if index not in real]
    if not ranked:
        return sorted((real + others)[:2])
    chosen = most_important(view, real, 2)
    return sorted(chosen + most_important(view, others, 2 - len(chosen)))


def tried_values(view: RunView, index: int) -> Array:
    """The distinct values that a variable had in a successful evaluation, in order."""
    return np.unique(view.history.x[~view.history.failed & view.active[:, index], index])


def slice_along(view: RunView, index: int, count: int) -> ModelSlice:
    """Move one variable through its bounds."""
    best, bounds = view.history.x[view.modelled_best()], view.region
    x = grid(bounds, index, count)
    if not bounds.discrete[index]:
        near = best[index] + np.outer(x[[0, -1]] - best[index], _NEAR_STEPS)
        x = np.append(x, near)
    x = np.union1d(x, best[[index]])
    rows = np.tile(best, (len(x), 1))
    rows[:, index] = x
    predicted = view.result.model(points_of(view, rows), return_std=True)
    mean, std = (np.reshape(part, (len(x), -1)) for part in predicted)
    return ModelSlice(index, x, mean, mean - 2 * std, mean + 2 * std, _excess(view, rows) <= 0)


def plane_over(view: RunView, i: int, j: int, count: int) -> ModelPlane:
    """Move two variables through their bounds."""
    best = view.history.x[view.modelled_best()]
    x, y = grid(view.region, i, count), grid(view.region, j, count)
    rows = np.tile(best, (len(y) * len(x), 1))
    rows[:, i], rows[:, j] = (part.ravel() for part in np.meshgrid(x, y))
    mean = np.reshape(view.result.model(points_of(view, rows)), (len(y), len(x), -1))
    return ModelPlane((i, j), x, y, mean, _excess(view, rows).reshape(len(y), len(x)))


def contour_levels(values: Array) -> Array:
    """Levels at quantiles show the valley as well as the walls, whatever the scale."""
    levels = np.unique(np.quantile(values, np.linspace(0, 1, 15) ** 1.5))
    if np.ptp(levels) <= 1e-12 * np.abs(levels).max():
        return levels[0] + np.array([-1, 1]) * (abs(levels[0]) / 100 or 1)
    return levels


def level_digits(levels: Array) -> int:
    """How many digits tell contour levels apart."""
    return max(2 + math.ceil(math.log10(np.abs(levels).max() / (np.ptp(levels) / 10))), 4)


def near_slice(view: RunView, index: int) -> tuple[IntArray, Array]:
    """The evaluations that have a variable, nearest to its slice first, and their opacities."""
    space, rows = view.space, view.history.x
    places = np.flatnonzero(~view.history.failed & view.active[:, index])
    offsets = space.to_unit(rows[places]) - space.to_unit(rows[view.modelled_best()])
    distances = np.linalg.norm(offsets[:, space.owner != index], axis=1)
    order = np.argsort(distances, kind="stable")
    return places[order], 0.12 + 0.88 * np.exp(-_FADING * distances[order])


def infeasible_spans(view: RunView, section: ModelSlice) -> list[tuple[float, float]]:
    """The stretches of a slice that break a constraint."""
    edges = cell_edges(view, section.variable, section.x)
    changes = np.flatnonzero(np.diff(np.concatenate([[True], section.feasible, [True]])))
    return [(float(edges[a]), float(edges[b])) for a, b in changes.reshape(-1, 2)]


def cell_edges(view: RunView, index: int, x: Array) -> Array:
    """The borders between a grid's values."""
    half = 0.5 * view.space.integral[index]
    return np.concatenate([[x[0] - half], (x[1:] + x[:-1]) / 2, [x[-1] + half]])


def _excess(view: RunView, rows: Array) -> Array:
    """Above 0 where a cheap constraint is broken, or a costly one is predicted to be.

    A costly equality is left out, since it holds almost nowhere.
    """
    history, space = view.history, view.space
    excess = np.full(len(rows), -1.0)
    low, high = np.reshape([(limit.low, limit.high) for limit in history.limits], (-1, 2)).T
    if (kept := (low < high) & np.isfinite([low, high]).any(axis=0)).any():
        # Whatever a tolerance forgave in an evaluation, it forgives in a prediction.
        accepted = history.constraints[view.ok][:, kept]
        levels = np.where(np.isfinite(high), high, low)[kept]
        scales = limit_scales(view, history.constraints[:, kept], levels)
        low = np.vstack([low[kept], accepted]).min(axis=0)
        high = np.vstack([high[kept], accepted]).max(axis=0)
        for block in np.array_split(np.arange(len(rows)), math.ceil(len(rows) / _BLOCK)):
            values = view.result.model.constraints(points_of(view, rows[block]))
            values = values.reshape(len(block), -1)[:, kept]
            gaps = np.maximum(low - values, values - high) / scales - _MODEL_ERROR
            excess[block] = gaps.max(axis=1).clip(-1, 1)
    if space.constraints is not None:
        excess[space.violation(space.to_unit(rows)) > 0] = 1.0
    return excess
