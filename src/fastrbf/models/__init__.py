"""Surrogate models. They own their arrays, call kernels and know no optimiser."""
