"""Interpolation of many points."""
