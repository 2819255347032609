"""A stand-in for `scipy.interpolate.RBFInterpolator`."""

from fastrbf.interpolate.interpolator import RBFInterpolator

__all__ = ["RBFInterpolator"]
