import numpy as np
from numpy.testing import assert_allclose

from fastrbf.trust_region.pattern import PatternMoves


def moves_along(path):
    pattern, moves = PatternMoves(2), []
    for centre in np.array(path, dtype=float):
        moves.append(pattern.move(centre))
        pattern.note(centre)
    return pattern, moves


def test_a_steady_direction_is_extrapolated_and_a_success_doubled():
    pattern, moves = moves_along([(k, k % 2) for k in range(8)])
    assert [move is not None for move in moves] == [False] * 6 + [True, False]
    assert_allclose(moves[6], [6, 0])
    pattern.note(np.array([7.0, 1]), moved_to=np.array([13.0, 1]))
    assert pattern.move(np.array([7.0, 1])) is None
    assert_allclose(pattern.move(np.array([13.0, 1])), [12, 0])


def test_a_descent_that_converges_turns_or_stands_makes_no_pattern_move():
    for path in ([(0.3**k, 0) for k in range(12)], [(k % 2, 0) for k in range(12)], [(1, 1)] * 12):
        assert all(move is None for move in moves_along(path)[1])
