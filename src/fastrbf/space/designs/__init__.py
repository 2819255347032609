"""Initial designs: the points that are evaluated before a method takes over."""

from fastrbf.space.designs.plan import Design, Plan, initial_design

__all__ = ["Design", "Plan", "initial_design"]
