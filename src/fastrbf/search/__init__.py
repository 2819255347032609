"""The search for the optimum of a merit function."""
