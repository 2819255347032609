import pytest
from hypothesis import settings

import fastrbf

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture
def set_threads():
    """`fastrbf.set_num_threads`, undone after the test."""
    before = fastrbf.get_num_threads()
    yield fastrbf.set_num_threads
    fastrbf.set_num_threads(before)
