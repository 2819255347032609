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


def looks_rough(ledger: Ledger, within: float = 1.0) -> bool | None:
    """Whether, for some value of the goal, no low polynomial explains it near the best point.

    None without enough evaluations `within` a share of the cube's diagonal.
    """
    usable, dim = np.flatnonzero(~ledger.failed), ledger.space.dim
    if ledger.best is None or len(usable) <= 2 * (len(ledger.space.free) + 1):
        return None
    offsets, spare = ledger.u[usable] - ledger.u[ledger.best], max(3, dim // 2)
    squares = np.vecdot(offsets, offsets)
    order = squares.argsort(kind="stable")
    if squares[order[: dim + 1 + spare][-1]] > within**2 * dim:
        return None
    unexplained, resolution = np.True_, None
    for terms in ((dim + 1) * (dim + 2) // 2, 2 * dim + 1, dim + 1, 1):
        if terms + spare > len(order) or terms > max(TUNING.max_terms, dim + 1):
            continue
        near = order[: terms + spare]
        values = _values(ledger, usable[near])
        values -= values[0]
        misfits = _misfits(offsets[near], values, terms)
        unexplained &= misfits > TUNING.least_roughness * np.abs(values).mean(axis=0)
        if unexplained.any():
            resolution = _resolution(ledger) if resolution is None else resolution
            unexplained &= misfits > resolution
        if not unexplained.any():
            return False
    return True


def _misfits(offsets: Array, values: Array, terms: int) -> Array:
    """The largest residual of each column, after the first terms of 1, xᵢ, xᵢ² and xᵢxⱼ."""
    Z = offsets / (np.abs(offsets).max(initial=0.0) or 1.0)
    columns = [np.ones((len(Z), 1)), Z, Z * Z]
    if terms > 2 * Z.shape[1] + 1:
        columns += [Z[:, i, None] * Z[:, :i] for i in range(1, Z.shape[1])]
    basis = np.concatenate(columns, axis=1)[:, :terms]
    return np.abs(values - basis @ np.linalg.lstsq(basis, values)[0]).max(axis=0)


def _values(ledger: Ledger, indices: np.ndarray) -> Array:
    """The objectives and limited values, small enough that no sum of them overflows."""
    columns = [ledger.objectives[indices], ledger.column("limited")[indices]]
    return np.concatenate(columns, axis=1).clip(-1e150, 1e150)


def _resolution(ledger: Ledger) -> Array:
    values = _values(ledger, np.flatnonzero(~ledger.failed)[: 2 * (ledger.space.dim + 1)])
    middle = np.sort(values, axis=0)[len(values) // 2]
    spread = np.sort(np.abs(values - middle), axis=0)[len(values) // 2]
    return np.maximum(TUNING.least_noise * spread, 1e-12 * np.abs(middle))
