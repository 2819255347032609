"""Solves with a factor too large for the cache, against dense ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_triangular

from fastrbf.models.rbf.radial import padded
from fastrbf.models.rbf.triangular import FEW, LARGE, solve
from fastrbf_kernels.runtime.simd import WIDE


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("vectors", [1, FEW])
@pytest.mark.parametrize("beyond", [1, 4, 39, 515])
def test_a_blocked_solve_is_right_wherever_its_last_block_ends(beyond, vectors, transposed):
    count, rng = LARGE + beyond, np.random.default_rng(beyond)
    lower = np.tril(rng.normal(size=(count, count))) / count + np.diag(1 + rng.random(count))
    packed = np.append(lower[np.tril_indices(count)], np.zeros(WIDE))
    rows = np.zeros((vectors, padded(count)))
    rows[:, :count] = rng.normal(size=(vectors, count))
    expected = solve_triangular(lower, rows[:, :count].T, lower=True, trans=int(transposed)).T
    solve(packed, rows, 0, count, transposed)
    assert_allclose(rows[:, :count], expected, atol=1e-12)
    assert not rows[:, count:].any()


@pytest.mark.parametrize(("first", "transposed"), [(0, False), (45, False), (0, True)])
def test_no_sum_depends_on_how_the_threads_meet(set_threads, first, transposed):
    count, rng, results = LARGE + 301, np.random.default_rng(0), set()
    packed = rng.normal(size=count * (count + 1) // 2 + WIDE) / count
    packed[np.arange(count) * (np.arange(count) + 3) // 2] = 1.0
    for threads in (1, 2, 2, 5, 5):
        set_threads(threads)
        rows = np.ones((2, padded(count)))
        solve(packed, rows, first, count, transposed)
        results.add(rows.tobytes())
    assert len(results) == 1
