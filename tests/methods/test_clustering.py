import numpy as np
import pytest

from fastrbf.methods.clustering import jones_clusters, on_bounds


@pytest.mark.parametrize(
    ("line", "groups"),
    [
        pytest.param([0.1, 0.3, 0.5, 0.55], [0, 1, 1, 1], id="rule 2: far on both sides"),
        pytest.param([0.2, 0.29, 0.295, 0.3], [0, 1, 1, 1], id="rule 3: 18 times the next step"),
        pytest.param([0.2, 0.25, 0.255, 0.26], [0, 0, 0, 0], id="rule 3: 10 times is too few"),
        pytest.param([0.2, 0.201, 0.25, 0.25], [0, 0, 1, 1], id="rule 4: against the step before"),
        pytest.param([0.2, 0.4, 0.4], [0, 1, 1], id="rule 5: the second point"),
        pytest.param([0.2, 0.29, 0.29], [0, 0, 0], id="rule 6"),
        pytest.param([0.2, 0.25, 0.4], [0, 0, 1], id="rule 7: the last point"),
        pytest.param([0.2], [0], id="one point"),
    ],
)
def test_rules_on_a_line(line, groups):
    assert jones_clusters(np.array(line)[:, None], np.array([True])).tolist() == groups


def test_rule_1_splits_at_any_change_of_an_integer():
    points = np.array([[0.5, 0.0], [0.5, 0.01], [0.5, 0.01]])
    assert jones_clusters(points, np.array([True, False])).tolist() == [0, 1, 1]
    assert jones_clusters(points, np.array([False, False])).tolist() == [0, 1, 1]
    assert jones_clusters(points, np.array([True, True])).tolist() == [0, 0, 0]


def test_rule_8_splits_where_the_active_bound_changes():
    real = np.array([True, True])
    turning = np.array([[0.0, 0.2], [0.2, 0.0], [0.25, 0.0]])
    sliding = np.array([[0.0, 0.2], [0.0, 0.48], [0.0, 0.53]])
    assert jones_clusters(turning, real).tolist() == [0, 1, 1]
    assert jones_clusters(sliding, real).tolist() == [0, 0, 0]


def test_integers_are_never_on_bounds():
    marked = on_bounds(np.array([[0.0, 1.0, 0.5, 1.0]]), np.array([True, True, True, False]))
    assert marked.tolist() == [[True, True, False, False]]
