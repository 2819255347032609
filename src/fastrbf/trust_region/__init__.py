"""The local search that Gutmann's refinement and `auto` share."""

from fastrbf.trust_region.descent import Descent

__all__ = ["Descent"]
