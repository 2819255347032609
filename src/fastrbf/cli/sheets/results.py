"""Settings and results from a sheet. Nothing doubtful is guessed."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from fastrbf.cli.limits import LIMITS
from fastrbf.cli.numerals import typed_number, typed_result
from fastrbf.cli.problem.variables import Variable
from fastrbf.cli.sheets.layout import RowSorter
from fastrbf.cli.sheets.workbooks import is_workbook, read_workbook
from fastrbf.cli.tables.reading import table_in_text
from fastrbf.cli.tables.table import NoTable, Table, TableOptions, Wanted
from fastrbf.cli.text import read_text


class Entry(NamedTuple):
    """An experiment as somebody entered it. `results` has the cells that were filled in."""

    row: int
    point: dict[str, Any]
    results: dict[str, float]
    id: int | None = None
    noise: float | None = None


class ResultColumns(NamedTuple):
    """The columns beside the variables. `outputs` has the heading of each output."""

    outputs: dict[str, str]
    required: Collection[str] = ()  # Names of outputs.
    noise: str | None = None
    needs_noise: bool = False
    ids: bool = False


def open_table(path: Path, wanted: Wanted, options: TableOptions) -> Table:
    """Read a workbook or a text file."""
    if is_workbook(path):
        return read_workbook(path, wanted, options)
    if options.sheet is not None:
        raise ValueError(f"{path} is no workbook, so it has no worksheet {options.sheet!r}")
    text, encoding = read_text(path, LIMITS.sheet_mib, options.encoding)
    if text.count("\n") > LIMITS.sheet_rows + 1:  # The header is free.
        raise ValueError(f"{path} has more than the limit of {LIMITS.sheet_rows:,} lines")
    is_guess = not options.encoding and ("\ufffd" in text or not encoding.startswith("utf"))
    where = f"{path} (read as {encoding}: --encoding overrides it)" if is_guess else str(path)
    table = table_in_text(text, where, wanted, options)
    table.notes += [f"Its encoding seems to be {encoding}"] * (is_guess and not wanted.required)
    return table


def read_entries(
    path: Path, variables: list[Variable], columns: ResultColumns, options: TableOptions
) -> tuple[list[Entry], list[str]]:
    """Return the rows of data, and notes on what was read. Without outputs, each is a point."""
    names, headings = [v.name for v in variables], list(columns.outputs.values())
    for heading in {*headings, columns.noise} & set(names):
        raise ValueError(f"the column {heading!r} is a variable, so it cannot hold results")
    extra = ["id"] * columns.ids + [columns.noise or ""] * bool(columns.noise)
    required = (
        *(v.name for v in variables if not v.is_fixed and not v.when),
        *(columns.outputs[name] for name in columns.required),
        *(name for name in extra if name == "id" or columns.needs_noise),
    )
    optional = tuple(name for name in (*names, *headings, *extra) if name not in required)
    choices = tuple(str(choice) for v in variables for choice in v.choices)
    try:
        table = open_table(path, Wanted(required, optional, tuple(headings), choices), options)
    except NoTable as error:
        is_value = error.found > 1 and len(headings) == 1 and headings[0] in error.missing
        hint = " Name the results' column with --value-column." * bool(is_value)
        raise ValueError(f"{error}{hint}") from None
    data = RowSorter(table, variables, options, ["id"]).sort()
    if not data.rows:
        raise ValueError(". ".join([f"{table.name} has no rows of data", *data.notes[1:]]))
    labels = {  # From each column of results to its output, or its place in one.
        found: output + found.removeprefix(heading)
        for output, heading in columns.outputs.items()
        for found in table.columns
        if heading in (found, found.rpartition("[")[0]) and found not in names
    }

    def read(number: int, cells: dict[str, str]) -> Entry:
        results, point, noise, name = {}, {}, None, ""
        try:
            for name, label in labels.items():
                if cells[name]:
                    results[label] = typed_result(cells[name], data.mark)
            if labels and not results:
                return Entry(number, {}, {})
            for variable in variables:
                if cells.get(name := variable.name) or variable.spells_choice(""):
                    point[name] = _setting(variable, cells.get(name, ""), data.mark)
                elif variable.is_fixed and name not in cells:
                    point[name] = variable.first
                elif not variable.when:
                    raise ValueError("it is empty")
            if cells.get(name := columns.noise or ""):
                noise = typed_number(cells[name], data.mark)
            id_ = _read_id(cells[name := "id"]) if columns.ids else None
        except ValueError as error:
            raise ValueError(f"{table.name}, row {number}, column {name!r}: {error}") from None
        return Entry(number, point, results, id_, noise)

    return [read(*row) for row in data.rows.items()], data.notes


def _setting(variable: Variable, cell: str, mark: str | None) -> Any:
    if not (cell.isascii() or variable.is_numeric or variable.spells_choice(cell)):
        raise ValueError(f"unknown choice {cell!r}")  # Perhaps its encoding was misread.
    return variable.read(cell, mark)


def _read_id(cell: str) -> int | None:
    if not cell:
        return None
    number = typed_number(cell.removeprefix("#"), ".")
    if not math.isfinite(number) or number % 1:
        raise ValueError(f"{cell!r} is not a whole number")
    return int(number)
