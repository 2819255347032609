"""A Gaussian vector of which only the signs are known, by expectation propagation.

Rasmussen and Williams (2006), Algorithm 3.5, with a step in place of the probit.
"""

import math

import numpy as np

from fastrbf_kernels._jit import Array, greater, lesser, reordering_kernel

_MIN_PRECISION = 1e-9
_MIN_SCORE = -30.0  # Below it the normal distribution function nears underflow.


@reordering_kernel
def propagate_signs(covariance: Array, signs: Array, sweeps: int, sites: Array) -> None:
    """Write, for each entry, a precision and a mean that stand in for its sign, as a reading would.

    The third row of `sites` gets the probability of each sign given the others. `covariance` is
    the prior's, and is overwritten. The last entries are taken first: those that tell most in the
    end should lead, as the sweeps then go from coarse to fine.
    """
    n = len(signs)
    work = np.zeros((2, n))
    mean, column = work[0], work[1]
    for i in range(n):
        sites[0, i] = sites[1, i] = 0.0
    for _ in range(sweeps):
        for i in range(n - 1, -1, -1):
            variance = covariance[i, i]
            precision = 1 / variance - sites[0, i]  # Without this sign.
            if not (variance > 0 and precision > 0):
                continue
            centre = (mean[i] / variance - sites[0, i] * sites[1, i]) / precision
            deviation = 1 / math.sqrt(precision)
            score = greater(signs[i] * centre / deviation, _MIN_SCORE)
            sites[2, i] = 0.5 * math.erfc(-score / math.sqrt(2.0))
            hazard = math.exp(-0.5 * score * score) / math.sqrt(2 * math.pi) / sites[2, i]
            share = lesser(greater(hazard * (score + hazard), _MIN_PRECISION), 1 - 1e-6)
            new_mean = centre + signs[i] * deviation * hazard
            sites[0, i] = precision * share / (1 - share)
            sites[1, i] = centre + (new_mean - centre) / share
            shift = (new_mean - mean[i]) / variance
            shrink = (variance - (1 - share) / precision) / (variance * variance)
            for j in range(n):
                column[j] = covariance[i, j]
                mean[j] += shift * column[j]
            for j in range(n):
                for k in range(n):
                    covariance[j, k] -= shrink * column[j] * column[k]
