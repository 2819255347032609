"""Choosing the one table that has the wanted columns."""

import contextlib
import re
from itertools import chain, islice

from fastrbf.cli.numerals import is_number
from fastrbf.cli.tables.blocks import TableFinder
from fastrbf.cli.tables.chatter import is_worded, without_chatter
from fastrbf.cli.tables.lines import COMMENT, SPACES, Line, likely_delimiter, split_lines
from fastrbf.cli.tables.table import (
    NoTable,
    Table,
    TableOptions,
    Wanted,
    lacking,
    locate_columns,
    match_columns,
    spans,
)
from fastrbf.cli.text import fold, listed

_TOUCHING = re.compile(r"\.\d+-\d*\.\d")
_DELIMITERS = "\t;|,"  # A comma may also stand in a number, so it comes last.
_PRINTED_DELIMITERS = ";,"  # Programs set their columns out with tabs and bars too.


def table_in_text(text: str, where: str, wanted: Wanted, options: TableOptions) -> Table:
    """Find the table. A program's prose is read only if the table may lie in it."""
    if wanted.kind == "printed" and len(parts := without_chatter(text, wanted.names)) > 1:
        with contextlib.suppress(ValueError):
            table = _table_in_parts(parts, where, wanted, options)
            if not any(is_worded(line.text) for line in table.lines):
                return table
    return _table_in_parts({1: text}, where, wanted, options)


def _table_in_parts(
    parts: dict[int, str], where: str, wanted: Wanted, options: TableOptions
) -> Table:
    """The likeliest delimiter may be that of another table in the same text."""
    text, is_printed = "".join(parts.values()), wanted.kind == "printed"
    delimiters = _PRINTED_DELIMITERS if is_printed else _DELIMITERS
    likely = likely_delimiter(text, delimiters.rstrip("," * (options.decimal == "comma")))
    refusals = []
    for delimiter in dict.fromkeys([likely, *filter(text.__contains__, _DELIMITERS), SPACES]):
        try:
            split = (split_lines(t, k, delimiter, where, is_printed) for k, t in parts.items())
            return table_in_lines([*chain(*split)], where, delimiter, wanted, options)
        except NoTable as refusal:
            refusals.append(refusal)
    raise max(refusals, key=lambda refusal: refusal.found)


def table_in_lines(
    lines: list[Line], where: str, delimiter: str | None, wanted: Wanted, options: TableOptions
) -> Table:
    """Find the table among lines that are split already."""
    found = TableFinder(where, delimiter, wanted, options).find(lines)
    width = max((k for k in wanted.required if isinstance(k, int)), default=1)
    tables = [
        table
        for table in found
        if (table.header.cells or (wanted.required and not wanted.names))
        and not lacking(table.header.cells, wanted)
        and width <= max(len(line.cells) for line in (table.header, *table.lines))
    ]
    if not tables:
        raise _refusal(where, found, lines, wanted)
    if not (wanted.names and wanted.kind == "experiments"):
        longest = max(map(_size, tables))
        tables = [table for table in tables if _size(table) == longest or _is_plain(table)]
    table = _choose(tables, options)
    table.columns = locate_columns(table, wanted)
    own = {line.number for line in (table.header, *table.lines)}
    table.outside = [line for line in lines if line.number not in own]
    if wanted.kind != "experiments":
        headers = (t.header.number for t in found if t.header.number > table.lines[-1].number)
        _take_broken_rows(table, options, min(headers, default=lines[-1].following))
    return table


def _is_plain(table: Table) -> bool:
    """Settings such as `Rows,12`, and a stray line, count only if there is no longer table."""
    rows = [row for row in table.lines if any(map(is_number, row.cells))]
    is_setting = (
        row.lead == "label" or (row.lead == "name" and len(row.headings) == 2) for row in rows
    )
    return not all(is_setting) and len(rows) + bool(table.header.cells) > 1


def _size(table: Table) -> tuple[int, bool]:
    return sum(row.size for row in table.lines), any(row.lead == "number" for row in table.lines)


def _choose(tables: list[Table], options: TableOptions) -> Table:
    number = options.table or int(len(tables) == 1)
    if 0 < abs(number) <= len(tables):
        return tables[number - (number > 0)]
    places = listed([f"lines {spans(table.lines or [table.header])}" for table in tables], 5)
    raise ValueError(
        f"{tables[0].name} has {len(tables)} such table(s): {places}. Choose one with --table 1, "
        "or --table -1 for the last. If only a remark parts them, give its words to --skip-text."
    )


def _take_broken_rows(table: Table, options: TableOptions, end: int) -> None:
    """A row that is cut short or garbled stays, with no cells. To drop it would shift a curve."""
    width, top = len(table.lines[0].cells), table.lines[0].number
    below, above = ({getattr(line, end) for line in table.lines} for end in ("following", "number"))
    for line in table.outside:
        is_garbled = top < line.number < end and _TOUCHING.search(line.text)
        if not (is_garbled or line.number in below or line.following in above):
            continue
        if COMMENT.match(line.text) or options.skips(line):
            continue
        is_bare = bool(re.fullmatch(r"(?=.*(\d|\.\. +\.\.))[-+.*\deEdD\s,;|]*", line.text))
        is_like = is_number(line.cells[0]) and len(line.cells) == width
        is_like |= 1 < width < len(line.cells) and all(map(is_number, line.cells[:width]))
        if line.number < top and not table.header.cells:  # It may be a title, or count the rows.
            is_bare, is_like = is_bare and not all(map(is_number, line.cells)), False
        if is_bare or is_like:
            table.lines += [Line(k, [], line.text) for k in range(line.number, line.following)]
            below.add(line.following)
    table.lines.sort()


def _refusal(where: str, tables: list[Table], lines: list[Line], wanted: Wanted) -> NoTable:
    """Name the line that comes nearest to being the header."""
    names = [fold(name) for name in wanted.names]
    headers = [t.header for t in sorted(tables, key=_size, reverse=True) if t.header.cells]
    headers += islice((line for line in lines if any(n in fold(line.text) for n in names)), 100)
    header = max(headers, key=lambda line: len(match_columns(line.cells, wanted)), default=None)
    if header is None or not (missing := lacking(header.cells, wanted)):
        columns = f"the column(s) {listed(wanted.required)}" if wanted.required else "a header"
        cause = f": no rows are as wide as row {header.number}" if header and names else ""
        return NoTable(f"{where} has no table with {columns}{cause}", found=2 * bool(cause))
    message = (
        f"{where}, row {header.number}: the header lacks {listed(list(map(repr, missing)))}. "
        f"It has {listed([repr(cell.strip()[:40]) for cell in header.cells], 50)}."
    )
    return NoTable(message, missing, 1 + len(match_columns(header.cells, wanted)))


def refuse_shifted_cells(table: Table, rows: list[Line]) -> None:
    """A delimiter after every row is harmless. After only some it shows that cells have shifted."""
    delimiter, width = table.delimiter, len(table.header.cells)
    usual = max(width, min((len(row.cells) for row in rows if row.cells), default=0))
    for number, cells, *_ in rows if delimiter and width else ():
        is_long = any(map(str.strip, cells[width:])) or (len(cells) > usual and delimiter == ",")
        # Between spaces nothing shows which cell is empty.
        is_short = delimiter == SPACES and len(table.columns) < width > len(cells) > 0
        if is_long or is_short:
            raise ValueError(
                f"{table.name}, row {number}: it has {len(cells)} cells, but the header has "
                f"{width}." + f" Is there a {delimiter!r} in a number or a note?" * is_long
            )
