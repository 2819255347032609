import itertools

import pytest

from bench.guard.compare import LIMIT, ratio
from bench.guard.measure import CASES, measure


def readings(*values):
    series = itertools.chain(values, itertools.repeat(values[-1]))
    return lambda case: next(series)


def test_a_lasting_slowdown_is_confirmed():
    assert ratio("case", readings(1.0), readings(1.7, 1.9, 1.6)) > LIMIT


def test_a_passing_disturbance_is_not():
    assert ratio("case", readings(1.0), readings(3.0, 2.5, 1.1)) < LIMIT
    assert ratio("case", readings(0.5, 1.0), readings(1.0)) < LIMIT


@pytest.mark.parametrize("kind", ["Growth.time_", "Model.peakmem_", "to_1_percent(grid)"])
def test_each_kind_of_case_gives_a_figure(kind):
    assert measure(next(case for case in CASES if kind in case)) > 0
