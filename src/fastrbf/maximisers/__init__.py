"""The best points of a score."""
