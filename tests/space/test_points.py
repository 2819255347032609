"""The reader of points, and what it forgives."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fastrbf.space import Categorical, Integer, Ordinal, Real, Space

SPACE = Space(
    {
        "dose": (0.1, 0.7),
        "solvent": Categorical(["water", None]),
        "stirs": Integer(1, 9, when={"solvent": "water"}),
    }
)
POINTS = [{"dose": 0.1, "solvent": "water", "stirs": 3}, {"dose": 0.3, "solvent": None}]
FRAME = pd.DataFrame(POINTS)[["stirs", "solvent", "dose"]]
RECORDS = np.array(
    [(3, 0.1, "water"), (0, 0.3, None)], [("stirs", "i4"), ("dose", "f4"), ("solvent", "O")]
)
TABLES = {
    "frame": FRAME,
    "nullable": FRAME.convert_dtypes(),
    "float32": FRAME.astype({"dose": "float32", "solvent": "category"}),
    "nullable float32": FRAME.astype({"dose": "Float32"}),
    "indexed": FRAME.set_index("dose"),
    "odd index": FRAME.set_axis([7, 7]),
    "columns": FRAME.to_dict("list"),
    "dict of series": dict(FRAME.items()),
    "rows": [row for _, row in FRAME.iterrows()],
    "tuples": list(FRAME.itertuples()),
    "series of dicts": pd.Series(POINTS),
    "structured": RECORDS,
    "structured rows": list(RECORDS),
    "masked": {**FRAME, "stirs": np.ma.masked_equal([3, -1], -1)},
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_is_read_by_its_labels(form):
    rows, single = SPACE.to_rows(TABLES[form])
    assert ([SPACE.to_point(row) for row in rows], single) == (POINTS, False)


@pytest.mark.parametrize("point", [FRAME.iloc[0], RECORDS[0], next(FRAME.itertuples())])
def test_a_record_is_one_point(point):
    rows, single = SPACE.to_rows(point)
    assert (SPACE.to_point(rows[0]), single) == (POINTS[0], True)


@pytest.mark.parametrize("blank", [None, pd.NA, np.nan, np.ma.masked])
def test_a_missing_value_is_never_a_number(blank):
    space = Space({"a": (0, 1), "b": (0, 1)})
    masked = np.ma.array([[0.5, 0.5]], mask=[[0, 1]])
    for points in ({"a": 0.5, "b": blank}, [0.5, blank], [[0.5, blank]], masked, list(masked)):
        with pytest.raises(ValueError, match="'b' is missing"):
            space.to_rows(points)


def test_a_choice_that_is_a_sequence_is_no_column():
    space = Space({"layers": Categorical([(8, 8), (4,)]), "x": (0, 1)})
    assert space.to_rows({"layers": (8, 8), "x": 0.5})[1]
    assert space.to_rows({"layers": (4,), "x": [0.1, 0.2]})[0].tolist() == [[1, 0.1], [1, 0.2]]
    with pytest.raises(ValueError, match=r"unknown choice \(8, 4\)"):
        space.to_rows({"layers": (8, 4), "x": 0.5})


def test_labels_that_name_no_variable():
    named, unnamed = Space({"a": (0, 9), "b": (0, 9)}), Space([(0, 9)] * 2)
    assert named.to_rows(pd.DataFrame([[1, 2]]))[0].tolist() == [[1, 2]]
    assert unnamed.to_rows(pd.DataFrame({"q": [1], "p": [2]}))[0].tolist() == [[1, 2]]
    assert unnamed.to_rows(pd.DataFrame({"x1": [1], "x0": [2]}))[0].tolist() == [[2, 1]]
    for labels, message in ((["q", "p"], "unknown variable 'q'"), (["a", "a"], "2 times")):
        with pytest.raises(ValueError, match=message):
            named.to_rows(pd.DataFrame([[1, 2]], columns=labels))
    with pytest.raises(ValueError, match="must be a number"):
        named.to_rows(pd.DataFrame({"a": [1], "b": pd.to_timedelta([2])}))


def test_a_table_splits_into_variables_and_the_rest():
    variables, others = SPACE.split(FRAME.assign(loss=[2.0, 1.0]))
    assert {name: list(column) for name, column in others.items()} == {"loss": [2, 1]}
    rows = SPACE.to_rows(variables)[0]
    np.testing.assert_array_equal(SPACE.to_rows(SPACE.to_columns(rows))[0], rows)
    assert SPACE.split([POINTS[0] | {"loss": 2}, POINTS[1]])[1] == {"loss": [2, None]}


@pytest.mark.parametrize(
    ("variable", "told", "meant"),
    [
        (Real(0, np.pi), 3.142, np.pi),
        (Real(0, np.pi), np.float32(np.pi), np.pi),
        (Real(0, 0.3), 0.1 + 0.2, 0.3),
        (Real(0, 10), 10.01, 10),
        (Real(0, 10), 10.1, 10.1),
        (Real(0, 2.9), 3, 3),
        (Real(0.5, 1), 0.49991234567, 0.49991234567),
        (Real(999, 1001), 1002, 1002),
        (Real(0, 1, step=0.05), 0.05 * 3, 0.15),
        (Real(0, 1, step=0.05), 0.16, 0.16),
        (Real(0, 1, step=1 / 3), 0.33, 1 / 3),
        (Ordinal([1, 2**0.5, 2]), 1.414, 2**0.5),
        (Integer(0, 9), 2.9999999999, 3),
    ],
)
def test_only_a_near_miss_is_taken_as_on_its_bound_or_step(variable, told, meant):
    assert Space([variable]).to_rows(told, told=True)[0].tolist() == [[meant]]


MIXTURE = LinearConstraint([1, 1, 1], 100, 100)


@pytest.mark.parametrize(
    ("high", "constraint", "row", "feasible"),
    [
        (100, MIXTURE, [50.11, 29.9, 19.88], True),
        (100, MIXTURE, [50.1, 30, 20], True),
        (100, MIXTURE, [33, 33, 33], True),
        (100, MIXTURE, [50.25, 30.1, 20.1], False),
        (100, MIXTURE, [50, 30, 17], False),
        (100, NonlinearConstraint(np.sum, 100, 100), [50.11, 29.9, 19.88], True),
        (1, LinearConstraint([1, 1, 1], ub=1), [0.34, 0.34, 0.33], True),
        (1, LinearConstraint([1, 1, 1], ub=1), [0.3, 0.3, 0.42], False),
        (1, LinearConstraint([1, 1, 1], ub=1), [0.5, 0.6, 0], False),
        (1, LinearConstraint([1, 1, 1], ub=1), [0.500123456, 0.500123456, 0], False),
        (1000, LinearConstraint([1, 1, 0], ub=1.5), [1, 1, 900], False),
    ],
)
def test_told_rows_may_miss_a_constraint_by_rounding_or_weighing(high, constraint, row, feasible):
    space = Space([(0, high)] * 3, constraints=constraint)
    U = space.to_unit(np.array([row], dtype=float))
    assert space.violation(U)[0] > 0
    assert (space.told_violation(U)[0][0] == 0) == feasible


def test_pandas_is_not_imported():
    program = (
        "import sys; from fastrbf.space import Space; Space({'a': (0, 1)}).to_rows({'a': [0, 1]});"
        "sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
