"""Vectors of outputs in the form in which the user gave them."""

import numpy as np
import pytest

from fastrbf.goals.outputs import NUMBER, Layout

LAYOUTS = [
    NUMBER,
    Layout("array", ("fun",), ((3,),)),
    Layout("array", ("fun",), ((2, 3),)),
    Layout("pair", ("fun", "constraints"), ((), (2,))),
    Layout("named", ("gain", "mass", "none", "field"), ((2,), (), (0,), (2, 2))),
]


@pytest.mark.parametrize("count", [0, 1, 4])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_rows_are_packed_together_as_they_are_alone(layout, count):
    vectors = np.arange(count * layout.size, dtype=float).reshape(count, layout.size)
    assert repr(list(layout.pack_each(vectors))) == repr([layout.pack(row) for row in vectors])
