"""A cubic model of whatever points a run left: few, clustered, repeated or in a subspace."""

import numpy as np

from fastrbf._types import Array
from fastrbf.models.rbf.factor import Factor
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.radial import default_shape
from fastrbf.models.rbf.smoothing import cross_validated_smoothing

_MOST_NODES = 10_000


def fit_scattered(points: Array, values: Array, smooth: bool) -> Interpolant:
    """Fit the finite values. The factor's labels say which of them became nodes."""
    labels = np.flatnonzero(np.isfinite(values))
    # Of a cluster the first is kept, so the best goes first.
    labels = labels[np.argsort(values[labels], kind="stable")]
    if len(labels) > _MOST_NODES:
        labels = labels[np.linspace(0, len(labels) - 1, _MOST_NODES).astype(np.int64)]
    shape, nodes = default_shape("cubic"), points[labels]
    smoothing = cross_validated_smoothing(shape, nodes, values[labels]) if smooth else 0.0
    factor = Factor(shape, nodes, labels, np.full(len(labels), smoothing), tolerance=1e-13)
    return Interpolant(factor, values[factor.labels][None])
