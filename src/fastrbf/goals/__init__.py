"""What an evaluation returns, and what is wanted of it: objectives, limits and losses."""
