"""The data of a Gaussian process, with replicates merged and what is known of the noise."""

from typing import NamedTuple

import numpy as np

from fastrbf._types import Array, IntArray

# Degrees of freedom: the trust in a told deviation, and in the pooled variance at each point.
_TOLD_FREEDOM, _POOLED_FREEDOM = 100.0, 6.0
_OUTLIER = 10.0  # In usual distances of a replicate from the median of its point.
_BORROWED_FREEDOM = 4.0  # Replicates elsewhere count until there are this many here.


class Scatter(NamedTuple):
    """The summed squares of replicates about their means, and their degrees of freedom."""

    squares: float = 0.0
    freedom: float = 0.0

    @classmethod
    def of(cls, points: Array, values: Array) -> "Scatter":
        """That of finite values."""
        group = group_rows(points)[1]
        squares, freedom = _scatters(values, group, (_outliers(values, group) == 0) * 1.0)
        return cls(float(squares.sum()), float(freedom.sum()))


class Readings(NamedTuple):
    """Values (n, outputs) at unit points.

    The noise variance of row i is an unknown multiple of `variances[i]`. The evidence that this
    multiple is 1 has `freedom` degrees of freedom.
    """

    points: Array
    values: Array
    variances: Array
    freedom: float = 0.0
    single: float = 0.0  # The usual variance of one reading, before replicates are merged.

    @classmethod
    def exact(cls, points: Array, values: Array) -> "Readings":
        """Values without noise."""
        return cls(points, values, np.zeros(len(points)))

    @classmethod
    def noisy(
        cls, points: Array, values: Array, deviations: Array, elsewhere: Scatter | None = None
    ) -> "Readings":
        """Merge the replicates among values whose standard deviations are given, or NaN.

        `elsewhere` is the scatter of other replicates of the same output.
        """
        if values.shape[1] == 1:
            variances, freedom = _variances(
                values[:, 0], group_rows(points)[1], deviations**2, elsewhere or Scatter()
            )
        else:  # Outputs that share a factor share their ratio of noise to signal.
            variances, freedom = np.ones(len(points)), 0.0
        return cls._merged(points, values, variances, freedom)

    @classmethod
    def weighted(cls, points: Array, values: Array, deviations: Array) -> "Readings":
        """Values whose deviations are known up to a factor. NaN stands for a usual one."""
        ratios = np.nan_to_num(deviations / np.median(deviations[deviations > 0]), nan=1.0)
        return cls._merged(points, values, np.square(ratios.clip(1e-6, 1e6)), 0.0)

    @classmethod
    def _merged(cls, points: Array, values: Array, variances: Array, freedom: float) -> "Readings":
        first, group = group_rows(points)
        precisions, single = 1 / variances, float(np.median(variances))
        if len(first) == len(points):
            return cls(points, values, variances, freedom, single)
        known = ~np.isnan(values)
        sums, weights = np.zeros((2, len(first), values.shape[1]))
        shares = (precisions / np.bincount(group, precisions)[group])[:, None]
        np.add.at(sums, group, np.where(known, values, 0.0) * shares)
        np.add.at(weights, group, known * shares)
        means = sums / np.where(weights > 0, weights, np.nan)
        return cls(points[first], means, 1 / np.bincount(group, precisions), freedom, single)

    def rows(self, chosen: IntArray) -> "Readings":
        """Some of the readings."""
        return Readings(self.points[chosen], self.values[chosen], self.variances[chosen], *self[3:])


def group_rows(points: Array) -> tuple[IntArray, IntArray]:
    """The first of each set of equal rows, in order, and the set of each row."""
    sets: dict[bytes, int] = {}
    group = np.array([sets.setdefault(row.tobytes(), len(sets)) for row in points], dtype=np.int64)
    return np.unique(group, return_index=True)[1], group


def _scatters(values: Array, group: IntArray, counted: Array) -> tuple[np.ndarray, np.ndarray]:
    counts = np.bincount(group, counted)
    means = np.bincount(group, values * counted) / counts.clip(1)
    return np.bincount(group, counted * (values - means[group]) ** 2), (counts - 1).clip(0)


def _outliers(values: Array, group: IntArray) -> Array:
    """The squared residual of a reading that two or more replicates contradict. 0 for others."""
    counts = np.bincount(group)
    if counts.max(initial=0) < 3 or len(values) - len(counts) < _BORROWED_FREEDOM:
        return np.zeros(len(values))
    order, starts = np.lexsort((values, group)), np.cumsum(counts) - counts
    residuals = values - values[order[starts + counts // 2]][group]
    others = np.ones(len(values), dtype=bool)
    others[order[starts + counts // 2]] = False
    usual = np.quantile(np.abs(residuals[others]), 0.7, method="lower")
    far = (np.abs(residuals) > _OUTLIER * usual) & (counts[group] >= 3) & (usual > 0)
    return np.where(far, residuals**2, 0.0)


def _variances(
    values: Array, group: IntArray, told: Array, elsewhere: Scatter
) -> tuple[Array, float]:
    """The variance of each single reading: as told, or else from the scatter of replicates."""
    unknown = np.isnan(told)
    outliers = _outliers(values, group) * unknown
    squares, spare = _scatters(values, group, (unknown & (outliers == 0)) * 1.0)
    total, freedom = float(squares.sum()), float(spare.sum())
    if elsewhere.freedom and (borrowed := min(elsewhere.freedom, _BORROWED_FREEDOM - freedom)) > 0:
        total, freedom = (
            total + elsewhere.squares * borrowed / elsewhere.freedom,
            freedom + borrowed,
        )
    least = 1e-12 * float(np.median(np.square(values - np.median(values))))
    # A few equal replicates may be chance, as with counts. More show that there is no noise.
    if total > freedom * least or freedom >= _BORROWED_FREEDOM:
        pooled = max(total / freedom, least)
        guesses = ((squares + _POOLED_FREEDOM * pooled) / (spare + _POOLED_FREEDOM))[group]
    elif unknown.all():
        return np.ones(len(values)), 0.0
    else:
        guesses = told[~unknown].mean()
    variances = np.maximum(np.where(unknown, guesses, told), outliers)
    floor = max(1e-12 * variances.max(), least, 1e-280)
    return variances.clip(floor), freedom if unknown.all() else _TOLD_FREEDOM
