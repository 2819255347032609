"""Running an objective: the driver's loop, workers and progress."""
