"""The adaptive RBF method of Holmström, Quttineh and Edvall (Quttineh, Paper I §3)."""

from fastrbf.methods.arbf.options import ARBF

__all__ = ["ARBF"]
