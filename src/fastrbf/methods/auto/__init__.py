"""The default method, which shares the budget among the others' phases."""

from fastrbf.methods.auto.options import Auto

__all__ = ["Auto"]
