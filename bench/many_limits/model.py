"""What every problem of the suite has."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np


class Model(NamedTuple):
    """`simulate` gives the cost, and values of order 1. The last `equalities` of them must be 0.

    The others must be at most 0. Every solver starts at the centre of the bounds.
    """

    simulate: Callable[[np.ndarray], tuple[float, np.ndarray]]
    bounds: Sequence[tuple[float, float]]
    equalities: int = 0
