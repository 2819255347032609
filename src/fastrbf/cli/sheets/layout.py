"""Which rows of a sheet are data. Every other row is listed, and a doubtful one is refused."""

import re
from collections.abc import Collection
from typing import NamedTuple

from fastrbf.cli.limits import LIMITS
from fastrbf.cli.numerals import MARKS, decimal_marks, is_number, means_failure
from fastrbf.cli.problem.variables import Variable
from fastrbf.cli.sheets.statistics import LIKE_DATA, finite_number, names_statistic, statistic_shown
from fastrbf.cli.tables.lines import SPACES
from fastrbf.cli.tables.reading import refuse_shifted_cells
from fastrbf.cli.tables.table import Table, TableOptions, cell_at, spans
from fastrbf.cli.text import listed

# "160 °C" or "about 160" is a value with a flaw, where "1/s" and "m2" are units.
_QUANTITY = re.compile(r"^\W*\d[\d.,]*\s*[^\d.,/^*⁻\s]|[\s~<>≈]\d")
_STATISTICS = "as statistics"
_MISSING_CODE = re.compile(
    r"-?9{3,}\.[09]+|-99\.[09]+|-999\.25|-(7{4,}|8{4,})\.0|-3276[78]\.0|.*e\+3\d"
)


class DataRows(NamedTuple):
    """The wanted cells of each row of data, their decimal mark, and what was read and left out."""

    rows: dict[int, dict[str, str]]
    mark: str | None
    notes: list[str]


class RowSorter:
    """Sorts a table's rows. Columns that are no variable's, nor among `texts`, hold results."""

    def __init__(
        self, table: Table, variables: list[Variable], options: TableOptions, texts: Collection[str]
    ) -> None:
        self._table, self._options, columns = table, options, table.columns
        self._lines = {line.number: line for line in table.lines}
        self._variables = {v.name: v for v in variables if v.name in columns}
        self._used = {index: name for name, index in columns.items()}
        self._texts = {*texts, *(v.name for v in variables if not v.is_numeric)}
        self._numeric = [name for name in columns if name not in self._texts]
        self._cells = {
            number: {name: cell_at(line.cells, index) for name, index in columns.items()}
            for number, line in self._lines.items()
        }
        self._mark = MARKS[options.decimal] or self._likely_mark()
        self._numbers = {
            name: {k: finite_number(row[name], self._mark) for k, row in self._cells.items()}
            for name in self._numeric
        }
        self._data: list[int] = []
        self._group_start = 0  # Where the data after the latest row of statistics begin.
        self._data_labels: set[str] = set()
        self._left_out: dict[str, list[int]] = {}

    def sort(self) -> DataRows:
        """Find the rows of data."""
        near_foot = set(list(self._cells)[-LIMITS.statistics_rows :])
        for number in self._cells:
            reason = self._reason_to_leave_out(number, number in near_foot)
            if reason is None:
                self._data.append(number)
                self._data_labels.update(self._labels(number))
            else:
                self._left_out.setdefault(reason, []).append(number)
                self._group_start = len(self._data) if reason == _STATISTICS else self._group_start
        self._settle_foot()
        refuse_shifted_cells(self._table, [self._lines[k] for k in self._data])
        for name in self._numbers.keys() - self._variables.keys():
            self._blank_missing(name)
        return DataRows({k: self._cells[k] for k in self._data}, self._mark, self._notes())

    def _blank_missing(self, name: str) -> None:
        """Empty the cells that hold a stated code, and stop at a number that looks like one."""
        stated = {str(code) for code in self._options.missing}
        codes, values = {finite_number(code, ".") for code in stated} - {None}, {}
        for number in self._data:
            value = self._numbers[name][number]
            if self._cells[number][name] in stated or value in codes:
                self._cells[number][name] = ""
            elif value is not None and number not in self._options.keep_rows:
                values[number] = value
        suspects = {k: v for k, v in values.items() if _MISSING_CODE.fullmatch(repr(v))}
        others = [value for number, value in values.items() if number not in suspects] or [0.0]
        low, high = min(others), max(others)
        for number, value in suspects.items():
            is_far = len(others) > 2 and not 2 * low - high <= value <= 2 * high - low
            if value < 0 <= low or abs(value) > (2 if is_far else 100) * max(-low, high) > 0:
                raise ValueError(
                    f"{self._table.name}, row {number}, column {name!r}: {value:.15g} looks like a "
                    f"code for a missing value. Add --missing={value:.15g} if so, or "
                    f"--keep-rows {number} if it is true."
                )

    def _likely_mark(self) -> str | None:
        """The mark that other cells show, or else the point between spaces or commas."""
        cells = [row[name] for row in self._cells.values() for name in self._numeric]
        if marks := decimal_marks(cells):
            return min(marks) if len(marks) == 1 else None
        commas = any("," in cell and is_number(cell) for cell in cells)
        return "." if self._table.delimiter in (",", SPACES) and not commas else None

    def _reason_to_leave_out(self, number: int, near_foot: bool) -> str | None:
        if self._options.skips(self._lines[number]):
            return "as you asked"
        if number in self._options.keep_rows:
            return None
        row, first = self._cells[number], self._lines[number].cells[0]
        unread = [cell for name, cell in row.items() if cell and not self._reads(name, cell)]
        read = [cell for cell in row.values() if cell and cell not in unread]
        # A sample may be called "# 2", and so may a choice.
        if first.startswith("# ") and (
            first.strip() in unread or not (read and self._is_complete(number))
        ):
            return "as a comment"
        if unread and set(read) <= {"1"} and self._is_units(number, unread):
            return "as units"
        if self._is_statistics(number, near_foot):
            return _STATISTICS
        is_remark = first.strip() in unread and first.endswith(":")  # Operator:, Jo
        if is_remark or (not read and sum(bool(re.search(r"\d", cell)) for cell in unread) <= 1):
            return "as a note"
        return None

    def _reads(self, name: str, cell: str) -> bool:
        if (variable := self._variables.get(name)) is None:
            is_text = name in self._texts - {"id"} or cell in self._options.missing
            return is_text or is_number(cell) or means_failure(cell)
        return (variable.is_numeric and is_number(cell)) or variable.spells_choice(cell)

    def _is_units(self, number: int, unread: list[str]) -> bool:
        is_under_header = not self._data or number - 1 not in self._lines
        filled = sum(map(bool, self._cells[number].values()))
        return (
            is_under_header
            and not any(map(_QUANTITY.search, unread))
            and (filled == len(unread) or len(unread) > 1)
        )

    def _is_complete(self, number: int) -> bool:
        """Whether it has every setting, if perhaps with a flaw."""
        row = self._cells[number]
        return all(
            self._reads(name, row[name]) or (row[name] and not names_statistic(row[name]))
            for name, variable in self._variables.items()
            if row[name] or not variable.when
        )

    def _labels(self, number: int) -> list[str]:
        """The cells that are neither a number nor a choice."""
        return [
            cell
            for index, cell in enumerate(self._lines[number].cells)
            if cell.strip() and not (index in self._used and self._reads(self._used[index], cell))
        ]

    def _is_statistics(self, number: int, near_foot: bool) -> bool:
        """A word alone proves nothing: a sample may be called Max, and a taste average."""
        summed = {name for i, name in self._used.items() if (number, i) in self._table.aggregates}
        if summed.intersection(self._numeric):
            return True
        new_labels = [label for label in self._labels(number) if label not in self._data_labels]
        if not any(map(names_statistic, new_labels)):
            return False
        if not self._is_complete(number) or any(map(names_statistic, self._unread_results(number))):
            return True
        groups = [self._data[self._group_start :], *[self._data] * near_foot]
        return any(self._statistic(number, group) for group in groups)

    def _unread_results(self, number: int) -> list[str]:
        """The first cell, if it should be a number. A table without settings has labels there."""
        first = self._lines[number].cells[0]
        return [first] if 0 in self._used and not self._reads(self._used[0], first) else []

    def _statistic(self, number: int, above: list[int]) -> str | None:
        def values_above(name: str) -> list[float]:
            return [value for value in map(self._numbers[name].get, above) if value is not None]

        row = {name: self._cells[number][name] for name in self._numeric}
        return statistic_shown(row, values_above, self._mark)

    def _settle_foot(self) -> None:
        """Find last rows that show statistics without saying so, or say so without showing them."""
        data, start, doubts = self._data, len(self._data), {}
        for first in range(max(len(data) - LIMITS.statistics_rows, 0), len(data)):
            if self._doubt(data[first], data[:first], leads=True):
                doubts = {k: self._doubt(k, data[:first], leads=False) for k in data[first:]}
                if all(doubts.values()):
                    start = first
                    break
        for number in data[start:]:
            if not self._stands_apart(number, data[:start], data[start]):
                raise ValueError(
                    f"{self._table.name}, row {number}: it may be a summary, as {doubts[number]}. "
                    f"Add --skip-rows {number} if so, or --keep-rows {number} if it is a result."
                )
            self._left_out.setdefault(_STATISTICS, []).append(number)
        del data[start:]

    def _doubt(self, number: int, above: list[int], leads: bool) -> str | None:
        if number in self._options.keep_rows or is_number(self._cells[number].get("id", "")):
            return None
        label = self._label(number)
        if names_statistic(label, surely=True) and label not in map(self._label, above):
            return f"it is labelled {label!r}"
        if len(above) < 3 or not self._variables:
            return None
        statistic = self._statistic(number, above)
        if statistic is None or (leads and statistic in LIKE_DATA):
            return None
        # A centre point is the mean of a design, but it is named or repeated like the others.
        if label and _shape(label) in {_shape(self._label(k)) for k in above}:
            return None
        if leads and self._settings(number) in map(self._settings, above):
            return None
        return f"it holds the {statistic} of the rows above"

    def _stands_apart(self, number: int, above: list[int], foot: int) -> bool:
        """Whether more than one sign shows that a doubtful row is no experiment."""
        if not self._is_complete(number) or self._is_outside(number):
            return True
        if not self._statistic(number, above):
            return False
        is_unnamed = not self._label(number) and all(map(self._label, above))
        follows_statistics = any(above[-1] < k for k in self._left_out.get(_STATISTICS, []))
        return is_unnamed or follows_statistics or foot > above[-1] + 1

    def _is_outside(self, number: int) -> bool:
        row = self._cells[number]
        return any(
            is_number(row[name]) and not v.low <= v.read(row[name], self._mark or ".") <= v.high
            for name, v in self._variables.items()
            if not v.choices
        )

    def _label(self, number: int) -> str:
        """The cell in which the sheet names its rows, if it has such a column."""
        cells, headings = self._lines[number].cells, self._table.header.cells
        spare = (i for i, cell in enumerate(cells) if cell.strip() or cell_at(headings, i))
        index = next(spare, 0)
        return "" if index in self._used else cell_at(cells, index)

    def _settings(self, number: int) -> list[str]:
        return [self._cells[number][name] for name in self._variables]

    def _notes(self) -> list[str]:
        outside = self._table.outside
        notes = [f"Read row {spans([self._lines[k] for k in self._data])}"]
        notes += [f"Left out around the table: row {spans(outside)}"] * bool(outside)
        notes += [f"Left out {why}: {self._describe(rows)}" for why, rows in self._left_out.items()]
        if hashed := [k for k in self._data if self._lines[k].cells[0].startswith("# ")]:
            notes.append(f"Read as data, though it starts with #: {self._describe(hashed)}")
        headings = self._table.header.cells
        width = max((len(self._lines[k].cells) for k in self._data), default=0)
        unused = [
            repr(cell_at(headings, i)[:40]) if cell_at(headings, i) else f"number {i + 1}"
            for i in range(width)
            if i not in self._used and any(cell_at(self._lines[k].cells, i) for k in self._data)
        ]
        return [*notes, *[f"Columns not used: {listed(unused)}"] * bool(unused), *self._table.notes]

    def _describe(self, rows: list[int]) -> str:
        def first_cell(number: int) -> str:
            return next(filter(None, map(str.strip, self._lines[number].cells)))[:30]

        return "row " + listed([f"{k} ({first_cell(k)!r})" for k in sorted(rows)])


def _shape(label: str) -> str:
    return re.sub(r"\d+", "0", label)
