"""Whether values are noisy: the sign that is worth one repeat, and what that repeat shows."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.ledger import Ledger


@dataclass(frozen=True)
class DetectionTuning:
    """What scatter counts."""

    least_noise: float = 1e-7  # Of the first values' spread. Less is a solver's own rounding.
    least_roughness: float = 0.22  # Of the variation near the best point.
    max_terms: int = 150  # Of a polynomial.


TUNING = DetectionTuning()


def readings_differ(ledger: Ledger, first: int, second: int) -> bool:
    """Whether two successful evaluations of one point show noise in any value of the goal."""
    one, other = _values(ledger, np.array([first, second]))
    return bool((np.abs(one - other) > _resolution(ledger)).any())


def looks_rough(ledger: Ledger, within: float = 1.0) -> bool:
    """Whether, for some value of the goal, no low polynomial explains it near the best point.

    That takes enough evaluations `within` a share of the cube's diagonal.
    """
    usable, dim = np.flatnonzero(~ledger.failed), ledger.space.dim
    if ledger.best is None or len(usable) <= 2 * (len(ledger.space.free) + 1):
        return False
    offsets = ledger.u[usable] - ledger.u[ledger.best]
    order = np.argsort(np.vecdot(offsets, offsets), kind="stable")
    resolution, spare = _resolution(ledger), max(3, dim // 2)
    farthest = offsets[order[: dim + 1 + spare][-1]]
    if farthest @ farthest > within**2 * dim:
        return False
    unexplained = np.ones(len(resolution), dtype=bool)
    for degree, terms in enumerate([1, dim + 1, 2 * dim + 1, (dim + 1) * (dim + 2) // 2]):
        if terms + spare > len(order) or (degree > 1 and terms > TUNING.max_terms):
            break
        near = order[: terms + spare]
        values = _values(ledger, usable[near])
        values -= values[0]
        Z = offsets[near] / (np.abs(offsets[near]).max(initial=0.0) or 1.0)
        i, j = np.triu_indices(dim) if degree == 3 else np.diag_indices(dim)
        basis = np.column_stack([np.ones(len(Z)), Z, Z[:, i] * Z[:, j]])[:, :terms]
        misfits = np.abs(values - basis @ np.linalg.lstsq(basis, values)[0]).max(axis=0)
        usual = np.abs(values).mean(axis=0)
        unexplained &= misfits > np.maximum(resolution, TUNING.least_roughness * usual)
    return bool(unexplained.any())


def _values(ledger: Ledger, indices: np.ndarray) -> Array:
    """The objectives and limited values, small enough that no sum of them overflows."""
    columns = [ledger.objectives[indices], ledger.column("limited")[indices]]
    return np.concatenate(columns, axis=1).clip(-1e150, 1e150)


def _resolution(ledger: Ledger) -> Array:
    values = _values(ledger, np.flatnonzero(~ledger.failed)[: 2 * (ledger.space.dim + 1)])
    spread = np.median(np.abs(values - np.median(values, axis=0)), axis=0)
    return np.maximum(TUNING.least_noise * spread, 1e-12 * np.median(np.abs(values), axis=0))
