"""The one reader of users' points. Whatever has labels is read by them."""

import contextlib
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.space import tables
from fastrbf.space.encoding import Encoding
from fastrbf.space.labels import are_positions, in_order_of, respelt, row_index
from fastrbf.space.rounding import settle
from fastrbf.space.variables import Integer, choice_index, label

_ABSENT = object()  # In a column, for a point that has no such key.


class _Labelled(NamedTuple):
    """Columns of one length, or the values of a single point."""

    columns: dict[Any, Any]
    single: bool
    ordered: bool  # Unlike a dict, it could be read by position too.


def read_points(
    space: Encoding, points: Any, check_bounds: bool, told: bool, exact: bool = False
) -> tuple[Array, bool]:
    """Return the rows of one point or many, and whether it was one. See `settle` for `exact`."""
    is_plain = type(points) is np.ndarray and points.dtype == float
    points = points if is_plain else _listed(points)
    labelled = None if is_plain else _labelled(space, points)
    columns = None
    if labelled is None:
        rows, single = _read_array(space, points)
    else:
        single, columns = labelled.single, _variable_columns(space, labelled)
        rows = np.array([_read_column(space, *pair) for pair in enumerate(columns)]).T.copy()
    if (space.nearest(rows) == rows).all():
        return space.canonical(rows), single
    if check_bounds:
        rows = settle(space, rows, weighed=told, exact=exact)
    unread = space.active(rows) & ~np.isfinite(rows)
    if unread.any():
        point, i = np.argwhere(unread)[0].tolist()
        value = rows[point, i] if columns is None else tables.entries(columns[i])[point]
        raise ValueError(_why_unread(space, i, value, f" of point {point}" * (len(rows) > 1)))
    rows = space.canonical(rows)
    _check(space, rows, check_bounds, told)
    return rows, single


def read_fixed(space: Encoding, fixed: Any) -> dict[int, float]:
    """Return the row values of some variables, given by name or by position."""
    fields = tables.record_fields(fixed)
    if fields is None:
        raise TypeError(f"fixed must be a dict of variables and their values, not {fixed!r}")
    row, given = space.lower.copy(), []
    for key, value in respelt(fields, space.labels).items():
        if space.names is None and isinstance(key, numbers.Integral) and 0 <= int(key) < len(row):
            i = int(key)
        elif key in space.labels:
            i = space.labels.index(key)
        else:
            known = list(space.names or range(len(row)))
            raise ValueError(f"fixed has the unknown variable {key!r}; the variables are {known}")
        row[i] = _read_column(space, i, [value])[0]
        if not math.isfinite(row[i]):
            raise ValueError(f"fixed: {_why_unread(space, i, value, '')}")
        given.append(i)
    rows = settle(space, row[None], weighed=False)
    _check(space, rows, check_bounds=True, told=False)
    return {i: float(rows[0, i]) for i in sorted(given)}


def split_table(space: Encoding, table: Any) -> tuple[Any, dict[Any, Any]]:
    """Return the variables of a table or a record, and its other columns or entries by label."""
    table = _listed(table)
    labelled = _labelled(space, table)
    if labelled is None or not any(name in labelled.columns for name in space.labels):
        return table, {}
    columns = labelled.columns
    own = {name: columns[name] for name in space.labels if name in columns}
    others = {name: column for name, column in columns.items() if name not in own}
    for name, column in others.items():
        if isinstance(column, list) and not labelled.single:
            others[name] = [None if value is _ABSENT else value for value in column]
    return own, others


def _listed(points: Any) -> Any:
    """Generators and arrays of dicts become lists."""
    if isinstance(points, Mapping | tuple | str) or not isinstance(points, Iterable):
        return points
    if hasattr(points, "__array__"):
        of_objects = (
            getattr(points, "dtype", None) == np.dtype(object) and getattr(points, "ndim", 0) == 1
        )
        if not (of_objects and any(isinstance(point, Mapping) for point in points)):
            return points
    return list(points)


def _labelled(space: Encoding, points: Any) -> _Labelled | None:
    if (columns := tables.table_columns(points)) is not None:
        index = getattr(points, "index", None)
        levels = {name: k for k, name in enumerate(getattr(index, "names", ()))}
        for name, k in respelt(levels, set(space.labels) - columns.keys()).items():
            if name in space.labels and name not in columns:  # As after groupby or set_index.
                columns[name] = index.get_level_values(k)  # type: ignore[union-attr]
        return _Labelled(respelt(columns, space.labels), single=False, ordered=True)
    if (
        hasattr(points, "iloc")
        and len(points) == space.n_variables > 1
        and are_positions(points.index)
    ):
        return _Labelled(dict(zip(points.index, tables.entries(points), strict=True)), True, True)
    if (fields := tables.record_fields(points)) is not None:
        fields = respelt(fields, space.labels)
        is_column = space.n_variables == 1 and not isinstance(points, Mapping)
        if is_column and len(fields) > 1 and space.labels[0] not in fields:
            return _Labelled({space.labels[0]: list(fields.values())}, False, True)
        return _from_fields(space, fields, not isinstance(points, Mapping))
    if space.n_variables == 1 and getattr(points, "name", None) == space.labels[0]:
        return _Labelled({space.labels[0]: points}, len(points) == 1, ordered=True)
    if not isinstance(points, list | tuple) or all(type(point) is float for point in points):
        return None
    records = [tables.record_fields(point) for point in points]
    if all(record is None for record in records):
        return None
    if None in records:
        raise ValueError(
            f"the points must all be dicts, but one is {points[records.index(None)]!r}"
        )
    records = [respelt(record or {}, space.labels) for record in records]
    labels = dict.fromkeys(name for record in records for name in record or ())
    columns = {name: [(record or {}).get(name, _ABSENT) for record in records] for name in labels}
    columns = columns or {space.labels[0]: [_ABSENT] * len(records)}
    return _Labelled(columns, single=False, ordered=not isinstance(points[0], Mapping))


def _from_fields(space: Encoding, fields: dict[Any, Any], ordered: bool) -> _Labelled:
    """A dict holds one point, or columns. A single value beside columns holds for every row."""
    lengths = {
        name: len(fields[name])
        for i, name in enumerate(space.labels)
        if tables.is_sequence(fields.get(name))
        and hasattr(fields[name], "__len__")
        and not (space.indexed[i] and _is_one_choice(space.choices(i), fields[name]))
    }
    scalars = [name for name in space.labels if name in fields and name not in lengths]
    if not lengths:
        return _Labelled(fields, True, ordered)
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the columns differ in length: {lengths}")
    count = next(iter(lengths.values()))
    if (index := row_index(fields)) is not None:
        fields = in_order_of(index, fields, "the columns")
    return _Labelled(fields | {name: [fields[name]] * count for name in scalars}, False, ordered)


def _is_one_choice(choices: tuple[Any, ...], value: Any) -> bool:
    """Whether a sequence is meant as a choice, such as the layers (64, 32), and not a column."""
    if choice_index(choices, value) is not None:
        return True
    like_one = any(type(choice) is type(value) for choice in choices)
    return like_one and all(choice_index(choices, entry) is None for entry in value)


def _variable_columns(space: Encoding, labelled: _Labelled) -> list[Any]:
    """A column for each variable, in their order."""
    columns = labelled.columns
    if labelled.single:
        columns = {name: [value] for name, value in columns.items()}
    names = list(space.labels)
    unknown = [name for name in columns if name not in names]
    if labelled.ordered and unknown and len(columns) == len(names) and not space.indexed.any():
        if are_positions(columns):
            return [columns[i] for i in range(len(names))]
        if space.names is None:
            return list(columns.values())
    if unknown and space.names is None:
        raise ValueError(
            f"a point has the labels {list(columns)}, but the variables have no names: "
            f"pass an array of {len(names)} numbers, or label them {names}"
        )
    if unknown:
        raise ValueError(f"unknown variable {unknown[0]!r}; the names are {names}")
    count = max(map(len, columns.values()), default=1)
    return [columns.get(name, [_ABSENT] * count) for name in names]


def _read_column(space: Encoding, i: int, column: Any) -> Array:
    """NaN stands for whatever cannot be read, which is no fault if the variable is inactive."""
    if space.indexed[i]:
        return _read_choices(space.choices(i), tables.entries(column))
    if isinstance(column, list) and all(type(value) is float for value in column):
        return np.array(column)
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if (values := tables.to_floats(column)).ndim == 1:
            return values
    values = np.full(len(column), np.nan)
    for k, value in enumerate(tables.entries(column)):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            values[k] = tables.to_float(value)
    return values


def _read_choices(choices: tuple[Any, ...], values: list[Any]) -> Array:
    found: dict[Any, int | None] = {}
    indices = []
    for value in values:
        key = (type(value), value) if isinstance(value, str | int | float) else id(value)
        if key not in found:
            found[key] = _find_choice(choices, value)
        indices.append(found[key])
    return np.array(indices, dtype=float)


def _find_choice(choices: tuple[Any, ...], value: Any) -> int | None:
    if tables.is_missing(value):  # A table turns the choice None into NaN.
        blank = [k for k, choice in enumerate(choices) if tables.is_missing(choice)]
        same = [k for k in blank if (choices[k] is None) == (value is None)]
        return next(iter(same or blank), None)
    forms = [value, tables.plain(value)][:: -1 if isinstance(value, np.generic) else 1]
    if isinstance(value, bytes):
        forms.append(value.decode(errors="replace"))
    return next((k for form in forms if (k := choice_index(choices, form)) is not None), None)


def _why_unread(space: Encoding, i: int, value: Any, where: str) -> str:
    what = label(space.names, i)
    if value is _ABSENT:
        return f"a point lacks the {what}" + where.replace(" of ", ": see ")
    if space.indexed[i] and not tables.is_missing(value):
        choices = list(space.choices(i)[: int(space.upper[i]) + 1])
        return f"unknown choice {value!r} for {what}{where}; the choices are {choices}"
    try:
        tables.to_float(value)
    except (TypeError, ValueError, OverflowError):
        return f"{what}{where} must be a number, not {value!r}"
    return f"{what}{where} is missing or not finite: it is {value}"


def _read_array(space: Encoding, points: Any) -> tuple[Array, bool]:
    n = space.n_variables
    try:
        rows = tables.to_floats(points)
    except (TypeError, ValueError, OverflowError) as error:
        form = "dicts or a table with labels" if space.names else f"arrays of {n} real numbers"
        raise ValueError(f"points must be {form}: {error}") from None
    if rows.shape == (0,):
        return np.empty((0, n)), False
    # Numbers could mean either a choice or its index.
    if space.indexed.any():
        raise ValueError("points with a categorical variable must be dicts or a table with labels")
    if n == 1 and rows.ndim < 2:
        return rows.reshape(-1, 1), rows.size == 1
    if rows.ndim not in (1, 2) or rows.shape[-1] != n:
        raise ValueError(
            f"a point must have length {n}, the number of variables, but the shape is {rows.shape}"
        )
    return rows.reshape(-1, n), rows.ndim == 1


def _check(space: Encoding, rows: Array, check_bounds: bool, told: bool) -> None:
    if not check_bounds:
        log = np.array([getattr(variable, "log", False) for variable in space.variables])
        _refuse(space, rows, log & (rows <= 0), "is not positive, as its log scale needs")
        return
    if not told:
        _refuse(space, rows, (rows < space.lower) | (rows > space.upper), "is outside the bounds")
    if space.discrete.any():
        whole = np.array([isinstance(variable, Integer) for variable in space.variables])
        _refuse(space, rows, whole & (rows != np.rint(rows)), "is not an integer")
    if space.levels and not told:
        _refuse(space, rows, rows != space.nearest(rows), "is not one of its values")


def _refuse(space: Encoding, rows: Array, wrong: BoolArray, reason: str) -> None:
    if wrong.any():
        point, i = np.argwhere(wrong)[0].tolist()
        where = f" of point {point}" if len(rows) > 1 else ""
        allowed = f"bounds ({space.lower[i]}, {space.upper[i]})"
        if i in space.levels or space.indexed[i]:
            allowed = repr(space.variables[i])
        raise ValueError(
            f"{label(space.names, i)}{where} {reason}: it is {rows[point, i]}, with {allowed}"
        )
