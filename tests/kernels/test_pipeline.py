"""The lean compiler gives code the meaning that it has in Python."""

import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fastrbf_kernels.runtime.jit import helper, inline, kernel, leaf


@kernel
def walk(start, stop, step, table, counts):
    last = -99
    for last in range(start, stop):
        table[last, -1 - last % 3] += table[-last, 0] + counts[last]
        counts[-1] = table[last][1]
        if last == 3:
            break
    for i in range(start, stop, step):
        for j in range(i):
            counts[j] += i
    return last


@given(st.integers(-5, 5), st.integers(-5, 5), st.sampled_from([-2, -1, 1, 3]))
def test_loops_and_indices(start, stop, step):
    ours, python = ((np.arange(18.0).reshape(6, 3) / 4, np.arange(6)) for _ in range(2))
    assert walk(start, stop, step, *ours) == walk.py_func(start, stop, step, *python)
    assert_array_equal(ours[0], python[0])
    assert_array_equal(ours[1], python[1])


@kernel
def mixed(a, b):
    return a + b, a // b, abs(a), a < b


def test_remembered_operations_keep_their_types_apart():
    for pair in [(-7, 2), (-7.5, 2), (-7, 2.0), (-7, 2)]:
        assert list(map(repr, mixed(*pair))) == list(map(repr, mixed.py_func(*pair)))


@helper
def _row_or_new(table, i):
    return table[i] if i >= 0 else np.ones(3)


@helper
def _first(row):
    return row[0]


@kernel
def borrowing(table):
    return _first(table[1])


@kernel
def owning(table):
    row = _row_or_new(table, -1)
    for i in range(2):
        row = _row_or_new(table, i) if _first(row) else row
    return row


def test_references_are_counted_only_where_arrays_are_made_or_returned():
    table = np.arange(1.0, 7.0).reshape(2, 3)
    before = sys.getrefcount(table)
    assert borrowing(table) == 4
    row = owning(table)
    assert (row.tolist(), sys.getrefcount(table)) == ([4, 5, 6], before + 1)
    del row
    assert sys.getrefcount(table) == before


@pytest.mark.parametrize("decorator", [kernel, helper, leaf, inline])
def test_arithmetic_does_not_depend_on_which_caller_was_compiled_first(decorator):
    @decorator
    def rounded(large, small):
        return (large + small) - large

    hasty = numba.njit(fastmath=True)(lambda large, small: rounded(large, small))
    careful = numba.njit(lambda large, small: rounded(large, small))
    assert hasty(1e20, 1.0) == careful(1e20, 1.0) == 0
