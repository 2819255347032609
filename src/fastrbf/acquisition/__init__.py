"""What a point is worth, given a model."""
