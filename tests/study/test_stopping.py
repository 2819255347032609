import numpy as np
import pytest

import fastrbf
from tests.toys import BOX, Walk, bowl


def run(values, **keywords):
    answers = iter(values)
    return fastrbf.minimize(lambda x: next(answers), BOX, max_evals=len(values), **keywords)


def test_patience_counts_from_the_last_gain():
    result = run([5, 6, 4, 4, np.nan, 7, 1], method=Walk(), patience=3)
    assert (result.nfev, result.success, result.status) == (6, True, 7)


def test_patience_ignores_evaluations_that_were_given():
    given = {"x0": [[0, 0], [0, 1], [1, 1]], "y0": [0, 5, 5]}
    assert run([5, 5, 5], method=Walk(), patience=2, **given).nfev == 2


def test_with_several_objectives_a_gain_is_a_change_of_the_front():
    assert (
        run([[1, 9], [2, 8], [3, 7], [3, 8], [4, 9], [0, 0]], objective=[0, 1], patience=2).nfev
        == 5
    )


@pytest.mark.parametrize(
    ("values", "keywords"),
    [
        ([1, 2, 3, 4], {"target": 3, "maximize": True}),
        (
            [[0, 0], [9, 9], [1, 5], [0, 9]],
            {"objective": [0, 1], "maximize": [False, True], "target": [1, 5]},
        ),
    ],
)
def test_a_target_is_in_the_users_sign(values, keywords):
    result = run(values, **keywords)
    assert (result.nfev, result.status) == (3, 1)


def test_a_cheap_oracle_can_be_maximised():
    def coarse(x):
        return -bowl(x), -bowl(x) - 0.1, -bowl(x) + 0.2

    oracle = fastrbf.CheapOracle(coarse, 0.2)
    result = fastrbf.minimize(
        lambda x: -bowl(x), BOX, maximize=True, cheap_oracle=oracle, max_evals=15, seed=0
    )
    assert -0.01 < result.fun == -bowl(result.x)
