"""Designs of 20 to 200 variables under many costly limits."""
