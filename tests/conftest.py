import importlib
import os
import pkgutil
import random

import numpy as np
import pytest
from hypothesis import settings

import fastrbf
import fastrbf_kernels

os.environ["FASTRBF_BACKGROUND_COMPILE"] = "0"  # The tests keep every core busy already.

# Hypothesis draws on the constants of whichever modules are loaded. Load them all, so that its
# examples do not depend on the tests that ran before.
for package in (fastrbf, fastrbf_kernels):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.startswith(
            ("fastrbf.integrations.", "fastrbf.__main__", "fastrbf.plot")
        ):
            importlib.import_module(module.name)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Runs without a seed still differ from each other, but are the same each time a test runs."""
    np.random.bit_generator.randbits = random.Random(item.nodeid).getrandbits


@pytest.fixture
def set_threads():
    """`fastrbf.set_num_threads`, undone after the test."""
    before = fastrbf.get_num_threads()
    yield fastrbf.set_num_threads
    fastrbf.set_num_threads(before)


@pytest.fixture(autouse=True, scope="session")
def _own_state_folder(tmp_path_factory):
    """A run that is interrupted leaves a journal there, also from a process that a test starts."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield
