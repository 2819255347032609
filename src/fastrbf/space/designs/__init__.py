"""Initial designs: the points that are evaluated before a method takes over."""

from fastrbf.space.designs.choice import Design, initial_design
from fastrbf.space.designs.plan import Plan

__all__ = ["Design", "Plan", "initial_design"]
