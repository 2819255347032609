"""Compiled kernels of fastrbf: arrays in, arrays out.

The names in `__all__` may be called from Python or from your own `@njit` code. Every module in
this package is private, and free to change.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastrbf_kernels.rbf.public import *  # noqa: F403

__all__ = [  # noqa: F405
    "CUBIC",
    "GAUSSIAN",
    "INVERSE_MULTIQUADRIC",
    "INVERSE_QUADRATIC",
    "LINEAR",
    "MULTIQUADRIC",
    "QUINTIC",
    "THIN_PLATE_SPLINE",
    "evaluate",
    "fit",
    "gradient",
    "kernel_matrix",
]


def __getattr__(name: str) -> Any:
    """Names load on first use, so that importing the package does not import Numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from fastrbf_kernels.rbf import public

    return getattr(public, name)


def __dir__() -> list[str]:
    return list(__all__)
