"""Surrogate models, and those that follow a run. They choose no points."""
