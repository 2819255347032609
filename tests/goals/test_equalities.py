"""When an equality counts as met, and what is said when it is just missed."""

import re

import numpy as np
import pytest

import fastrbf

SPREAD = np.random.default_rng(0).uniform(0.1, 30, 12)


def judged(readings, limits, variable=(0, 100)):
    """The result after some readings, of which the last has the lowest cost."""
    optimizer = fastrbf.Optimizer([variable], objective="cost", costly_constraints={"flow": limits})
    for k, reading in enumerate(readings):
        optimizer.tell([k], {"cost": -k, "flow": reading})
    return optimizer.result()


@pytest.mark.parametrize(
    ("form", "nearest", "next_nearest"),
    [(".3f", 3.142, 3.141), (".4g", 3.142, 3.141), (".4e", 3.1416, 3.1415)],
)
def test_the_nearest_value_that_can_be_printed_meets_it(form, nearest, next_nearest):
    readings = [float(format(value, form)) for value in SPREAD]
    assert judged([*readings, nearest], (np.pi, np.pi)).success
    assert not judged([*readings, next_nearest], (np.pi, np.pi)).success


def test_digits_forgive_nothing_else():
    printed = [*SPREAD.round(3), 3.142]
    assert not judged([*SPREAD, 3.142], (np.pi, np.pi)).success
    assert not judged([*printed, 7.123456789], (np.pi, np.pi)).success
    assert not judged([*SPREAD.round(1), 3.1], (np.pi, np.pi)).success
    assert not judged(printed, (3.143, 3.143)).success
    assert not judged(printed, (np.pi, np.pi, 1e-5)).success
    assert not judged(printed, (np.pi, np.pi), fastrbf.Integer(0, 100)).success
    assert not judged([*(SPREAD + 4).round(3), 3.142], (None, np.pi)).success


def test_a_plateau_at_the_start_does_not_narrow_the_tolerance():
    plateau = 0.5 - 1e-7 * SPREAD
    assert judged([*plateau, 1e-8], (0, 0)).success
    assert not judged([*plateau, 1e-5], (0, 0)).success


def test_crashes_do_not_widen_the_tolerance():
    assert not judged([2.0, *[1e12] * 8, *SPREAD], (0, 0)).success


def test_a_search_meets_an_equality_on_a_printed_output():
    result = fastrbf.minimize(
        lambda x: {"mass": x @ x, "volume": float(f"{x[0] * x[1]:.4g}")},
        [(0.1, 2)] * 2,
        objective="mass",
        costly_constraints={"volume": (2 / 3, 2 / 3)},
        seed=0,
    )
    assert result.success and result.fun < 1.5


def test_a_near_miss_names_a_tolerance_that_accepts_it():
    readings = [*SPREAD, 5.00123]
    message = judged(readings, (5, 5)).message
    tolerance = float(re.search(r"flow misses .* a tolerance of (\S+) would", message)[1])
    assert tolerance < 0.003 and judged(readings, (5, 5, tolerance)).success
    assert "tolerance" not in judged(readings, (90, 90)).message
