"""The default method."""

from fastrbf.methods.auto.options import Auto

__all__ = ["Auto"]
