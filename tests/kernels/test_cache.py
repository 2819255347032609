"""The disk cache under damage, upgrades and changes to Numba, on kernels that compile at once."""

import importlib
import os
import sys
import zipfile

import numba
import pytest
from numba.core import caching, cpu

import fastrbf_kernels
from fastrbf_kernels.runtime import cache, jit

CALLER = """
import numpy as np
from fastrbf_kernels.runtime.jit import kernel
from fastrbf_kernels._toy_callee import constant

@kernel
def toy(x):
    return x + constant() + np.zeros(1)[0]
"""
CALLEE = """
from fastrbf_kernels.runtime.jit import inline

@inline
def constant():
    return {}
"""


class Installation:
    """Two more modules of the kernels' package, which `start` imports as a new process would."""

    def __init__(self, folder):
        self.folder = folder
        self.install(1)

    def install(self, constant):
        for name, text in self.files(constant).items():
            (self.folder / name).write_text(text)
            os.utime(self.folder / name, (1e9, 1e9))  # As reproducible builds do.

    def files(self, constant):
        return {"_toy.py": CALLER, "_toy_callee.py": CALLEE.format(constant)}

    def forget(self):
        for name in ("_toy", "_toy_callee"):
            sys.modules.pop(f"fastrbf_kernels.{name}", None)
            vars(fastrbf_kernels).pop(name, None)
        cache._source_digest.cache_clear()
        importlib.invalidate_caches()

    def start(self):
        self.forget()
        return importlib.import_module("fastrbf_kernels._toy").toy

    def run(self):
        """The constant, and whether the kernel came from the cache."""
        toy = self.start()
        return toy(0.0), bool(toy.stats.cache_hits)


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.setattr(fastrbf_kernels, "__path__", [*fastrbf_kernels.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    installation = Installation(tmp_path)
    yield installation
    installation.forget()


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", ["emptied", "cut", "zeroed", "garbled"])
def test_a_damaged_cache_mends_itself(package, suffix, damage):
    assert package.run() == (1, False)
    (path,) = package.folder.rglob(f"*.{suffix}")
    data = path.read_bytes()
    start, end = data[: len(data) // 2], data[len(data) // 2 + 64 :]
    damaged = {"emptied": b"", "cut": start, "zeroed": bytes(len(data))}
    path.write_bytes(damaged.get(damage, start + b"\xcc" * 64 + end))
    assert [package.run(), package.run()] == [(1, False), (1, True)]


def test_an_upgrade_that_keeps_times_and_sizes(package):
    package.run()
    package.install(2)
    assert [package.run(), package.run()] == [(2, False), (2, True)]


def test_an_upgrade_under_a_running_process(package):
    old = package.start()
    package.install(2)
    assert old(0.0) == 1
    assert package.run() == (2, False)


def test_an_index_that_names_older_code(package):
    package.run()
    (older,) = package.folder.rglob("*.nbc")
    stale = older.read_bytes()
    package.install(2)
    package.run()
    for path in package.folder.rglob("*.nbc"):
        path.write_bytes(stale)
    assert package.run() == (2, False)


def test_an_upgrade_of_a_zipped_package(package, monkeypatch):
    archive = package.folder / "kernels.zip"
    fastrbf_kernels.__path__[-1] = str(archive)
    for constant in (1, 2):
        with zipfile.ZipFile(archive, "w") as file:
            for name, text in package.files(constant).items():
                file.writestr(name, text)
        assert package.run() == (constant, False)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (caching, "FunctionCache"),
        (caching, "IndexDataCacheFile"),
        (caching.Cache, "_load_overload"),
        (caching.Cache, "_index_key"),
    ],
)
def test_numba_loses_an_internal(package, monkeypatch, owner, name):
    package.run()
    monkeypatch.delattr(owner, name)
    package.install(2)
    assert package.run()[0] == 2


def test_numba_loses_its_private_options(package, monkeypatch):
    assert package.start().targetoptions["no_rewrites"]
    monkeypatch.setattr(cpu, "CPUTargetOptions", object)
    toy = package.start()
    assert (toy(0.0), "no_rewrites" in toy.targetoptions) == (1, False)


def test_an_untested_release_of_numba_gets_its_own_compiler(package, monkeypatch):
    monkeypatch.setattr(jit, "_LEAN_RELEASES", ((0, 1), (0, 2)))
    toy = package.start()
    assert (toy(0.0), toy._compiler.pipeline_class.__module__) == (1, "numba.core.compiler")


def test_whether_a_kernel_is_cached(package):
    assert cache.is_cached(package.start()) is False
    package.run()
    assert cache.is_cached(package.start())
    package.install(2)
    assert cache.is_cached(package.start()) is False


def test_kernels_stay_compiled_when_the_jit_is_disabled(package, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    toy = package.start()
    assert (toy(0.0), len(toy.signatures)) == (1, 1)
    assert numba.njit(len_of := lambda x: len(x)) is len_of
