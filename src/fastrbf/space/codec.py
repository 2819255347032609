"""Rows as JSON, by name and choice, so that they keep their meaning when the variables change."""

import json
import math
from typing import Any

import numpy as np

from fastrbf._checks import warn_user
from fastrbf._types import Array
from fastrbf.space.description import Description, choice_labels, is_indexed_record, plain_label
from fastrbf.space.space import Space
from fastrbf.space.variables import choice_index, is_number, label


class RowCodec:
    """Writes the rows of `space`, and reads those written under the description `earlier`.

    The variables may have been reordered, and their bounds, steps and choices changed, so a row
    that is read may lie outside the space. A choice that has gone becomes a former choice of the
    space. ValueError is raised for a change under which rows would lose their meaning.
    """

    def __init__(self, space: Space, earlier: list[Description] | None = None) -> None:
        self._space, self._present = space, space.describe()
        self._earlier = _aligned(space, self._present if earlier is None else earlier)
        self._labels = [choice_labels(r) if is_indexed_record(r) else None for r in self._present]
        self._values: list[dict[str, float] | None] = [None] * space.n_variables
        for i, record in enumerate(self._earlier):
            if record is not None and is_indexed_record(record):
                values = self._translate(i, record, unchanged=earlier is None)
                self._values[i] = dict(zip(map(_key, choice_labels(record)), values, strict=True))
        # Then rows of floats, which fill most journals, need no look at each variable.
        self._all_real = all(record["type"] == "real" for record in self._present) and not (
            space.conditions or any(self._values)
        )

    def write(self, row: Any) -> Any:
        """A dict without the inactive variables, or a list if the variables have no names."""
        space = self._space
        if self._all_real:
            values = list(map(float, row))
            return values if space.names is None else dict(zip(space.names, values, strict=True))
        values = [self._write_value(i, float(value)) for i, value in enumerate(row)]
        if space.names is None:
            return values
        active = space.active(np.array(row, dtype=float))
        return {name: values[i] for i, name in enumerate(space.names) if active[i]}

    def read(self, x: Any) -> tuple[float, ...]:
        """The row that was written as `x`. If malformed: TypeError or ValueError."""
        space = self._space
        if not isinstance(x, list if space.names is None else dict):
            raise TypeError(f"{x!r} is not a point of these variables")
        if space.names is None and len(x) != space.n_variables:
            raise ValueError(f"x has {len(x)} variables, not {space.n_variables}")
        if self._all_real and len(x) == space.n_variables:
            floats: Any = tuple(x if isinstance(x, list) else map(x.get, space.labels))
            if set(map(type, floats)) == {float} and math.isfinite(sum(floats)):
                return floats
        given: Any = dict(zip(space.labels, x, strict=True)) if space.names is None else x
        row = [
            self._read_value(i, given[name]) if name in given else math.nan
            for i, name in enumerate(space.labels)
        ]
        if unknown := given.keys() - space.labels:
            raise ValueError(f"x has the unknown variable {min(unknown)!r}")
        if space.conditions or len(given) < len(row):
            row = space.canonical(np.array(row)).tolist()
            for i in np.flatnonzero(np.isnan(row)).tolist():
                raise ValueError(f"the point {x} has no value for {label(space.names, i)}")
        return tuple(row)

    def _write_value(self, i: int, value: float) -> Any:
        labels = self._labels[i]
        if labels is None:
            return int(value) if self._present[i]["type"] == "integer" and value % 1 == 0 else value
        return labels[int(value)] if value < len(labels) else self._space.value(i, value)

    def _read_value(self, i: int, stored: Any) -> float:
        space, values = self._space, self._values[i]
        if values is not None:
            if _key(stored) in values:
                return values[_key(stored)]
            if _key(stored) not in map(_key, space.former_choices.get(i, ())):
                raise ValueError(f"{stored!r} is not a choice of {space.labels[i]!r}")
            return space.retire_choice(i, stored)
        if not is_number(stored):
            raise ValueError(f"{stored!r} is not a number")
        return self._value_of(i, stored)

    def _value_of(self, i: int, choice: Any) -> float:
        """The row value of something that JSON holds as it is."""
        space = self._space
        if not space.indexed[i]:
            if not is_number(choice):
                what = label(space.names, i)
                raise ValueError(f"{what} had the choice {choice!r}, but is now a number")
            return float(choice)
        choices = self._present[i]["choices"]
        index = choice_index(tuple(choices), choice)
        if index is None:
            index = choice_index(tuple(map(plain_label, choices)), plain_label(choice))
        if index is None or isinstance(choices[index], bool) != isinstance(choice, bool):
            return space.retire_choice(i, choice)
        return float(index)

    def _translate(self, i: int, earlier: Description, unchanged: bool) -> list[float]:
        """The row value now of each earlier choice and former choice."""
        old, present = earlier["choices"], self._present[i]
        if unchanged:
            return [float(k) for k in range(len(choice_labels(earlier)))]
        values: dict[int, float] = {}
        for key in dict.fromkeys(map(_key, old)):
            was = [k for k, choice in enumerate(old) if _key(choice) == key]
            now = [k for k, choice in enumerate(present.get("choices", ())) if _key(choice) == key]
            if len(was) == 1 and len(now) <= 1:
                values[was[0]] = self._value_of(i, old[was[0]])
                continue
            pairs = _pair_alike(earlier, present, was, now)
            for k in was:
                name = f"{old[k]} #{earlier['digests'][k] if 'digests' in earlier else k}"
                values[k] = float(pairs[k]) if k in pairs else self._value_of(i, name)
        former = [self._value_of(i, choice) for choice in earlier.get("former", ())]
        return [values[k] for k in range(len(old))] + former


def translate_rows(rows: Array, source: Space, target: Space) -> Array:
    """Return the rows of `target` that mean what `rows` mean in `source`."""
    if source.names is None and target.names is not None:
        return target.to_rows(rows, told=True)[0]
    writer, reader = RowCodec(source), RowCodec(target, _with_shared_digests(source, target))
    translated = [reader.read(writer.write(row)) for row in rows]
    return np.array(translated).reshape(len(rows), target.n_variables)


def _with_shared_digests(source: Space, target: Space) -> list[Description]:
    """Describe `source`. An object that is a choice in both is matched, whatever its state."""
    records, present = source.describe(), dict(zip(target.labels, target.describe(), strict=True))
    for i, record in enumerate(records):
        if "choices" in record and "digests" in present.get(record["name"], ()):
            choices = target.choices(target.labels.index(record["name"]))
            digests = record.setdefault("digests", [""] * len(record["choices"]))
            for k, choice in enumerate(source.choices(i)[: len(digests)]):
                index = choice_index(choices[: len(present[record["name"]]["digests"])], choice)
                if index is not None:
                    digests[k] = present[record["name"]]["digests"][index]
    return records


def _key(choice: Any) -> str:
    return json.dumps(choice)  # Unlike ==, it tells True from 1.


def _aligned(space: Space, earlier: list[Description]) -> list[Description | None]:
    """The earlier record of each variable. A new one can only be inactive in earlier rows."""
    named = earlier[0]["name"] is not None
    if named != (space.names is not None):
        raise ValueError(f"the variables had {'names' if named else 'no names'}, unlike now")
    if space.names is None:
        if len(earlier) != space.n_variables:
            raise ValueError(f"it has {len(earlier)} variables, not {space.n_variables}")
        return list(earlier)
    by_name = {record["name"]: record for record in earlier}
    for name in by_name:
        if name not in space.names:
            raise ValueError(
                f"its variable {name!r} is not among {list(space.names)}: to hold a variable "
                "fixed, give it equal bounds or a single choice"
            )
    for name, variable in zip(space.names, space.variables, strict=True):
        if name not in by_name and not variable.when:
            raise ValueError(
                f"it has no variable {name!r}: add that column to a table of the earlier "
                "evaluations, and pass the table as x0"
            )
    return [by_name.get(name) for name in space.names]


def _pair_alike(
    earlier: Description, present: Description, was: list[int], now: list[int]
) -> dict[int, int]:
    """Match choices that have the same repr, by the digests of their state."""
    old = [earlier["digests"][k] for k in was] if "digests" in earlier else []
    new = [present["digests"][k] for k in now] if "digests" in present else []
    pairs = {
        was[k]: now[new.index(digest)]
        for k, digest in enumerate(old)
        if old.count(digest) == new.count(digest) == 1
    }
    if len(pairs) in (len(was), len(now)):
        return pairs
    problem = (
        f"several choices of {earlier['name']!r} are described as {earlier['choices'][was[0]]}, "
        "and nothing tells which earlier choice is which"
    )
    advice = "Give their class a __repr__, or use names as choices."
    if was != now or any(k != match for k, match in pairs.items()):
        raise ValueError(f"{problem}. Put the choices back as they were. {advice}")
    if old != new or not old:
        warn_user(f"{problem}, so their order is taken to be the same. {advice}")
    elif len(set(old)) < len(old):
        warn_user(f"{problem} but their order, which must not change. {advice}")
    return {k: k for k in was}
