"""Serve measurements of the tracked benchmarks: a name in, a number out, a line each.

It runs in a process of its own, whose path decides which fastrbf is measured.
"""

import sys
import time
import tracemalloc

from bench.tracked import kernels, methods

_SUITES = (kernels.Model, kernels.Growth, methods.Overhead, methods.Quality)
_REPEATS, _ENOUGH_SECONDS = 5, 0.15

CASES = {
    f"{suite.__name__}.{name}({', '.join(map(str, arguments))})": (suite, name, arguments)
    for suite in _SUITES
    for name in vars(suite)
    if name.startswith(("time_", "peakmem_", "track_"))
    for arguments in suite.guarded
    if not (suite is methods.Overhead and name.startswith("peakmem_") and arguments[1] < 1000)
}


def measure(case: str) -> float:
    """Seconds, bytes or the tracked figure. Less is better."""
    suite, name, arguments = CASES[case]
    instance = suite()
    action, setup = getattr(instance, name), getattr(instance, "setup", lambda *_: None)
    setup(*arguments)
    if name.startswith("track_"):
        return action(*arguments)
    if name.startswith("peakmem_"):
        tracemalloc.start()
        action(*arguments)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak
    times: list[float] = []
    while len(times) < 2 or (len(times) < _REPEATS and sum(times) < _ENOUGH_SECONDS):
        if times and getattr(suite, "number", 0) == 1:
            setup(*arguments)
        start = time.perf_counter()
        action(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


if __name__ == "__main__":
    for line in sys.stdin:
        print(measure(line.strip()), flush=True)
