"""A stand-in for `scipy.interpolate.RBFInterpolator`."""

from fastrbf.models.interpolator.interpolator import RBFInterpolator

__all__ = ["RBFInterpolator"]
