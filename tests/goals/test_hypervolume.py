import itertools

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fastrbf.goals.hypervolume import Hypervolume, nondominated


def sphere(rng, n, k):
    points = np.abs(rng.standard_normal((n, k)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def gains_by_moocore(points, candidates, reference):
    before = moocore.hypervolume(points, ref=reference)
    return [moocore.hypervolume([*points, row], ref=reference) - before for row in candidates]


@pytest.mark.parametrize("k", range(2, 7))
def test_volume_and_gains_match_moocore(k):
    rng = np.random.default_rng(k)
    points = np.vstack([sphere(rng, 40, k), 0.5 + rng.random((10, k))]) - 3
    candidates = sphere(rng, 37, k) * rng.uniform(0.7, 1.2, (37, 1)) - 3
    reference = rng.uniform(0.9, 1.3, k) - 3
    region = Hypervolume(points, reference)
    assert region.volume() == pytest.approx(moocore.hypervolume(points, ref=reference), rel=1e-12)
    expected = gains_by_moocore(points, candidates, reference)
    assert np.count_nonzero(expected) > 10
    np.testing.assert_allclose(region.gain(candidates), expected, atol=1e-13)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.data(), st.integers(2, 6), st.integers(1, 12))
def test_ties_repeats_and_points_on_the_reference(data, k, n):
    points, candidates = data.draw(arrays(int, (2, n, k), elements=st.integers(0, 4))) * 1.0
    reference = np.full(k, 4.0)
    region = Hypervolume(points, reference)
    assert region.volume() == moocore.hypervolume(points, ref=reference)
    assert region.gain(candidates).tolist() == gains_by_moocore(points, candidates, reference)
    assert nondominated(points).tolist() == moocore.is_nondominated(points).tolist()


def test_a_front_with_more_boxes_than_the_first_guess():
    """Two curves in separate pairs of objectives make n²/4 boxes."""
    t, zero = np.linspace(0.1, 0.9, 100), np.zeros(100)
    points = np.vstack([np.c_[t, 1 - t, zero, zero], np.c_[zero, zero, t, 1 - t]])
    expected = moocore.hypervolume(points, ref=np.ones(4))
    assert Hypervolume(points, np.ones(4)).volume() == pytest.approx(expected)


def test_without_points_the_gain_is_a_box():
    region = Hypervolume(np.empty((0, 3)), np.array([1.0, 2.0, 3.0]))
    assert region.volume() == 0
    assert region.gain(np.array([[0, 0, 1], [2, 0, 0], [np.nan, 0, 0]])).tolist() == [4, 0, 0]


def test_the_expected_gain_is_the_mean_over_all_combinations():
    rng = np.random.default_rng(0)
    points, reference = sphere(rng, 15, 3), np.full(3, 1.1)
    outcomes, weights = rng.random((3, 4, 3)), np.array([0.2, 0.5, 0.3])
    expected = np.zeros(4)
    for choice in map(list, itertools.product(range(3), repeat=3)):
        gains = gains_by_moocore(points, outcomes[choice, :, range(3)].T, reference)
        expected += weights[choice].prod() * np.array(gains)
    found = Hypervolume(points, reference).expected_gain(outcomes, weights)
    np.testing.assert_allclose(found, expected, atol=1e-14)
