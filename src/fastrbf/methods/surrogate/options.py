"""The options that all RBF methods have."""

from dataclasses import dataclass

from fastrbf import _checks
from fastrbf.methods.contract import MethodOptions
from fastrbf.models.rbf.radial import KERNELS
from fastrbf.models.rbf.scaling import SCALINGS


@dataclass(frozen=True, kw_only=True)
class SurrogateOptions(MethodOptions):
    """`kernel` and `scaling` are names, or "auto" for a choice by cross-validation.

    Past `max_nodes` the model keeps a subset. Its memory peaks near 10·max_nodes² bytes.
    """

    kernel: str = "auto"
    scaling: str = "auto"
    max_nodes: int = 12_000

    takes = frozenset({"constraints", "costly_constraints", "noisy"})

    def __post_init__(self) -> None:
        _checks.one_of(self.kernel, "kernel", ["auto", *KERNELS])
        _checks.one_of(self.scaling, "scaling", ["auto", *SCALINGS])
        object.__setattr__(self, "max_nodes", _checks.whole_number(self.max_nodes, "max_nodes", 20))
