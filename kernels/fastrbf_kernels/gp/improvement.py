"""The logarithm of a normal variable's expected improvement, finite and ordered far in the tail."""

import math

from fastrbf_kernels.runtime.jit import Array, keep_small, kernel, leaf


@leaf
def _log_normal_gain(gap: float, deviation: float) -> float:
    """log σ(φ(z) + zΦ(z)) at z = gap/σ. Below −20 the terms cancel, and a series takes over."""
    keep_small()
    z, density = gap / deviation, deviation / math.sqrt(2 * math.pi)
    if z > -20:
        return math.log(density * math.exp(-z * z / 2) + gap / 2 * math.erfc(-z / math.sqrt(2)))
    t = 1 / (z * z)
    return math.log(density * (t * (1 - t * (3 - t * (15 - 105 * t))) + 1e-200)) - z * z / 2


@kernel
def log_improvements(mean: Array, std: Array, best: float, floor: float, out: Array) -> None:
    """That of the first column on `best`, where a value below `floor` counts as the floor."""
    keep_small()
    for i in range(len(out)):
        deviation = std[i, 0] + 1e-100
        gain = _log_normal_gain(best - mean[i, 0], deviation)
        if floor > -math.inf:
            beyond = _log_normal_gain(floor - mean[i, 0], deviation) - gain
            gain += math.log(-math.expm1(beyond if beyond < -1e-12 else -1e-12))
        out[i] = gain
