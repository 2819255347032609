"""The file that keeps every evaluation of a run."""
