"""Gaussian processes, and what a point is worth under one."""
