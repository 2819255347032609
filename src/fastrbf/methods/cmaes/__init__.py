"""CMA-ES with restarts, in which a model ranks most offspring. It serves long and wide runs."""

from fastrbf.methods.cmaes.restarts import Evolutions

__all__ = ["Evolutions"]
