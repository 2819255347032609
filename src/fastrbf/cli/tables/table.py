"""A table, what is wanted of it, and which of its headings spell that."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from fastrbf.cli.tables.lines import Line
from fastrbf.cli.text import listed, spellings

UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")
_INDEXED = re.compile(r"(.*?)\[\d+\]")


class Wanted(NamedTuple):
    """The columns to look for, by heading or by number from 1. With none, all that have a heading.

    A table of experiments keeps every line below its header, since a flawed row must be reported.
    The other kinds keep the rows of their shape.
    """

    required: tuple[str | int, ...] = ()
    optional: tuple[str, ...] = ()
    curves: tuple[str, ...] = ()  # These also stand for `name[0]`, `name[1]` and so on.
    choices: tuple[str, ...] = ()  # Words that are values, and so mark a row.
    kind: Literal["experiments", "measurements", "printed"] = "experiments"

    @property
    def names(self) -> list[str]:
        """The headings to look for."""
        return [name for name in (*self.required, *self.optional) if isinstance(name, str)]


class TableOptions(NamedTuple):
    """What the user says of a file, by flags or by keys, where it does not speak for itself."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    table: int | None = None
    keep_rows: Collection[int] = ()
    skip_rows: Collection[int] = ()
    skip_text: str | None = None
    missing: Collection[Any] = ()

    @classmethod
    def among(cls, given: dict[str, Any]) -> "TableOptions":
        """The options among a command's arguments or a problem file's keys."""
        return cls(**{key: given[key] for key in cls._fields if key in given})

    def skips(self, line: Line) -> bool:
        """Whether the user has said that it is neither a row nor a header."""
        return line.number in self.skip_rows or bool(self.skip_text and self.skip_text in line.text)


class NoTable(ValueError):
    """No table has every required column. The nearest one has `found` of the wanted ones."""

    def __init__(self, message: str, missing: Collection[Any] = (), found: int = 0) -> None:
        super().__init__(message)
        self.missing, self.found = missing, found


@dataclass
class Table:
    """Lines under a header, which may have no cells. `outside` has the file's other lines."""

    name: str
    header: Line
    delimiter: str | None  # None in a workbook.
    lines: list[Line] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)  # The index of each wanted one.
    outside: list[Line] = field(default_factory=list)
    aggregates: set[tuple[int, int]] = field(default_factory=set)  # Such as SUM of their column.
    notes: list[str] = field(default_factory=list)

    def cells(self, index: int) -> list[str]:
        """A column, with empty cells for rows that are too short."""
        cells = []
        for line in self.lines:
            cells.append(cell_at(line.cells, index))
            cells += line.bulk.split()[index :: len(line.cells)] if line.bulk else ()
        return cells


def cell_at(cells: list[str], index: int) -> str:
    """A cell without the spaces around it. A `StoredNumber` stays one."""
    cell = cells[index] if index < len(cells) else ""
    return cell if cell == (bare := cell.strip()) else bare


def spans(lines: list[Line]) -> str:
    """The numbers of some lines, such as "2-5, 8"."""
    runs: list[list[int]] = []
    for line in lines:
        start = runs.pop()[0] if runs and runs[-1][1] == line.number - 1 else line.number
        runs.append([start, line.following - 1])
    return listed([f"{start}-{end}" if end > start else start for start, end in runs])


def match_columns(cells: list[str], wanted: Wanted) -> dict[str, list[int]]:
    """A heading may differ in case and spacing or, if there is no better one, end in a unit."""
    names, curve_of = wanted.names, spellings(wanted.curves)
    for curve in wanted.curves:
        indexed = (_INDEXED.match(cell) for cell in cells if len(cell) < 200)
        size = sum(curve in [wanted.curves[i] for i in curve_of(m[1])] for m in indexed if m)
        if size:
            names = [name for name in names if name != curve]
            names += [f"{curve}[{k}]" for k in range(size)]
    spelt_by = spellings(names)
    bare = [UNIT.sub("", cell.lstrip("# ")) if len(cell) < 200 else "" for cell in cells]
    exact = [{cell.strip()} & set(names) for cell in cells]
    loose = [{names[i] for i in spelt_by(cell)} for cell in cells]
    with_unit = [{names[i] for i in spelt_by(cell)} for cell in bare]
    columns: dict[str, list[int]] = {}
    for spelt in (exact, loose, with_unit):
        settled, taken = set(columns), {i for indexes in columns.values() for i in indexes}
        for index, found in enumerate(spelt):
            for name in sorted(found - settled) if index not in taken else ():
                columns.setdefault(name, []).append(index)
    return columns


def lacking(cells: list[str], wanted: Wanted) -> list[str]:
    """The required headings that are not among these cells."""
    present = match_columns(cells, wanted)
    names = (name for name in wanted.required if isinstance(name, str))
    return [name for name in names if not {name, f"{name}[0]"} & present.keys()]


def locate_columns(table: Table, wanted: Wanted) -> dict[str, int]:
    """The index of each wanted column, which must be its own."""
    found = match_columns(table.header.cells, wanted)
    for index, cell in enumerate(() if wanted.required else table.header.cells):
        if heading := " ".join(cell.lstrip("# '").split()):
            found.setdefault(heading, []).append(index)
    owners: dict[int, str] = {}
    where = f"{table.name}, row {table.header.number}"
    for name, (index, *others) in found.items():
        if others:
            raise ValueError(f"{where}: columns {index + 1} and {others[0] + 1} are both {name!r}")
        if owners.setdefault(index, name) != name:
            raise ValueError(f"{where}: column {index + 1} could be {owners[index]!r} or {name!r}")
    numbered = {str(k): k - 1 for k in wanted.required if isinstance(k, int)}
    return {name: index for index, name in owners.items()} | numbered
