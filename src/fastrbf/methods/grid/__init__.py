"""The grid algorithm of Elster and Neumaier (1995) for noisy functions on a box."""

from fastrbf.methods.grid.options import Grid

__all__ = ["Grid"]
