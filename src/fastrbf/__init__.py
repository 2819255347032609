"""Minimise expensive black-box functions with surrogate models."""
