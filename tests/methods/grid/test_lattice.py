"""Positions on the nested grids, and the values that users see."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fastrbf import Integer, Real
from fastrbf.methods.grid.lattice import Lattice
from fastrbf.space import Space

VARIABLES = [
    Real(0, 1),
    Real(-0.3, 0.9),
    Real(1e9, 1e9 + 1),
    Real(1, 1 + 1e-15),
    Real(-1e-200, 3e-200),
    Real(-1e300, 1e300),
    Real(1e-5, 1e5, log=True),
    Real(1e200, 3e200, log=True),
    Integer(0, 1),
    Integer(-3, 10),
    Integer(0, 10**13 + 7),
    Integer(1, 5000, log=True),
]
SPACE = Space({f"v{i}": variable for i, variable in enumerate(VARIABLES)})
LATTICE = Lattice(SPACE)


@settings(max_examples=200, deadline=None, derandomize=True)
@example(0.5, 13)
@given(st.floats(0, 1), st.integers(0, 14))
def test_a_grid_point_survives_the_users_units_and_has_neighbours(u, level):
    z = LATTICE.nearest(u * LATTICE.width, level)
    row = LATTICE.row(z)
    assert ((SPACE.lower <= row) & (row <= SPACE.upper)).all()
    assert (row[SPACE.integral] % 1 == 0).all()
    np.testing.assert_array_equal(LATTICE.locate(SPACE.to_unit(row[None])[0]), z)
    assert LATTICE.holds(z, level)
    assert LATTICE.holds(z, level + 1)
    below, above = LATTICE.around(z, level)
    assert ((LATTICE.row(below) < row) == (z > 0)).all()
    assert ((LATTICE.row(above) > row) == (z < LATTICE.width)).all()
    assert LATTICE.holds(np.array([below, above]), level).all()


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0.1, 1.1), [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1]),
        (Real(1e-7, 1e3, log=True), [float(f"1e{k}") for k in range(-7, 4)]),
        (Integer(0, 50), list(range(0, 51, 5))),
        (Integer(2, 5), [2, 3, 4, 5]),
    ],
)
def test_the_first_level_is_round(variable, values):
    lattice = Lattice(Space({"x": variable}))
    Z = lattice.nearest(np.linspace(0, 1, 101)[:, None] * lattice.width, 1)
    assert sorted({lattice.row(z)[0] for z in Z}) == values


def test_a_tie_goes_to_the_lower_point():
    lattice = Lattice(Space([(0, 1)]))
    assert lattice.row(lattice.nearest(lattice.width / 4, 1)) == 0.2


def test_integers_stop_refining_at_a_step_of_one():
    lattice = Lattice(Space([(0, 8), (0, 700), (0, 1)], integrality=[1, 1, 0]))
    z = lattice.nearest(lattice.width / 2, 1)
    steps = [(lattice.around(z, level)[1] - z)[:2].tolist() for level in (1, 2, 3, 4)]
    assert steps == [[1, 70], [1, 7], [1, 1], [1, 1]]
    assert lattice.exhausted(z, 2).tolist() == [True, False, False]
    assert lattice.exhausted(z, 3).tolist() == [True, True, False]
