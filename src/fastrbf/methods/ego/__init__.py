"""EGO and one-stage EGO on a kriging model (Quttineh, Paper III)."""

from fastrbf.methods.ego.options import EGO, OneStageEGO

__all__ = ["EGO", "OneStageEGO"]
