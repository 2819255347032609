import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastrbf_kernels.runtime.elementary import exp, log
from fastrbf_kernels.runtime.memory import allocate
from fastrbf_kernels.runtime.simd import _FEATURES, WIDE, fill_wide, load_wide, store, total
from fastrbf_kernels.runtime.threads import run_split


def apply(function, x):
    @numba.njit
    def loop(x, out):
        for i in range(0, len(x), WIDE):
            store(out, i, function(load_wide(x, i)))

    out = np.empty_like(x)
    loop(x, out)
    return out


def test_a_function_with_vectors_aligns_its_stack_where_registers_are_wide():
    def aligns(function):
        compiled = numba.njit(function)
        compiled(np.ones(WIDE))
        return "alignstack(64)" in compiled.inspect_llvm(compiled.signatures[0])

    is_wide = "+avx" in _FEATURES
    assert aligns(lambda x: total(load_wide(x, 0))) == is_wide
    assert aligns(lambda x: total(fill_wide(x[0]))) == is_wide
    assert not aligns(lambda x: x[0])


def test_scratch_is_like_numpys_but_starts_on_a_cache_line():
    make = numba.njit(lambda shape: allocate(shape))
    for shape in [(0,), (5,), (3, 7), (2, 0), (2, 3, 8)]:
        arrays, usual = [make(shape) for _ in range(8)], np.empty(shape)
        for value, array in enumerate(arrays):
            array[...] = value
        for value, array in enumerate(arrays):
            assert (array.shape, array.flags.c_contiguous) == (usual.shape, True)
            assert array.ctypes.data % 64 == 0
            assert array.ravel().tolist() == [value] * usual.size
    with pytest.raises(MemoryError):
        make((2**56,))


def test_exp_is_good_to_rounding():
    x = np.concatenate([-np.geomspace(1e-18, 707, 3200 - 4), [0.0, -800.0, -np.inf, np.nan]])
    assert_allclose(apply(exp, x), np.exp(x), rtol=4e-16)


def test_log_is_good_to_rounding():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 3200), np.linspace(0.5, 2, 3200)])
    assert_allclose(apply(log, x), np.log(x), rtol=6e-16)


def test_exp_and_log_need_neither_fma_nor_wide_vectors():
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "good_to_rounding"]
    plain = os.environ | {"NUMBA_CPU_NAME": "generic"}
    run = subprocess.run(command, env=plain, capture_output=True, text=True)
    assert "2 passed" in run.stdout, run.stdout


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_a_split_covers_each_item_once(set_threads, threads):
    set_threads(threads)
    visits = np.zeros(101)
    run_split(lambda start, stop: np.add.at(visits, slice(start, stop), 1), 101, 1e12)
    assert (visits == 1).all()


def test_an_error_in_a_thread_reaches_the_caller(set_threads):
    set_threads(2)
    with pytest.raises(ZeroDivisionError):
        run_split(lambda start, stop: 1 / (10 - stop), 10, 1e12)


def test_the_thread_count_must_be_positive(set_threads):
    with pytest.raises(ValueError, match="at least 1"):
        set_threads(0)
