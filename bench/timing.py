"""Timing shared by the benchmarks."""

import time
from collections.abc import Callable

# After a threaded call OpenBLAS's idle threads spin for a while, and would slow whoever is next.
_SETTLE = 0.15


def best_times(actions: list[Callable[[], object]], rounds: int = 3) -> list[float]:
    """Each action's shortest time. They take turns, so that a slow spell hits them alike."""
    times = [[best_time(action, seconds=0.3) for action in actions] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def best_time(action: Callable[[], object], repeats: int = 7, seconds: float = 1.0) -> float:
    """The shortest of up to `repeats` timings after a warm-up, given up after `seconds`."""
    time.sleep(_SETTLE)
    action()
    times: list[float] = []
    while len(times) < repeats and (len(times) < 2 or sum(times) < seconds):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)
