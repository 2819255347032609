"""Radial basis functions: evaluation, the growing factor and Gutmann's merit."""
