"""Searches for near and far points."""
