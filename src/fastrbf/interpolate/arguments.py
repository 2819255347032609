"""The interpolator's arguments. Errors keep the words of SciPy's that its tests match on."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.models.rbf.radial import KERNELS, Shape, monomial_recipe

_SCALE_INVARIANT = ("linear", "thin_plate_spline", "cubic", "quintic")


def read_points(given: Any, name: str, dim: int | None = None, copy: bool | None = None) -> Array:
    """Rows of coordinates, in the one layout that the kernels are compiled for."""
    points = np.array(given, dtype=np.float64, order="C", copy=copy)
    if points.ndim != 2:
        raise ValueError(
            f"`{name}` must be a 2-dimensional array, a row per point, not of shape {points.shape}."
        )
    if dim is not None and points.shape[1] != dim:
        raise ValueError(f"Expected the second axis of `{name}` to hold {dim} coordinates.")
    return points if points.flags.behaved else points.copy()


def read_values(given: Any, count: int, copy: bool = False) -> np.ndarray:
    """The values, real or complex."""
    values = np.asarray(given)
    values = values.astype(complex if values.dtype.kind == "c" else float, order="C", copy=copy)
    if values.shape[:1] != (count,):
        raise ValueError(f"Expected the first axis of `d` to run over the {count} points.")
    return values


def as_columns(values: np.ndarray) -> Array:
    """A real column for each output, and two for a complex one."""
    columns = values.reshape(len(values), -1)
    return columns.view(np.float64) if columns.dtype.kind == "c" else columns


def read_smoothing(given: Any, count: int) -> Array:
    """One amount per point."""
    amounts = np.array(given, dtype=np.float64)
    if given is None or amounts.shape not in ((), (count,)):
        raise ValueError(
            f"Expected `smoothing` to be one number, or one for each of {count} points."
        )
    return amounts if amounts.ndim else amounts.repeat(count)


def read_shape(kernel: str, epsilon: Any, degree: Any) -> Shape:
    """Fill in the defaults. The warning points at the caller of the constructor."""
    kernel = kernel.lower()
    if kernel not in KERNELS:
        raise ValueError(f"`kernel` must be one of {', '.join(KERNELS)}, not {kernel!r}.")
    if epsilon is None and kernel not in _SCALE_INVARIANT:
        raise ValueError(f"`epsilon` must be specified: it sets the width of the {kernel} kernel.")
    least = KERNELS[kernel].min_degree
    degree = max(least, 0) if degree is None else int(degree)
    if degree < -1:
        raise ValueError(f"`degree` is {degree}, but the lowest is -1, for no polynomial.")
    if -1 < degree < least:
        warnings.warn(
            f"`degree` should not be below {least} for the {kernel} kernel. With {degree} the "
            "system is indefinite: it may be singular, and smoothing may not smooth.",
            UserWarning,
            stacklevel=3,
        )
    return Shape(kernel, degree, 1.0 if epsilon is None else float(epsilon))


def check_counts(count: int, dim: int, degree: int) -> None:
    """Refuse a system with fewer points than monomials."""
    if dim == 0:
        raise ValueError("`y` must have at least one column.")
    if count < (needed := max(math.comb(dim + degree, dim), 1)):
        raise ValueError(
            f"At least {needed} data points are required to fit a tail of degree {degree} in "
            f"{dim} dimensions, but there are {count}."
        )


@functools.cache
def monomial_powers(dim: int, degree: int) -> IntArray:
    """The exponents of each monomial, a row each."""
    recipe = monomial_recipe(dim, degree)
    powers = np.zeros((len(recipe), dim), dtype=np.int64)
    for j, (parent, variable) in enumerate(recipe.tolist()[1:], start=1):
        powers[j] = powers[parent]
        powers[j, variable] += 1
    return powers
