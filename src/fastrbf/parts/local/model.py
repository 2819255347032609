"""The quadratic models of a descent, refitted at each step to the nearest evaluations."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fastrbf._types import Array, BoolArray, IntArray
from fastrbf.models.quadratic.taylor import TaylorFactor
from fastrbf.parts.local.bends import BentRows, bent, likeliest_bends
from fastrbf.parts.local.neighbours import neighbours
from fastrbf.parts.local.region import LocalRegion
from fastrbf.parts.local.rows import Rows
from fastrbf.parts.local.structure import Structures
from fastrbf.record.ledger import Ledger
from fastrbf_kernels._taylor import normalise, quadratics_at


@dataclass(frozen=True)
class LocalModelTuning:
    """How many evaluations a fit uses, and which settings it tries."""

    points_per_coefficient: int = 2
    max_points: int = 150
    isotropy: float = 2.0
    first_roughness: float = 0.03
    roughness_step: float = 3.0
    min_roughness: float = 1e-4
    max_roughness: float = 3.0
    first_nuggets: tuple[float, ...] = (1e-2, 1.0, 1e2, 1e4)
    nugget_step: float = 5.0
    fits_before_coordinates_settle: int = 4  # Then the others are tried at every third.
    max_bent_rows: int = 100  # More are limits on a curve, and too slow to try one by one.
    min_evidence: float = 2.0  # In deviance: for other coordinates, and for keeping a nugget.


TUNING = LocalModelTuning()


class RowModels(NamedTuple):
    """Models in z of the rows, less `origin`, divided by `unit`, and mapped by their `bends`."""

    rows: Rows
    region: LocalRegion
    origin: float  # Of the first row.
    unit: Array  # The same for all rows of the objective.
    bends: Array | None
    values: Array
    gradients: Array
    hessians: Array
    factor: TaylorFactor
    whitened: Array

    @property
    def merit_unit(self) -> float:
        """What a gain of 1 in merit is worth. A composite objective is in its own units."""
        return 1.0 if self.rows.composite else self.unit.item(0)

    def scaled(self, rows: Array) -> Array:
        """Evaluated rows as the models would give them. They are overwritten."""
        rows[:, 0] -= self.origin
        rows /= self.unit
        return rows if self.bends is None else bent(rows, self.bends)

    def at(self, z: Array) -> Array:
        """The models' values."""
        out = np.empty(len(self.values))
        quadratics_at(self.values, self.gradients, self.hessians, z, out)
        return out

    def errors(self, z: Array) -> Array:
        """Their standard errors. The nearest points fix the gradient, and say nothing of those."""
        count, dim = self.factor.offsets.shape
        curved = self.whitened[:, dim:] if count > dim else self.whitened
        return np.sqrt(np.vecdot(curved, curved) / curved.shape[1]) * self.factor.error(z)


class _Setting(NamedTuple):
    factor: TaylorFactor
    region: LocalRegion
    handicap: float = 0.0  # On its deviance.


class LocalModel:
    """Fits all rows on one factorisation, whose settings follow the likelihood from fit to fit."""

    def __init__(self, ledger: Ledger, dim: int) -> None:
        self._ledger, self._rows = ledger, Rows(ledger)
        goal = ledger.goal
        has_functions = goal.composite and goal.loss is None
        has_functions |= goal.spec.limits.penalty is not None
        self._structures = Structures(ledger) if has_functions else None
        self._roughness, self._fits = TUNING.first_roughness, 0
        self._nugget, self._noise_is_new = 0.0, False  # The former for a region of size 1.
        # The region follows a lone objective's Hessian, which so tends to a multiple of I in z.
        is_lone = not (goal.composite or ledger.n_modelled)
        self._factor = partial(TaylorFactor, isotropy=TUNING.isotropy if is_lone else 0.0)
        coefficients = (dim + 1) * (dim + 2) // 2
        self._wanted = min(
            TUNING.points_per_coefficient * coefficients, max(TUNING.max_points, 3 * dim)
        )

    def expect_noise(self) -> None:
        """Let the next fit look for noise of any size."""
        self._noise_is_new = True

    def fit(self, centre: int, region: LocalRegion, free: BoolArray) -> RowModels | None:
        """The models about an evaluation. Their region may have other coordinates."""
        if self._structures is not None and self._structures.update(centre):
            self._rows = Rows(self._ledger, self._structures.found)
        indices, offsets = neighbours(self._ledger, centre, region, free, self._wanted)
        (count, dim), nugget = offsets.shape, self._nugget / region.size**4
        if not count or (factor := self._factor(offsets, self._roughness, nugget)).singular:
            return None
        rows, table = self._rows, self._rows.at(indices)
        width, k = table.shape[1], rows.count
        unit, values, changes = np.empty(width), np.empty(width), np.empty((width, count))
        incomplete = normalise(table, k, dim + 1, unit, values, changes)
        origin, size = 0.0, abs(values.item(0))
        if not rows.composite:
            origin, values[0] = table.item(0, 0) if size else 0.0, 0.0
        settings, natural = [_Setting(factor, region)], None
        if count > dim or count > np.count_nonzero(free):  # Any setting fits fewer points.
            settings += self._rivals(factor, region, indices)
            if 0 < width - k <= TUNING.max_bent_rows:
                natural = unit[k:] / rows.limits
                natural = natural if rows.composite else np.append(1 / (size or math.inf), natural)
        if (
            best := _likeliest(settings, BentRows(None, values, changes), natural, k, incomplete)
        ) is None:
            return None
        (factor, region, _), (bends, values, _, _), whitened = best
        self._roughness, self._nugget = factor.roughness, factor.nugget * region.size**4
        gradients, hessians = factor.derivatives(whitened)
        return RowModels(
            rows, region, origin, unit, bends, values, gradients, hessians, factor, whitened
        )

    def _rivals(
        self, factor: TaylorFactor, region: LocalRegion, indices: IntArray
    ) -> Iterator[_Setting]:
        """Other settings to try. One of each kind will do, as they change slowly."""
        self._fits += 1
        offsets, roughness, nugget = factor.offsets, factor.roughness, factor.nugget
        direction = 1 if self._fits % 2 else -1
        other = roughness * TUNING.roughness_step**direction
        if TUNING.min_roughness <= other <= TUNING.max_roughness:
            yield _Setting(self._factor(offsets, other, nugget), region)
        if nugget:
            other = nugget * TUNING.nugget_step**-direction
            yield _Setting(self._factor(offsets, roughness, other), region)
            yield _Setting(self._factor(offsets, roughness), region, -TUNING.min_evidence)
        if self._noise_is_new:
            self._noise_is_new = False
            for share in TUNING.first_nuggets:
                other = share * factor.typical**2
                yield _Setting(self._factor(offsets, TUNING.first_roughness, other), region)
        coordinates = region.coordinates
        due = self._fits <= TUNING.fits_before_coordinates_settle or self._fits % 3 == 0
        if (
            due
            and coordinates.can_be_logarithmic
            and (self._rows.composite or self._ledger.n_modelled)
        ):
            changed = region.in_coordinates(coordinates.opposite)
            rival = self._factor(changed.offsets(self._ledger.u[indices[1:]]), roughness, nugget)
            yield _Setting(rival, changed, TUNING.min_evidence)


def _likeliest(
    settings: list[_Setting], plain: BentRows, natural: Array | None, shared: int, incomplete: bool
) -> tuple[_Setting, BentRows, Array] | None:
    """The best setting, its rows and their whitened changes. Bends go with the coordinates."""
    least, best, rows, bent_for = math.inf, None, plain, None
    for setting in settings:
        if (factor := setting.factor).singular:
            continue
        if natural is not None and setting.region is not bent_for:
            rows, bent_for = likeliest_bends(factor, natural, *plain[1:3]), setting.region
        changes = factor.imputed(rows.changes) if incomplete else rows.changes
        whitened, deviance = factor.judge(changes, shared, rows.deviance)
        if (deviance := deviance + setting.handicap) < least:
            least, best = deviance, (setting, rows, whitened)
    return best
