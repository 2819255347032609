"""Compilation, caches, threads and forks, as users meet them."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fastrbf
import fastrbf_kernels

ROOT = Path(__file__).parents[2]
PREDICT = """
import fastrbf
from fastrbf_kernels.rbf.evaluate import predict
print(round(fastrbf.RBFModel([[0], [1], [2]], [0, 1, 4])(1.5), 9), len(predict.stats.cache_hits))
"""


def start(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )


def output(process):
    text = process.communicate(timeout=500)[0]
    assert process.returncode == 0
    return text.split()


def copy_of_packages(folder):
    for package in (fastrbf, fastrbf_kernels):
        source = Path(package.__file__).parent
        shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    return {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": ""}


def threaded_work(seed):
    """Large enough to wake the kernels' threads."""
    X = np.random.default_rng(seed).random((400, 4))
    values = np.sin(5 * X).sum(axis=1)
    result = fastrbf.minimize(
        lambda x: np.sin(5 * x).sum(), [(0, 1)] * 4, x0=X, y0=values, max_evals=25, seed=seed
    )
    return result.history.x.tolist(), result.model(X).tolist()


def test_nothing_compiles_at_import():
    code = """
import importlib, pkgutil
from numba.core.dispatcher import Dispatcher
compiled = []
Dispatcher.compile = lambda self, signature: compiled.append(self)
import fastrbf, fastrbf_kernels
for module in pkgutil.walk_packages(fastrbf_kernels.__path__, "fastrbf_kernels."):
    importlib.import_module(module.name)
for name in fastrbf.__all__:
    getattr(fastrbf, name)
print(len(compiled))
"""
    assert output(start(code)) == ["0"]


def test_concurrent_cold_starts_leave_a_good_cache(tmp_path):
    cold = [start(PREDICT, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert [output(process)[0] for process in cold] == ["2.3125"] * 2
    assert output(start(PREDICT, NUMBA_CACHE_DIR=str(tmp_path))) == ["2.3125", "1"]
    for path in tmp_path.rglob("*predict*.nbc"):
        path.write_bytes(path.read_bytes()[:100])  # As a power cut may leave it.
    assert output(start(PREDICT, NUMBA_CACHE_DIR=str(tmp_path))) == ["2.3125", "0"]


def test_a_read_only_install(tmp_path):
    environment = copy_of_packages(tmp_path)
    # Permissions do not stop root, but a file in the place of each folder does.
    for package in list((tmp_path / "fastrbf_kernels").rglob("__init__.py")):
        (blocked := package.with_name("__pycache__")).touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(blocked))
    assert output(start(PREDICT, **environment, **homes)) == ["2.3125", "0"]
    assert not list(tmp_path.rglob("*.nbi"))


def test_an_edit_to_a_callee_in_another_file_renews_the_cache(tmp_path):
    environment = copy_of_packages(tmp_path)
    code = """
import numpy as np
from fastrbf.models.rbf.radial import default_shape, kernel_matrix, plain_basis
X = np.array([[0.0], [2.0]])
print(kernel_matrix(plain_basis(default_shape("cubic"), X), X, X)[0, 1])
"""
    assert output(start(code, **environment)) == ["8.0"]
    callee = tmp_path / "fastrbf_kernels" / "rbf" / "radial.py"
    text = callee.read_text(encoding="utf-8")
    callee.write_text(text.replace("return t * sqrt(t)", "return t * t"), encoding="utf-8")
    assert output(start(code, **environment)) == ["16.0"]


def test_a_seed_gives_the_same_run_on_one_thread_and_two(set_threads):
    runs = []
    for threads in (1, 2):
        set_threads(threads)
        with threadpool_limits(threads):
            runs.append(threaded_work(0))
    assert runs[0] == runs[1]


def test_several_python_threads(set_threads):
    set_threads(2)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(threaded_work, range(4)))
    assert together == [threaded_work(seed) for seed in range(4)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded:DeprecationWarning")
def test_a_forked_child(set_threads):
    set_threads(2)
    in_parent = threaded_work(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(threaded_work, [0]).get(timeout=300) == in_parent


def test_the_objective_keeps_its_blas_threads():
    def threads(x=None):
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2):
        expected = threads()
        assert set(fastrbf.minimize(threads, [(0, 1)], max_evals=8).history.fun) == {expected}
