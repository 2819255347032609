"""Sorting lines into tables.

A table is a block of rows of one shape under its header. A later block with the same headings
continues it, and other headings end it. A block that may or may not continue a table becomes a
second one under the same header, so that the user is asked.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from fastrbf.cli.numerals import NO_VALUE, is_number, means_failure, printed_number
from fastrbf.cli.tables.lines import COMMENT, SPACES, Line, header_splits, is_value
from fastrbf.cli.tables.table import Table, TableOptions, Wanted, lacking
from fastrbf.cli.text import fold

_TWO_NUMBERS = re.compile(r"\s*[-+.\d]+\s+[-+.\d]+\s*")  # What commas leave of "1,5 2,5".
_NO_HEADING = re.compile(r"\w\w[:!]$|\.\.\.$|^\s*(ca\.|about|[~<>])?\s*[-+]?\d[\d.,]*(\s|$)")
_JUMP = 5  # Times a first column's mean step.
_HEADER_LINES = 3  # Groups, headings and units.


@dataclass
class TableFinder:
    """Finds all tables of a file or a worksheet."""

    where: str
    delimiter: str | None
    wanted: Wanted
    options: TableOptions

    def __post_init__(self) -> None:
        self._keeps_all = self.wanted.kind == "experiments"
        self._choices = set(map(fold, self.wanted.choices))
        self._names = [fold(name) for name in self.wanted.required if isinstance(name, str)]
        self._tables: list[Table] = []
        self._headed: dict[tuple[str, ...], tuple[set[tuple[str, ...]], Table]] = {}

    def find(self, lines: list[Line]) -> list[Table]:
        """Give each row to the table above it, or else to one without a header beside that."""
        table, gap, beside = self._new(Line(0, [])), list[Line](), dict[tuple[str, int], Table]()
        strays: list[Line] = []  # The last row, if it was of another shape.
        for line, below in zip(lines, [*lines[1:], *lines[-1:]], strict=True):
            if self.delimiter == SPACES and table.lines and not (gap or self._keeps_all):
                line = _without_remark(table, line)
            if not self._is_row(line):
                gap.append(line)
                continue
            if header := self._header(gap, line, below, table) if gap else None:
                above, table, beside = table, self._table_under(header, gap, line, table), {}
                above.lines += [o for o in gap if self._keeps_all and o.number < header.number]
                gap = [other for other in gap if other.number > header.number]
            shape = line.lead, len(line.cells) * bool(self.delimiter)
            if self._keeps_all:
                table.lines += [*gap, line]
            elif self._fits(table, line):
                table = self._continued(table, line, [] if header else [*gap, *strays])
            else:
                beside[shape] = self._continued(beside.get(shape), line, gap)
            gap, strays = [], [line] * (table.lines[-1:] != [line])
        if self._keeps_all:
            if not table.header.cells and (header := self._named_header(gap, [])):
                table = self._new(header)
            table.lines += [
                line for line in gap if line.number > table.header.number and not self._spells(line)
            ]
        return [table for table in self._tables if table.lines or self._keeps_all]

    def _is_row(self, line: Line) -> bool:
        if self.options.skips(line) or (COMMENT.match(line.text) and not self._keeps_all):
            return False
        cells = [cell for cell in line.cells if cell.strip()]
        values = [is_value(cell) or self._is_entry(cell) for cell in cells]
        is_mostly = 2 * sum(values) >= len(cells)
        may_head = len(self._names) > 1 or not is_mostly or any(map(is_number, self._names))
        if not any(values) or (may_head and self._spells(line)):
            return False
        if self.delimiter == SPACES and not (self._keeps_all and self._names):
            return is_mostly and values != [True, False]  # Not "14 observations".
        return bool(self._names) or all(map(is_value, filter(_TWO_NUMBERS.fullmatch, cells)))

    def _is_entry(self, cell: str) -> bool:
        if self._keeps_all:
            return means_failure(cell) or fold(cell.lstrip("'")) in self._choices
        return self.wanted.kind == "measurements" and cell.strip().lower() in NO_VALUE

    def _spells(self, line: Line) -> bool:
        return self._named_header([line], []) is not None

    def _splits(self, line: Line, rows: list[Line]) -> Iterator[list[str]]:
        """The ways to split a header that suit these rows, the likeliest first."""
        is_torn = any(_TWO_NUMBERS.fullmatch(cell) for row in rows for cell in row.cells)
        is_torn = is_torn and self.delimiter == ","
        splits = header_splits(line, rows) if self.delimiter and not is_torn else []
        widths = [len(row.cells) - (not row.cells[-1].strip()) for row in rows]
        if self.delimiter != SPACES and len(line.cells) >= min(widths, default=0):
            yield line.cells
        yield from (cells for width in widths[::-1] for cells in splits if len(cells) == width)
        if self.delimiter != SPACES:
            yield line.cells
        elif not rows or (self._keeps_all and len(splits[0]) <= len(self.wanted.names)):
            yield splits[0]

    def _header(self, gap: list[Line], row: Line, below: Line, table: Table) -> Line | None:
        # A first row may have blank fields, so the second may also show the header's width.
        named, other = self._named_header(gap, [row, below]), self._other_header(gap, row, table)
        if named and other and other.number > named.number and self.delimiter == SPACES:
            is_title = all(line.number != named.following for line in gap)  # A blank line follows.
            return other if is_title else named
        return named or other

    def _named_header(self, gap: list[Line], rows: list[Line]) -> Line | None:
        """The nearest line that has every required heading."""
        for line in reversed(gap) if self._names else ():
            if all(map(fold(line.text).__contains__, self._names)) and not self.options.skips(line):
                for cells in self._splits(line, [r for r in rows if r.lead == rows[0].lead]):
                    if not lacking(cells, self.wanted):
                        return line._replace(cells=cells)
        return None

    def _other_header(self, gap: list[Line], row: Line, table: Table) -> Line | None:
        """Of the lines just above, that with most headings. Units and groups have fewer."""
        worded = [line for line in gap[-10:] if re.search(r"[^\W\d]", line.text)][-_HEADER_LINES:]
        headers = []
        for line in worded[::-1] if self.delimiter == SPACES else worded:
            is_set = table.header.cells and self.delimiter != SPACES  # No other way to split, then.
            cells = line.cells if is_set else next(self._splits(line, [row]), [])
            is_prose = is_set and ", " in line.text and ", " not in table.header.text + row.text
            is_prose = is_prose and self.delimiter == "," and cells[0] != table.header.cells[0]
            flaws = sum(bool(_NO_HEADING.search(cell)) for cell in line.cells)
            is_flawed = flaws > 0 if self.delimiter == SPACES else 2 * flaws >= len(line.headings)
            if not (is_prose or is_flawed or self.options.skips(line)):
                headers.append(line._replace(cells=cells))
        best = max(headers, key=lambda header: len(set(header.headings)), default=None)
        if best is None or 2 * len(set(best.headings)) <= len(row.headings):
            return None
        is_short = len(best.headings) < min(len(row.headings), len(table.header.headings))
        is_remark = (COMMENT.match(best.text) or is_short) and self._may_be_remark(best, row, table)
        return None if is_remark else best

    def _may_be_remark(self, header: Line, row: Line, table: Table) -> bool:
        """Whether the row would suit the table above, and no heading shows that another starts."""
        is_akin = {*header.headings} & {*table.header.headings}
        if is_akin or not (table.header.cells and table.lines):
            return False
        if self._keeps_all:
            is_short = len(header.headings) < len(row.headings)
            return bool(COMMENT.match(header.text)) or is_short or header.number <= _end(table)
        return self._fits(table, row) and _progress(table, row) in ("goes on", "jumps")

    def _table_under(self, header: Line, gap: list[Line], row: Line, above: Table) -> Table:
        if self._names and self._may_be_remark(header, row, above) and not self._spells(header):
            return self._new(above.header)
        # With no name to tell headings from their units, the lines above must not differ either.
        near = {line.headings for line in gap[-_HEADER_LINES:] if not self._names}
        near = {headings for headings in near if len(headings) == len(header.headings)}
        earlier, table = self._headed.get(header.headings, (near, None))
        if table is None or not (near <= earlier or earlier <= near):
            self._headed[header.headings] = near, (table := self._new(header))
        return table

    def _fits(self, table: Table, row: Line) -> bool:
        width, lead = len(table.header.cells), (table.lines or [row])[0].lead
        if self.delimiter == SPACES:
            return len(row.cells) == width and row.lead == lead
        is_wide = not table.lines or _end(table) == row.number or 1 < len(row.cells) <= width
        # Measurements may name some samples and number others. Their statistics are sorted later.
        if row.lead == "name" != lead and self.wanted.kind == "measurements" and width > 2:
            return not (1 in self.wanted.required or lacking(table.header.cells[1:], self.wanted))
        return width > 0 and is_wide and row.lead in (lead, "number")

    def _continued(self, table: Table | None, row: Line, gap: list[Line]) -> Table:
        """Rows after a title, or that count anew after a remark, may be a stage or a new table."""
        if table is None:
            table = self._new(Line(0, []))
        elif table.lines and not all(map(self.options.skips, gap)):
            progress, is_title = _progress(table, row), row.number - _end(table) > len(gap)
            if progress == "restarts" or (is_title and progress != "goes on"):
                table = self._new(table.header)
        table.lines.append(row)
        return table

    def _new(self, header: Line) -> Table:
        self._tables.append(Table(self.where, header, self.delimiter))
        return self._tables[-1]


def _end(table: Table) -> int:
    return table.lines[-1].following


def _without_remark(table: Table, line: Line) -> Line:
    """Words may follow a row's numbers, if its first column shows that it is the next row."""
    width = len(table.lines[0].cells)
    cells, rest = line.cells[:width], line.cells[width:]
    is_row = rest and width > 1 and all(map(is_number, cells)) and not is_value(rest[0])
    is_next = is_row and line.size == 1 and _progress(table, line) == "goes on"
    return line._replace(cells=cells) if is_next else line


def _progress(table: Table, row: Line) -> str | None:
    """Whether a first column that has been rising "goes on" in this row, "jumps" or "restarts"."""
    lines = [*table.lines[:1], *table.lines[max(1, len(table.lines) - 2) :], row]
    *earlier, now = [printed_number(line.cells[0].strip()) or 0.0 for line in lines]
    if not earlier or earlier != sorted(set(earlier)) or not is_number(row.cells[0]):
        return None
    if now >= earlier[-1]:
        step = (earlier[-1] - earlier[0]) / max(lines[-2].number - lines[0].number, 1)
        return "jumps" if 0 < _JUMP * step < now - earlier[-1] else "goes on"
    return "restarts" if now == earlier[0] or len(earlier) > 2 else None
