"""The three phases of Elster and Neumaier's §2, as a generator of the points they need."""

import math
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.methods.grid.lattice import Lattice
from fastrbf.methods.grid.samples import Samples
from fastrbf.methods.grid.surrogate import Surrogate, rises
from fastrbf.models.quadratic_fit import least_norm_fit

_PATIENCE = 3


class Request(NamedTuple):
    """A position whose value the search waits for, and those it will probably want next."""

    z: Array
    phase: str
    ahead: Sequence[Array] = ()


Steps: TypeAlias = Generator[Request, None, None]


def moved(z: Array, axis: int, value: float) -> Array:
    """A copy of z with one coordinate changed."""
    z = z.copy()
    z[axis] = value
    return z


class Search:
    """The algorithm's state. `star` is x*, the best grid point, and `radius` is ρ."""

    def __init__(self, lattice: Lattice, samples: Samples, start: Array, level: int) -> None:
        self.lattice, self.samples = lattice, samples
        self.surrogate = Surrogate(samples, lattice.width)
        self.start, self.level = start, level
        self.radius = min(10 * self.spacing, 1.0)
        self.star = lattice.nearest(start, level)
        self._seen = len(samples)

    @property
    def spacing(self) -> float:
        """The grid size h."""
        return 10.0**-self.level

    def run(self, last_level: int) -> Steps:
        """Search from the current level to the last."""
        if self.level == 0:
            yield from self._visit_vertices()
            yield from self._evaluate(self.start, "start")
            self._refine()
        else:
            yield from self._evaluate(self.star, "start")
        while not len(self.samples):
            yield Request(self.start, "start")
        while True:
            yield from self._descend()
            before = self.star
            yield from self._check()
            if self.star is not before:
                continue
            if self.level >= last_level or self.lattice.exhausted(self.star, self.level).all():
                return
            self._refine()

    def catch_up(self) -> None:
        """Let x* follow the new samples, whoever asked for them."""
        samples = self.samples
        better = self._seen + np.flatnonzero(samples.y[self._seen :] < samples.value(self.star))
        self._seen = len(samples)
        if better.size:
            better = better[self.lattice.holds(samples.Z[better], self.level)]
        if better.size:
            self.star = samples.Z[better[np.argmin(samples.y[better])]]

    def _refine(self) -> None:
        self.level += 1
        self._seen = 0
        self.catch_up()

    def _evaluate(self, z: Array, phase: str, ahead: Sequence[Array] = ()) -> Steps:
        while z not in self.samples:
            yield Request(z, phase, ahead)
        if self.samples.value(z) < self.samples.value(self.star) and self.lattice.holds(
            z, self.level
        ):
            self.star = z

    def _visit_vertices(self) -> Steps:
        """Phase I: relax one coordinate after another to its opposite bound."""
        width = self.lattice.width
        closest, farthest = self.star, width - self.star
        yield from self._evaluate(closest, "vertex", [farthest, self.start, *self._flips(0)])
        yield from self._evaluate(farthest, "vertex", [self.start, *self._flips(0)])
        for axis in range(len(width)):
            flip, *later = self._flips(axis)
            yield from self._evaluate(flip, "vertex", [self.start, *later])

    def _flips(self, first: int) -> list[Array]:
        opposite = self.lattice.width - self.star
        return [moved(self.star, axis, opposite[axis]) for axis in range(first, len(opposite))]

    def _descend(self) -> Steps:
        """Phase II: trust-region steps, until one repeats a point or three in a row fail."""
        samples, misses = self.samples, 0
        while misses < _PATIENCE:
            z, length = self.trial(self.radius)
            if z in samples:
                return
            before, best = self.star, samples.y[samples.best]
            third = np.partition(samples.y, 2)[2] if len(samples) > 2 else samples.y.max()
            yield from self._evaluate(z, "descent")
            if samples.value(z) < best and length > 0.5 * self.radius:  # (14)
                self.radius *= 2
            elif samples.value(z) > third:
                self.radius = 0.5 * length
            self.radius = max(self.spacing, min(self.radius, 1.0))  # (13)
            misses = misses + 1 if self.star is before else 0

    def trial(self, radius: float) -> tuple[Array, float]:
        """The grid point closest to the model's minimiser ζ, and the distance from x† to ζ."""
        lattice, model = self.lattice, self.surrogate.current()
        centre, width = model.centre, lattice.width
        step = width / 10.0**self.level
        at_bound = np.minimum(centre, width - centre) <= step
        reach = np.where(at_bound, step, radius * width)  # (11) and (12)
        lower, upper = np.maximum(centre - reach, 0.0), np.minimum(centre + reach, width)
        zeta = model.minimizer(lower, upper)  # (10)
        z = lattice.nearest(zeta, self.level)
        coarse = lattice.exhausted(z, self.level)
        if coarse.any() and not coarse.all():  # Let the others make up for this rounding.
            zeta = model.minimizer(np.where(coarse, z, lower), np.where(coarse, z, upper))
            z = lattice.nearest(zeta, self.level)
        return z, float((np.abs(zeta - centre) / width).max())

    def _check(self) -> Steps:
        """Phase III: look for a better grid point within one step, and stop at the first."""
        star, known = self.star, len(self.samples)
        if self.samples.value(star) == math.inf:
            star = self.star = self.lattice.nearest(self.samples.Z[self.samples.best], self.level)
            yield from self._evaluate(star, "check")
        ends = self.lattice.around(star, self.level)
        coarse = self.lattice.exhausted(star, self.level)

        while wanted := self._completing(star, ends, ~coarse):  # Step 1
            yield from self._evaluate(wanted[0], "check", wanted[1:])
        if self.star is star:  # Steps 3 and 4
            yield from self._evaluate(self._linear_step(star, ends, ~coarse), "linear")
        if self.star is star and len(self.samples) > known:  # Steps 5 and 6
            yield from self._evaluate(self.trial(self.radius)[0], "descent")

        # A slope says little about a step that cannot shrink, so both ways are tried.
        polls = [
            z for axis in np.flatnonzero(coarse).tolist() for z in self._sides(star, ends, axis)
        ]
        while polls and self.star is star:
            yield from self._evaluate(polls.pop(0), "check", polls)

    def _sides(self, star: Array, ends: Array, axis: int) -> Iterator[Array]:
        """The neighbours (17) along an axis, first the one that the model puts downhill."""
        rising = self.surrogate.current().slope(star)[axis] > 0
        for end in ends[:, axis] if rising else ends[::-1, axis]:
            if end != star[axis]:
                yield moved(star, axis, end)

    def _neighbours(self, star: Array, ends: Array, axes: BoolArray) -> tuple[Array, Array]:
        """The design matrix and the values of the points (15) that differ only in `axes`."""
        Z = self.samples.Z
        near = (star == Z) | (axes & ((ends[0] == Z) | (ends[1] == Z)))
        rows = np.flatnonzero(near.all(axis=1))
        if not rows.size:
            return np.empty((0, 1 + axes.sum())), np.empty(0)
        offsets = (Z[rows] - star)[:, axes] / (ends[1] - ends[0])[axes]
        return np.column_stack([np.ones(len(rows)), offsets]), rises(self.samples.y, rows)[rows]

    def _completing(self, star: Array, ends: Array, axes: BoolArray) -> list[Array]:
        """Just enough new neighbours along the axes to determine a linear model."""
        A, _ = self._neighbours(star, ends, axes)
        if not len(A):
            return []
        _, singular_values, Vt = np.linalg.svd(A, full_matrices=False)
        spanned = Vt[singular_values > 1e-9 * singular_values[0]]
        missing = np.eye(A.shape[1]) - spanned.T @ spanned  # Projects onto the null space.
        wanted = []
        for column, axis in enumerate(np.flatnonzero(axes).tolist(), start=1):
            if missing[column, column] > 1e-9:
                free = [z for z in self._sides(star, ends, axis) if z not in self.samples]
                if free:
                    wanted.append(free[0])
                    missing -= np.outer(missing[column], missing[column] / missing[column, column])
        return wanted

    def _linear_step(self, star: Array, ends: Array, axes: BoolArray) -> Array:
        """The minimiser (18) of the linear model, less any step that is known to fail."""
        A, y = self._neighbours(star, ends, axes)
        slope = np.zeros(len(star))
        if len(A):
            slope[axes] = least_norm_fit(A, y)[1:]
        z = np.where(slope > 1e-12, ends[0], np.where(slope < -1e-12, ends[1], star))
        fails = [self.samples.failed(moved(star, axis, z[axis])) for axis in range(len(z))]
        return np.where(fails, star, z)
