"""Where each modelled quantity stands among the outputs of a search's interpolant."""

OBJECTIVE = 0
CONSTRAINTS = slice(1, None)
"""Costly constraints and the model of failure. Each is satisfied at or below 0."""
