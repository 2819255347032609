import numpy as np

from fastrbf.methods.arbf.selection import select_global, select_local
from fastrbf.methods.arbf.targets import GLOBAL_WEIGHTS, LOCAL_WEIGHTS, adapted_beta, depths

REAL = np.array([True, True])
# A first group, an interior one, one on a bound, and the corner that the target −∞ leads to.
SOLUTIONS = np.array(
    [[0.5, 0.5], [0.5, 0.505], [0.5, 0.51], *[[0.2, 0.2]] * 3, *[[0.9, 0.0]] * 3, *[[0.0, 1.0]] * 2]
)
FREE = np.ones(len(SOLUTIONS), dtype=bool)


def test_the_weights_are_table_2():
    assert len(GLOBAL_WEIGHTS) == 29
    assert np.all(np.diff(GLOBAL_WEIGHTS) > 0)
    assert set(GLOBAL_WEIGHTS) < set(LOCAL_WEIGHTS)


def test_a_huge_value_does_not_stretch_the_targets():
    np.testing.assert_array_equal(depths(np.array([0, 1, 1e5]), 10, False), 10 * GLOBAL_WEIGHTS)
    np.testing.assert_array_equal(depths(np.zeros(3), 1, False), GLOBAL_WEIGHTS)


def test_beta_adapts_within_its_range():
    together, spread = np.zeros((29, 2)), np.linspace([0, 0], [1, 1], 29)
    leaping = np.vstack([[0, 0], np.ones((28, 2))])
    assert [adapted_beta(1, points) for points in (together, spread, leaping)] == [10, 1, 0.1]
    assert (adapted_beta(1e3, together), adapted_beta(1e-3, leaping)) == (1e3, 1e-3)


def test_interior_groups_are_preferred():
    assert select_global(SOLUTIONS, REAL, FREE, idle=0) == [2, 5]


def test_the_boundary_gets_its_turn_when_nothing_else_helps():
    assert select_global(SOLUTIONS, REAL, FREE, idle=3) == [10, 2, 5]
    only_bounds = np.arange(len(FREE)) > 5
    assert select_global(SOLUTIONS, REAL, only_bounds, idle=1) == [8]
    assert select_global(SOLUTIONS, REAL, ~FREE, idle=1) == []


def test_the_local_grid_takes_from_the_first_group():
    assert select_local(SOLUTIONS, REAL, FREE, FREE) == [2]
    assert select_local(SOLUTIONS, REAL, np.arange(len(FREE)) > 2, FREE) == [3]
