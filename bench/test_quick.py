"""Quick local timings of the tracked benchmarks, by pytest-benchmark: `make quick-bench`."""

import pytest

from bench.guard.measure import CASES


@pytest.mark.parametrize("case", [case for case in CASES if ".time_" in case])
def test_timing(benchmark, case):
    suite, name, arguments = CASES[case]
    instance = suite()
    benchmark.pedantic(
        lambda: getattr(instance, name)(*arguments),
        setup=lambda: instance.setup(*arguments),
        rounds=5,
    )
