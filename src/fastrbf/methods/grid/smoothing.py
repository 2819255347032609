"""A regression through the noise near the best point, on the largest set that a quadratic fits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from fastrbf._types import Array
from fastrbf.evaluations.context import Estimate
from fastrbf.models.quadratic.regression import Regression, design_matrix


@dataclass(frozen=True)
class GridSmoothingTuning:
    """How the noise is told from the shape of the function."""

    set_growth: float = 1.3  # From one set's size to the next.
    max_set_size: int = 2000
    unranked_deviations: float = 6.0  # To rank values within so many would select luck.
    lack_of_fit_level: float = 0.02  # Of the χ² test.
    # So small because the least of many bounds is taken, and too low a one is costly.
    noise_bound_level: float = 1e-7
    max_deviation_ratio: float = 2.0  # Two deviations within this factor agree.
    min_set_ratio: float = 4.0  # Between a small and a much larger set.
    min_degrees_of_freedom: int = 8  # Of the larger set.
    min_spread_of_lowest: float = 0.05  # In deviations.
    max_value_ratio: float = 1e40  # To a typical value, so that values can be squared.


TUNING = GridSmoothingTuning()


class Smoothed(NamedTuple):
    """A regression, with its best value and the noise's deviation in the objective's units."""

    fit: Regression
    value: float
    noise: float
    confirmed: bool  # False if what counts as noise may be the function's shape.


def smooth(Z: Array, y: Array, width: Array, row: int) -> Smoothed | None:
    """Fit around one row. None means that no noise can be seen."""
    halves = 0.5 * y - 0.5 * y[row]
    if not halves.any():
        return None
    unit = float(np.quantile(np.abs(halves[halves != 0]), 0.25))
    limit = min(unit * TUNING.max_value_ratio, np.finfo(float).max)
    rises = np.clip(halves, -limit, limit) / unit
    S = Z - Z[row]
    distances = ((S / width) ** 2).sum(axis=1)
    by_distance = np.argsort(distances, kind="stable")
    noise, confirmed = _noise_level(S[by_distance] / width, rises[by_distance])
    if not noise > 1 / TUNING.max_value_ratio:
        return None
    rises /= noise
    # Sets of low values follow a narrow valley. Sets of near points keep other valleys out.
    by_value = np.lexsort((distances, np.maximum(rises, TUNING.unranked_deviations)))
    for size in _sizes(len(y)):
        for rows in (by_value[:size], by_distance[:size]):
            squares, freedom = _misfit(design_matrix(S[rows])[0], rises[rows])
            if freedom == 0 or squares <= chdtri(freedom, TUNING.lack_of_fit_level):
                fit, deviation = Regression(Z, rows, rises[rows], Z[row]), 2 * noise * unit
                return Smoothed(fit, float(y[row]) + deviation * fit.value, deviation, confirmed)
    return None


def best_estimate(U: Array, y: Array) -> Estimate | None:
    """The evaluation with the best estimated true value, among those that did not fail."""
    usable = np.flatnonzero(np.isfinite(y))
    if not usable.size or not U.shape[1]:
        return None
    U, y = U[usable], y[usable]
    row, value = int(np.argmin(y)), float(y.min())
    for _ in range(2):  # The second fit is no longer centred on the luckiest draw.
        smoothed = smooth(U, y, np.ones(U.shape[1]), row)
        if smoothed is None or not smoothed.confirmed:
            break
        row, value = smoothed.fit.best, smoothed.value
    return Estimate(int(usable[row]), value)


def _noise_level(S: Array, y: Array) -> tuple[float, bool]:
    """Estimate the noise's deviation from fits to ever more rows, which are sorted by distance.

    A residual holds the noise and the fit's own error, so the tightest bound is taken. That
    error grows with the set, but noise does not: it is *confirmed* if a small and a much larger
    set both show it.
    """
    fits = []
    for size in _sizes(len(y)):
        A, reach = design_matrix(S[:size])
        for columns in (1, 1 + S.shape[1], A.shape[1]):
            squares, freedom = _misfit(A[:, :columns], y[:size])
            if freedom >= 2:
                fits.append((squares, freedom, columns, size, np.linalg.norm(reach)))
    if not fits:
        return 0.0, False
    squares, freedom, columns, size, radius = np.array(fits).T
    deviation = np.sqrt(squares / freedom)
    noise = deviation[np.argmin(squares / chdtri(freedom, 1 - TUNING.noise_bound_level))]
    alike = (deviation <= TUNING.max_deviation_ratio * noise) & (
        noise <= TUNING.max_deviation_ratio * deviation
    )
    wider = radius[:, None] >= TUNING.min_set_ratio * radius
    larger = (size[:, None] >= TUNING.min_set_ratio * size) & (columns > 1)
    pairs = (wider | larger) & (columns[:, None] == columns) & alike[:, None] & alike
    lowest = np.unique(y)[:4]  # Noise would scatter these.
    huddled = len(lowest) == 4 and np.ptp(lowest) < TUNING.min_spread_of_lowest * noise
    return float(noise), bool(pairs[freedom >= TUNING.min_degrees_of_freedom].any()) and not huddled


def _sizes(n: int) -> list[int]:
    sizes = [min(n, TUNING.max_set_size)]
    while sizes[-1] > 3:
        sizes.append(int(sizes[-1] / TUNING.set_growth))
    return sizes


def _misfit(A: Array, y: Array) -> tuple[float, int]:
    """The residual sum of squares and its degrees of freedom."""
    theta, _, rank, _ = np.linalg.lstsq(A, y, rcond=1e-6)
    return float(((A @ theta - y) ** 2).sum()), len(y) - int(rank)
