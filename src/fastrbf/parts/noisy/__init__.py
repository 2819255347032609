"""What to believe where values are noisy."""
