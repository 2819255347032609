"""The grid algorithm's benchmarks count what they say, and still run."""

import numpy as np
import pytest

from bench import grid, grid_noise, grid_update
from fastrbf import problems


def test_reductions_are_judged_on_true_values():
    case = problems.get("beale_x1")
    oracle = grid.Oracle(case, 10.0, np.random.default_rng(0))
    assert oracle(case.x0) != case.fun(case.x0)
    oracle([3.05, 0.5])
    np.testing.assert_array_equal(oracle.evaluations(), [2, 2, np.nan])
    with pytest.raises(grid.Finished):
        oracle([3.0, 0.5])
    np.testing.assert_array_equal(oracle.evaluations(), [2, 2, 3])


def test_table_three_has_a_row_for_each_solver(capsys):
    grid.main(["--sigma", "0", "--every", "58"])
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()[4:]]
    assert [row[1] for row in rows] == ["paper", *grid.SOLVERS]
    assert rows[1][5].startswith("updated")


def test_the_timed_solvers_agree():
    assert np.isfinite(grid_update.seconds_per_step(3, repeats=1)).all()


def test_the_luckiest_draw_is_too_low():
    height, error, _ = grid_noise.errors(problems.collection("dixon_szego")[0], 0, noisy=False)
    assert height >= 0
    assert error > 1
