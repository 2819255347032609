"""Small steps from the best design. A constraint that stops a step downhill holds it back."""

import numpy as np

from fastrbf._types import Array
from fastrbf.report.view import RunView, points_of
from fastrbf.space.moves import neighbours

_SHARES = np.geomspace(1e-5, 0.05, 8)  # Of a range, in which the design may be a tiny number.
_ALIGNED = 0.99  # The cosine from which an evaluation lies along an axis.


def discrete_steps(view: RunView) -> Array:
    """The rows that differ from the best design in one choice, or by one level."""
    bounds = view.bounds
    if not bounds.dim or not bounds.any_discrete:
        return view.history.x[:0]
    u = bounds.to_unit(view.history.x[view.modelled_best()])
    return bounds.from_unit(neighbours(bounds, u))


def downhill_steps(view: RunView) -> Array:
    """The rows a small step away in one variable, at which the model expects a gain.

    In a wide range the model blurs a narrow valley, so a continuous variable does not go where a
    feasible evaluation has already shown no gain.
    """
    bounds, best = view.bounds, view.history.x[view.modelled_best()]
    if not bounds.dim:
        return view.history.x[:0]
    u, axes = bounds.to_unit(best), np.eye(bounds.dim)[bounds.continuous]
    axes, offsets = np.vstack([axes, -axes]), bounds.to_unit(view.history.x[view.ok]) - u
    lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
    untried = axes[~(offsets @ axes.T > _ALIGNED * lengths).any(axis=0)]
    near = bounds.from_unit(bounds.snap(u + np.kron(_SHARES[:, None], untried)))
    rows = np.vstack([best, near, discrete_steps(view)])
    losses = np.reshape(view.result.model(points_of(view, rows)), (len(rows), -1)) * view.signs
    return rows[(losses < losses[0]).any(axis=1)]
