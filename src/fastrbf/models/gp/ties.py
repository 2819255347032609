"""Direct evidence that a variable has no effect: evaluations that differ in it alone, and tie."""

import numpy as np

from fastrbf._types import Array, BoolArray, IntArray


def tied_variables(U: Array, Y: Array, variable: IntArray) -> BoolArray:
    """Shape (variables, outputs): whether there are such pairs, and every one of them ties.

    `variable` is that of each column of U.
    """
    bits = (U + 0.0).view(np.uint64)
    factors = np.random.default_rng(0).integers(2**63, size=U.shape[1], dtype=np.uint64)
    hashes = (bits ^ (bits >> np.uint64(32))) * (factors | np.uint64(1))
    whole = hashes.sum(axis=1)
    tied = np.zeros((variable.max() + 1, Y.shape[1]), dtype=bool)
    for index in range(len(tied)):
        rest = whole - hashes[:, variable == index].sum(axis=1)
        order = np.argsort(rest)
        first, second = order[:-1], order[1:]
        pairs = (rest[first] == rest[second]) & (whole[first] != whole[second])
        changes = np.abs(Y[first[pairs]] - Y[second[pairs]])  # NaN says nothing either way.
        tied[index] = (changes == 0).any(axis=0) & ~(changes > 0).any(axis=0)
    return tied
