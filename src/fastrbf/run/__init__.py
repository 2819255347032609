"""Running an objective: the driver loop, workers, the journal and progress."""
