"""The RBF surrogate of a run, shared by the methods that search one."""

from fastrbf.methods.surrogate.fit import Fit
from fastrbf.methods.surrogate.options import SurrogateOptions
from fastrbf.methods.surrogate.surrogate import Surrogate

__all__ = ["Fit", "Surrogate", "SurrogateOptions"]
