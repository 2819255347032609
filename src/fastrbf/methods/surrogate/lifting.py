"""Lifting a surrogate above a known lower bound (Cassioli and Schoen, Algorithm 2)."""

import numpy as np

from fastrbf.maximisers.merit import MeritSearch
from fastrbf.maximisers.modelled import OBJECTIVE
from fastrbf.methods.surrogate.fit import Fit
from fastrbf.models.rbf.bumpiness import Bumpiness
from fastrbf.models.rbf.interpolant import Interpolant

_MAX_TEMPORARY_NODES = 50
_TEMPORARY_LABEL = np.array([-1])


def lift(fit: Fit, floor: float, search: MeritSearch) -> Fit:
    """Hold the surrogate at or above the floor at its minimiser, until it dips there no more.

    The points stay at the end of the factor, for the caller to remove. If they run out, or one
    is too near a node, the last surrogate is returned with its minimum below the floor.
    """
    fit = fit._replace(floor=floor)
    surrogate = fit.interpolant
    factor, known = surrogate.factor, surrogate.count
    u, minimum = search.minimum(surrogate, fit.best_u)
    while minimum < floor - fit.slack and factor.count < known + _MAX_TEMPORARY_NODES:
        factor.append_on_same_anchors(u[None], _TEMPORARY_LABEL)
        if factor.count == surrogate.count:
            break
        # A node at a model's own prediction changes nothing, so constraint models stay as they are.
        values = np.concatenate([surrogate.values, surrogate(u[None]).T], axis=1)
        values[OBJECTIVE, -1] = floor
        surrogate = Interpolant(factor, values, surrogate)
        if (count := factor.count - known) > 1:  # One point alone comes to rest on the floor.
            problem = Bumpiness(surrogate, np.arange(known, factor.count))
            values = values.copy()
            values[OBJECTIVE, known:] = problem.minimise(
                np.full(count, floor), np.full(count, np.inf)
            )[0]
            surrogate = Interpolant(factor, values, surrogate)
        u, minimum = search.minimum(surrogate, u)
    return fit._replace(interpolant=surrogate, lowest=(u, minimum))
