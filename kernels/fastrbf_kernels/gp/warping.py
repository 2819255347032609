"""A Gaussian process's maps: from unit points to features, and from transformed values back."""

import math

from fastrbf_kernels.runtime.elementary import exp
from fastrbf_kernels.runtime.jit import Array, IntArray, keep_small, kernel, lesser
from fastrbf_kernels.runtime.simd import WIDE, fma, load_wide, store, where_less

LARGEST_EXPONENT = 340.0


@kernel
def warp_columns(points: Array, columns: IntArray, log_warps: Array) -> None:
    """Replace u by log(1 + ku)/log(1 + k) in some columns. Below 0 it goes on linearly."""
    keep_small()
    for j in range(len(columns)):
        column, k = columns[j], math.exp(log_warps[j])
        unit = 1.0 / math.log(1.0 + k)
        for i in range(len(points)):
            ku = k * points[i, column]
            points[i, column] = unit * (math.log(1.0 + ku) if ku > 0.0 else ku)


@kernel
def sample_outputs(
    mean: Array, std: Array, errors: Array, centre: Array, width: Array, out: Array
) -> None:
    """out = centre ± width·(exp|z| − 1), with the sign of z = mean + errors·std, row by row."""
    count = mean.shape[1]
    whole = count // WIDE * WIDE
    for i in range(len(mean)):
        for j in range(0, whole, WIDE):
            at = i * count + j
            z = fma(load_wide(errors, j), load_wide(std, at), load_wide(mean, at))
            size = where_less(z, 0.0, -z, z)
            size = exp(where_less(size, LARGEST_EXPONENT, size, LARGEST_EXPONENT)) - 1.0
            signed = where_less(z, 0.0, -size, size)
            store(out, at, fma(signed, load_wide(width, j), load_wide(centre, j)))
        for j in range(whole, count):
            value = mean[i, j] + errors[j] * std[i, j]
            offset = width[j] * math.expm1(lesser(abs(value), LARGEST_EXPONENT))
            out[i, j] = centre[j] + math.copysign(offset, value)
