"""Radial basis function models on one growing factor."""

from fastrbf.models.rbf.model import DegeneratePointsError, RBFModel

__all__ = ["DegeneratePointsError", "RBFModel"]
