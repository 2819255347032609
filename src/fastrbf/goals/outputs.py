"""What an evaluation returns, as one vector of floats and a layout that names its parts."""

import functools
import itertools
import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from fastrbf._checks import real_array
from fastrbf._types import Array
from fastrbf.space import tables

Form: TypeAlias = Literal["number", "array", "pair", "named"]
Shape: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """The name and shape of each output, and the form in which they came. "pair" is `(f, c)`."""

    form: Form
    names: tuple[str, ...]
    shapes: tuple[Shape, ...]

    @functools.cached_property
    def slices(self) -> dict[str, slice]:
        """Where each output lies in the vector."""
        ends = np.cumsum([0, *map(math.prod, self.shapes)]).tolist()
        return {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.names)}

    @functools.cached_property
    def shape_of(self) -> dict[str, Shape]:
        """Each output's shape, by name."""
        return dict(zip(self.names, self.shapes, strict=True))

    @functools.cached_property
    def size(self) -> int:
        """The length of the vector."""
        return sum(map(math.prod, self.shapes))

    @functools.cached_property
    def labels(self) -> tuple[str, ...]:
        """A label for each entry of the vector, such as "mass" or "gain[3]"."""
        return tuple(
            label for name, shape in self.shape_of.items() for label in entry_labels(name, shape)
        )

    def pack(self, vectors: Array) -> Any:
        """A vector in the user's form. Rows of vectors give arrays with a leading axis."""
        leading = vectors.shape[:-1]
        parts = [
            vectors[..., where].reshape(leading + shape)
            if leading or shape
            else float(vectors[where.start])
            for where, shape in zip(self.slices.values(), self.shapes, strict=True)
        ]
        if self.form == "named":
            return dict(zip(self.names, parts, strict=True))
        return tuple(parts) if self.form == "pair" else parts[0]

    def pack_each(self, vectors: Array) -> Iterable[Any]:
        """Each row as `pack` gives it, but sooner."""
        columns = [
            vectors[:, where].reshape(len(vectors), *shape)
            if shape
            else vectors[:, where.start].tolist()
            for where, shape in zip(self.slices.values(), self.shapes, strict=True)
        ]
        parts = zip(*columns, strict=True)
        if self.form == "named":
            return map(dict, map(zip, itertools.repeat(self.names), parts))
        return parts if self.form == "pair" else columns[0]

    def align(self, vector: Array, source: "Layout") -> Array:
        """A vector of another layout in this one. What it lacks is NaN."""
        if source is self or source == self:
            return vector
        aligned = np.full(self.size, math.nan)
        for name in source.shape_of.keys() & self.shape_of.keys():
            room, entries = aligned[self.slices[name]], vector[source.slices[name]]
            room[: len(entries)] = entries[: len(room)]
        return aligned

    def difference(self, earlier: "Layout") -> str | None:
        """How these outputs differ from earlier ones, other than in their order."""
        if self.form != earlier.form:
            return f"they are {self.describe()}, but were {earlier.describe()}"
        for name, shape in earlier.shape_of.items():
            if name not in self.shape_of:
                return f"output {name!r} is missing"
            if self.shape_of[name] != shape:
                what = "the array" if self.form == "array" else f"output {name!r}"
                return f"{what} has shape {self.shape_of[name]}, but had shape {shape}"
        new = [name for name in self.names if name not in earlier.shape_of]
        return f"output {new[0]!r} is new" if new else None

    def describe(self) -> str:
        """The outputs in words."""
        if self.form == "named":
            return f"a dict with the keys {_SHORT.repr(list(self.names))}"
        if self.form == "pair":
            return f"(f, c) with {math.prod(self.shapes[1])} value(s) in c"
        return f"an array of shape {self.shapes[0]}" if self.form == "array" else "a number"


NUMBER = Layout("number", ("fun",), ((),))
_SHORT = reprlib.Repr()
_SHORT.maxlist, _SHORT.maxstring = 20, 80


def entry_labels(name: str, shape: Shape) -> list[str]:
    """A label for each entry of an array."""
    if not shape:
        return [name]
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


def union(layouts: Iterable[Layout]) -> Layout:
    """A layout with room for every output of some others."""
    distinct = list(dict.fromkeys({id(layout): layout for layout in layouts}.values())) or [NUMBER]
    if len(distinct) == 1:
        return distinct[0]
    shapes: dict[str, Shape] = {}
    for layout in distinct:
        for name, shape in layout.shape_of.items():
            shapes[name] = max(shapes.get(name, shape), shape, key=math.prod)
    form = distinct[0].form if len({layout.form for layout in distinct}) == 1 else "named"
    return Layout(form, tuple(shapes), tuple(shapes.values()))


def flatten(form: Form, parts: Mapping[str, Array]) -> tuple[Array, Layout]:
    """The vector and the layout of some arrays."""
    layout = _shared_layout(form, tuple(parts), tuple(part.shape for part in parts.values()))
    return np.concatenate([part.ravel() for part in parts.values()]), layout


_shared_layout = functools.lru_cache(maxsize=64)(Layout)


def read_numbers(value: Any, name: str) -> Array:
    """A number or an array as floats, with NaN for whatever is missing."""
    if tables.is_missing(value):
        return np.array(math.nan)
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), math.nan, read_numbers(value.filled(0), name))
    if isinstance(value, list | tuple) and not all(type(entry) is float for entry in value):
        entries = [read_numbers(entry, name) for entry in value]
        if len({entry.shape for entry in entries}) > 1:
            raise ValueError(f"{name} must be an array, but its entries differ in shape")
        return np.array(entries)
    array = np.asarray(value)
    if array.dtype.kind == "O" and array.ndim:
        return read_numbers(array.tolist(), name)
    return real_array(value, name)


def labelled(value: Any) -> Mapping[Any, Any] | None:
    """The entries of a dict, a named tuple, a record, a Series or a table, by their labels."""
    fields = tables.record_fields(value)
    return tables.table_columns(value) if fields is None else fields
