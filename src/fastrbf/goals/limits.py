"""Costly constraints: limits on outputs, as the user gives them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastrbf._checks import positive_number, real_array, whole_number
from fastrbf._public import public
from fastrbf._types import Array
from fastrbf.goals.selectors import Selector, read_selector, selector_name


@public
@dataclass(frozen=True, eq=False)
class CostlyConstraints:
    """Limits `lb <= c <= ub` on values that the objective returns, as `(f, c)`.

    Parameters
    ----------
    lb, ub
        The limits. The longer gives the number of values.
    penalty
        Weights. With them the search minimises f plus the weighted violations, where it would
        otherwise model each constraint beside the objective.
    tolerance
        A value within this of its limits is feasible. The default follows each constraint's scale.

    Examples
    --------
    >>> CostlyConstraints(lb=[0, 1], ub=5).count
    2
    """

    lb: ArrayLike = -math.inf
    ub: ArrayLike = 0.0
    penalty: ArrayLike | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        given = {"lb": self.lb, "ub": self.ub, "penalty": self.penalty}
        arrays = {
            name: real_array(value, name).ravel()
            for name, value in given.items()
            if value is not None
        }
        count = max(len(array) for array in arrays.values())
        for name, array in arrays.items():
            if len(array) not in (1, count) or count == 0:
                raise ValueError(f"{name} has {len(array)} entries for {count} costly constraints")
            object.__setattr__(self, name, np.broadcast_to(array, count).copy())
        if not np.all(np.less_equal(self.lb, self.ub)):
            raise ValueError("each lb of the costly constraints must be at most its ub")
        if "penalty" in arrays and not np.all(np.isfinite(w := arrays["penalty"]) & (w > 0)):
            raise ValueError("the penalty weights must be positive and finite")
        if self.tolerance is not None:
            positive_number(self.tolerance, "tolerance", zero=True)

    @property
    def count(self) -> int:
        """The number of constraint values."""
        return np.size(self.lb)


class Limit(NamedTuple):
    """Limits on one output. They have one entry, or one for each of the output's."""

    selector: Selector
    low: Array
    high: Array
    tolerance: float | None = None
    counts_truths: bool = False  # As 1 and 0, which is what they mean in pickles of format 2.


class Limits(NamedTuple):
    """All costly constraints. `paired` is the length of c, if the objective returns `(f, c)`."""

    each: tuple[Limit, ...] = ()
    paired: int = 0
    penalty: Array | None = None


def read_limits(given: Any) -> Limits:
    """Read `costly_constraints=`. A number means that many values, each at most 0."""
    if given is None or isinstance(given, Limits):
        return given or Limits()
    if isinstance(given, Mapping):
        return Limits(tuple(_read_limit(key, limits) for key, limits in given.items()))
    if not isinstance(given, CostlyConstraints):
        if (count := whole_number(given, "costly_constraints", minimum=0)) == 0:
            return Limits()
        given = CostlyConstraints(ub=np.zeros(count))
    limit = Limit("constraints", np.asarray(given.lb), np.asarray(given.ub), given.tolerance)
    penalty = None if given.penalty is None else np.asarray(given.penalty)
    return Limits((limit,), given.count, penalty)


def _read_limit(key: Any, given: Any) -> Limit:
    selector = read_selector(key, "a key of costly_constraints")
    what = f"costly constraint {selector_name(selector)!r}"
    if isinstance(given, CostlyConstraints) and given.penalty is None:
        given = given.lb, given.ub, given.tolerance
    if not isinstance(given, tuple | list | np.ndarray) or len(given) not in (2, 3):
        raise TypeError(
            f"{what} needs (low, high) or (low, high, tolerance), with None for no limit, "
            f"not {given!r}"
        )
    low, high = (
        real_array(default if limit is None else limit, f"the limits of {what}").ravel()
        for limit, default in zip(given[:2], (-math.inf, math.inf), strict=True)
    )
    if not min(len(low), len(high)) or (len(low) != len(high) and 1 not in (len(low), len(high))):
        raise ValueError(f"{what} has {len(low)} lower limits and {len(high)} upper ones")
    if not np.all((low <= high) & (low < math.inf) & (high > -math.inf)):
        raise ValueError(f"no value lies within the limits of {what}: {given[0]} to {given[1]}")
    tolerance = given[2] if len(given) == 3 else None
    if tolerance is not None:
        tolerance = positive_number(tolerance, f"the tolerance of {what}", zero=True)
    low, high = np.broadcast_arrays(low, high)
    return Limit(selector, low.copy(), high.copy(), tolerance)
