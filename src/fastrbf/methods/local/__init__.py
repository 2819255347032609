"""The local search that Gutmann's refinement and `auto` share."""

from fastrbf.methods.local.descent import Descent

__all__ = ["Descent"]
