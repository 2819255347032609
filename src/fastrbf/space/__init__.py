"""Variables, their scaling to the unit cube, cheap constraints and initial designs."""

from fastrbf.space.space import Space
from fastrbf.space.variables import Categorical, Integer, Real

__all__ = ["Categorical", "Integer", "Real", "Space"]
