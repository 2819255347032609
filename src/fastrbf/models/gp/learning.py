"""The search for a Gaussian process's hyperparameters."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.models.box_descent import descend
from fastrbf.models.gp.coordinates import Coordinates
from fastrbf.models.gp.likelihood import (
    NOISE,
    NUGGET,
    PRIOR,
    WIDTH,
    Deviance,
    Hyperparameters,
    usual_log_scales,
)
from fastrbf.models.gp.readings import Readings
from fastrbf.models.gp.transform import CENTRES, centred_with_offsets


@dataclass(frozen=True)
class LearningTuning:
    """The limits of the hyperparameters, and the effort spent on them."""

    scale_range: tuple[float, float] = (1e-5, 60.0)  # Inverse length scales in the unit cube.
    nugget_range: tuple[float, float] = (1e-11, 3.0)  # Shares of the signal's variance.
    noise_range: tuple[float, float] = (1e-14, 100.0)
    first_nugget: float = 1e-5
    min_log_warp: float = -2.0
    # The likelihood is unbounded as the width nears 0, so a low quantile of the offsets limits it.
    width_quantile: float = 0.1
    min_width: float = 1.5  # In units of that quantile.
    min_width_in_noise: float = 15.0  # A transform that bends within the noise biases the mean.
    max_width: float = 300.0  # In units of the greatest offset.
    tie_weight: float = 5.0  # With one value in so many at the centre, the median is the limit.
    widths_tried: int = 5
    max_outputs: int = 8  # The likelihood of many outputs is that of a sample.
    gaussian_handicap: float = 4.0  # The deviance by which the smoother kernel must win.
    first_step: float = 0.7
    min_gain: float = 0.15  # A step that promises less deviance ends a search.


TUNING = LearningTuning()


def first_guess(coordinates: Coordinates) -> Hyperparameters:
    """The hyperparameters before any data."""
    last = np.log([TUNING.first_nugget, PRIOR.usual_noise, PRIOR.usual_width])
    unknowns = np.concatenate([usual_log_scales(coordinates), coordinates.max_log_warps / 2, last])
    return Hyperparameters("matern", "least", unknowns)


def learn(
    coordinates: Coordinates,
    readings: Readings,
    start: Hyperparameters,
    max_points: int,
    thorough: bool,
    has_zero: bool,
) -> Hyperparameters:
    """Improve on `start`. A thorough search also starts afresh, and tries the other kernel."""
    columns = _telling_columns(readings.values)
    values = readings.values[:, columns]
    rows = (~np.logical_or.reduce(np.isnan(values), 1)).nonzero()[0]
    if len(rows) < 3 or not len(columns):
        return start
    if len(rows) > max_points:
        rows = rows[np.argsort(values[rows, 0], kind="stable")]
        rows = rows[np.linspace(0, len(rows) - 1, max_points).astype(int)]
    search = _Search(coordinates, readings._replace(values=values).rows(rows), values, has_zero)
    best = search.descend(search.with_best_transform(start))
    if thorough:
        fresh = first_guess(coordinates)
        if not np.array_equal(start.unknowns, fresh.unknowns):
            best = min(best, search.descend(search.with_best_transform(fresh)), key=_deviance)
        elif (other := search.with_best_transform(best[1])).centre != best[1].centre:
            best = min(best, search.descend(other), key=_deviance)
        kernel = "gaussian" if best[1].kernel == "matern" else "matern"
        best = min(best, search.descend(search.with_kernel(best[1], kernel)), key=_deviance)
    return best[1]


def _deviance(found: tuple[float, Hyperparameters]) -> float:
    return found[0] + TUNING.gaussian_handicap * (found[1].kernel == "gaussian")


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _telling_columns(values: Array) -> np.ndarray:
    """A sample of the outputs that vary, among those with the fewest missing values."""
    columns = (np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)).nonzero()[0]
    if len(columns) > 1:
        missing = np.isnan(values).sum(axis=0)[columns]
        columns = columns[missing <= np.median(missing)]
        count = min(len(columns), TUNING.max_outputs)
        columns = columns[((np.arange(count) + 0.5) * len(columns) / count).astype(int)]
    return columns


class _Search:
    """Descents on one deviance. Transforms are centred on `values`, which may have more rows."""

    def __init__(
        self, coordinates: Coordinates, readings: Readings, values: Array, has_zero: bool
    ) -> None:
        self._deviance, self._free = Deviance(coordinates, readings), coordinates.n_variables
        signed = has_zero and ((values < 0).any(axis=0) & (values > 0).any(axis=0)).any()
        self._bases, self._widths = {}, {}
        for name in CENTRES if signed else CENTRES[:2]:
            base, offsets = centred_with_offsets(name, values, (TUNING.width_quantile, 1.0))
            ratios = np.log(np.minimum(np.maximum(offsets / base.width, 1e-12), 1e12))
            low, high = (sum(row) / len(row) for row in ratios.tolist())
            # Ties at the centre, as on a floor, would draw the width down without end.
            ties = np.count_nonzero(np.abs(values - base.centre) < 1e-9 * base.width) / values.size
            low *= min(max(1 - TUNING.tie_weight * (ties - 1 / len(values)), 0.0), 1.0)
            self._bases[name] = base
            low += math.log(TUNING.min_width)
            if readings.freedom:
                least = TUNING.min_width_in_noise * math.sqrt(readings.single)
                low = max(low, math.log(least / base.width[0]))
            self._widths[name] = low, max(low, high + math.log(TUNING.max_width))
        self._limits = np.empty((2, self._free + len(coordinates.warped) + 3))
        self._limits[:, : self._free] = np.log(TUNING.scale_range)[:, None]
        self._limits[0, self._free : NUGGET] = TUNING.min_log_warp
        self._limits[1, self._free : NUGGET] = coordinates.max_log_warps
        self._limits[:, NUGGET] = np.log(TUNING.nugget_range)
        self._limits[:, NOISE] = np.log(TUNING.noise_range)

    def with_best_transform(self, start: Hyperparameters) -> Hyperparameters:
        """The likeliest of some transforms, with all else as it is."""
        if start.centre not in self._bases:
            start = start._replace(centre="least")
        trials = [(start.centre, _within(start.unknowns.item(WIDTH), *self._widths[start.centre]))]
        for name, (low, high) in self._widths.items():
            step = (high - low) / TUNING.widths_tried
            trials += [(name, low + (j + 0.2) * step) for j in range(TUNING.widths_tried)]
        pairs = [(self._bases[name], width) for name, width in trials]
        name, width = trials[self._deviance.compare(start, pairs[0][0], pairs).argmin()]
        unknowns = start.unknowns.copy()
        unknowns[WIDTH] = width
        return Hyperparameters(start.kernel, name, unknowns)

    def with_kernel(self, start: Hyperparameters, kernel: str) -> Hyperparameters:
        """A start for another kernel: a Gaussian needs shorter length scales and more nugget."""
        unknowns = start.unknowns.copy()
        scales = unknowns[: self._free]
        if kernel == "gaussian":
            scales += min(max(math.log(PRIOR.usual_scale) - scales.max(), 0.4), 1.5)
            unknowns[NUGGET] = max(unknowns[NUGGET], math.log(TUNING.first_nugget))
        else:
            scales -= 0.5
        return Hyperparameters(kernel, start.centre, unknowns)

    def descend(self, start: Hyperparameters) -> tuple[float, Hyperparameters]:
        """A local minimum of the deviance."""
        self._limits[:, WIDTH] = self._widths[start.centre]
        objective = functools.partial(self._deviance, start.kernel, self._bases[start.centre])
        effort = (TUNING.first_step, TUNING.min_gain)
        first = self._deviance.with_known_noise(
            start.kernel, self._bases[start.centre], start.unknowns
        )
        value, unknowns = descend(objective, first, self._limits, *effort)
        return value, start._replace(unknowns=unknowns)
