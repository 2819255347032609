"""Small optimisation problems."""
