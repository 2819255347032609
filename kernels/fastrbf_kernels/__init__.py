"""Compiled kernels of fastrbf: arrays in, arrays out."""
