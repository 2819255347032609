"""How coarsely each output is rounded, as when it was read from a printed file."""

import numpy as np

from fastrbf._types import Array

_MIN_GAPS = 5
_AGREEMENT = 1e-3


def resolutions(table: Array) -> Array:
    """For each column, its least gap if all gaps are multiples of that, and else 0.

    So it also finds digits that were scaled or shifted after the rounding.
    """
    gaps = np.nan_to_num(np.diff(np.sort(table, axis=0), axis=0), posinf=0.0)
    least = gaps.min(axis=0, initial=np.inf, where=gaps > 0)
    multiples = np.minimum(gaps, 1e6 * least) / least
    is_regular = (np.abs(multiples - np.rint(multiples)) < _AGREEMENT).all(axis=0)
    is_shown = np.count_nonzero((multiples > 1.5) & (multiples < 1e5), axis=0) >= _MIN_GAPS
    return np.where(is_regular & is_shown, least, 0.0)
