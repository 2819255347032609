"""Of thousands of limits or lines of a maximum few bind, so the solver is shown few at first."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array


@dataclass(frozen=True)
class WorkingSetTuning:
    """How many rows the solver sees, and how exactly it solves."""

    min_rows: int = 200  # Below that, it sees all.
    rows_per_variable: int = 4  # Of the worst, and as many from all over, in each round.
    max_rounds: int = 6  # The last takes all that are violated.
    max_violation: float = 1e-7
    tolerance: float = 1e-6


TUNING = WorkingSetTuning()


def solve_on_working_set(
    values: Array, gradients: Array, hessians: Array, terms: Array, z: Array
) -> Array:
    """Move z as `solve_subproblem` would, and return the multipliers."""
    from fastrbf_kernels.solvers.subproblem import LARGEST, LINEAR, SQUARE, solve_subproblem

    multipliers, curved = np.zeros(len(values)), len(hessians)
    if (
        curved < TUNING.min_rows
        or (shown := (terms[LINEAR] != 0) | (terms[SQUARE] != 0))[:curved].all()
    ):
        solve_subproblem(values, gradients, hessians, terms, TUNING.tolerance, z, multipliers)
        return multipliers
    shown[curved:] = True
    in_maximum, count = terms[LARGEST, :curved] > 0, TUNING.rows_per_variable * (len(z) + 1)
    for turn in range(TUNING.max_rounds):
        bent = (hessians.reshape(-1, len(z)) @ (z / 2)).reshape(curved, -1)
        rows = values[:curved] + (gradients[:curved] + bent) @ z
        rows[in_maximum] -= rows[in_maximum & (shown[:curved] | (turn == 0))].max(initial=-np.inf)
        wanted = np.flatnonzero(~shown[:curved] & ((rows > TUNING.max_violation) | (turn == 0)))
        if not wanted.size:
            break
        if len(wanted) > 2 * count and turn + 1 < TUNING.max_rounds:
            worst = wanted[np.argpartition(rows[wanted], -count)[-count:]]
            wanted = np.append(worst, wanted[:: len(wanted) // count])
        shown[wanted] = True
        kept = np.flatnonzero(shown)
        own, part = (
            multipliers[kept],
            (values[kept], gradients[kept], hessians[kept[kept < curved]]),
        )
        solve_subproblem(*part, terms.take(kept, axis=1), TUNING.tolerance, z, own)
        multipliers[kept] = own
    return multipliers
