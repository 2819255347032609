"""Workbooks (.xlsx), through openpyxl."""

import io
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fastrbf.cli.limits import LIMITS
from fastrbf.cli.numerals import StoredNumber
from fastrbf.cli.tables.lines import Line
from fastrbf.cli.tables.reading import table_in_lines
from fastrbf.cli.tables.table import NoTable, Table, TableOptions, Wanted
from fastrbf.cli.text import as_text, read_bytes, require, spellings, suggestion

# A whole formula that sums up one column: a range such as C2:C9, or a table's [column].
_AGGREGATE = re.compile(
    r"=(?:ROUND\()?(?:_xlfn\.)?(?:AVERAGE|SUM|MEDIAN|MIN|MAX|STDEV|VAR|COUNT|SUBTOTAL)[A-Z.]*"
    r"\((?:\d+,)?(?:\$?([A-Z]+)\$?\d+:\$?\1\$?\d+|\w*\[[^\[\]@]+\])\)(?:,\d+\))?"
)
_UNCALCULATED = re.compile(rb"fullCalcOnLoad=.(1|true)")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')  # Of a number format. A % in them scales nothing.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, SyntaxError, TypeError)


class _Worksheet(NamedTuple):
    lines: list[Line]
    aggregates: set[tuple[int, int]]
    percentages: set[int]  # Columns.


def is_workbook(path: Path) -> bool:
    """Whether a file is a zip archive, whatever its name says. A pipe is never one."""
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(4) == b"PK\x03\x04"


def read_workbook(path: Path, wanted: Wanted, options: TableOptions) -> Table:
    """Read the one worksheet that has the wanted columns, or the one that is named."""
    sheets, sheet = _load(path), options.sheet
    titles = list(sheets)
    if sheet is not None and not (titles := [titles[i] for i in spellings(titles)(sheet)]):
        raise ValueError(f"{path} has no worksheet {sheet!r}. {suggestion(sheet, sheets)}")
    tables, refusals = {}, []
    for title in titles:
        where = f"{path}, worksheet {title!r}" if len(sheets) > 1 else str(path)
        try:
            tables[title] = table_in_lines(sheets[title].lines, where, None, wanted, options)
        except NoTable as refusal:
            refusals.append(refusal)
    tables = {title: table for title, table in tables.items() if table.lines} or tables
    if len(tables) > 1:
        raise ValueError(
            f"{path} has such a table on the worksheets {', '.join(map(repr, tables))}: "
            "choose one with --sheet"
        )
    if not tables:
        raise max(refusals, key=lambda refusal: refusal.found)
    ((title, table),) = tables.items()
    table.aggregates = sheets[title].aggregates
    table.notes += [
        f"Column {name!r} shows percentages, which are read as fractions: 5% is 0.05"
        for name, index in table.columns.items()
        if index in sheets[title].percentages
    ]
    if others := [repr(other) for other in sheets if other != title and sheets[other].lines]:
        table.notes.append(f"Worksheets not read: {', '.join(others)}")
    return table


def _load(path: Path) -> dict[str, _Worksheet]:
    require("openpyxl", "sheets")
    from openpyxl import load_workbook

    data = read_bytes(path, LIMITS.sheet_mib)
    try:
        is_calculated = _inspect_parts(data)
        with warnings.catch_warnings():
            # It warns of styles and drawings that it would lose if it saved the file.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            results, formulas = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=flag, keep_links=False)
                for flag in (True, False)
            )
            sheets = {s.title: _read_sheet(s, formulas[s.title], is_calculated) for s in results}
    except ValueError as error:
        raise ValueError(f"cannot read the workbook {path}: {error}") from None
    except (*_DAMAGE, RuntimeError) as error:  # zipfile raises the last for a password.
        raise ValueError(
            f"{path} is damaged, or no .xlsx workbook ({error}): save it as .xlsx or CSV"
        ) from None
    if not sheets:
        raise ValueError(f"the workbook {path} has no worksheet")
    return sheets


def _inspect_parts(data: bytes) -> bool:
    """Refuse what would exhaust the memory, and return whether the formulas were calculated."""
    is_calculated = True  # openpyxl cannot tell, as it takes an absent fullCalcOnLoad for true.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile unpacks no more of a part than its stated size.
        if sum(part.file_size for part in archive.infolist()) > LIMITS.sheet_mib << 20:
            raise ValueError(f"unpacked, it is larger than the limit of {LIMITS.sheet_mib} MiB")
        for part in archive.infolist():
            with archive.open(part) as file:
                text = file.read(part.file_size).replace(b"\0", b"")
            if b"<!ENTITY" in text and not part.filename.endswith(".svg"):
                raise ValueError("it defines XML entities, which no spreadsheet writes")
            is_calculated &= not _UNCALCULATED.search(text)
    return is_calculated


def _read_sheet(results: Any, formulas: Any, is_calculated: bool) -> _Worksheet:
    sheet = _Worksheet([], set(), set())
    for number, pairs in _filled_rows(results, formulas):
        cells = [""] * (max(pairs) + 1)
        for index, (result, source) in pairs.items():
            cells[index] = _as_cell(result.value)
            if source.data_type == "f":
                formula = str(getattr(source.value, "text", source.value))
                # Empty text is a result too, and has the type "str".
                is_absent = result.value is None and result.data_type == "n"
                if is_absent or (result.value == 0 and not is_calculated):  # A placeholder.
                    cells[index] = formula
                found = _AGGREGATE.fullmatch(formula.replace(" ", ""))
                if found and found[1] in (None, source.column_letter):
                    sheet.aggregates.add((number, index))
            is_number = isinstance(cells[index], StoredNumber)
            if is_number and "%" in _LITERALS.sub("", result.number_format):
                sheet.percentages.add(index)
        if any(map(str.strip, cells)):
            sheet.lines.append(Line(number, cells, "\t".join(cells)))
    return sheet


def _filled_rows(results: Any, formulas: Any) -> Iterator[tuple[int, dict[int, tuple[Any, Any]]]]:
    """Each row's cells that hold something. Mere formatting often reaches far beyond them."""
    results.reset_dimensions()  # Some programs state a wrong size.
    formulas.reset_dimensions()
    visited = 0
    for number, (shown, written) in enumerate(zip(results.rows, formulas.rows, strict=True), 1):
        visited += len(written) or 1
        pairs = {i: (shown[i], cell) for i, cell in enumerate(written) if cell.value is not None}
        if visited > LIMITS.workbook_cells:
            raise ValueError(f"it spans more than the limit of {LIMITS.workbook_cells:,} cells")
        if pairs and number > LIMITS.sheet_rows + 1:
            raise ValueError(f"it has more than the limit of {LIMITS.sheet_rows:,} rows")
        if pairs and max(pairs) >= LIMITS.sheet_columns:
            raise ValueError(f"it has more than the limit of {LIMITS.sheet_columns} columns")
        if pairs:
            yield number, pairs


def _as_cell(value: Any) -> str:
    if type(value) in (int, float):
        return StoredNumber(value)
    return "" if value is None else as_text(value)


def workbook_bytes(rows: Sequence[Sequence[Any]]) -> bytes:
    """A workbook of these rows, under a header that stays in view."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("fastrbf")
    sheet.freeze_panes = "A2"
    for number, heading in enumerate(rows[0], start=1):
        sheet.column_dimensions[get_column_letter(number)].width = max(len(heading) + 2, 19)

    def cell(value: Any) -> Any:
        if not isinstance(value, str | float) or value == "":
            return None if value == "" else value
        # Set by hand: openpyxl makes a formula of "=x", and drops a float's last digit.
        is_number = isinstance(value, float) and math.isfinite(value)
        text = str(value).encode("utf-8", "backslashreplace").decode()
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", text))
        made.data_type = "n" if is_number else "s"
        if isinstance(value, str):
            made.number_format = "@"  # It stays text when edited too.
        return made

    for row in rows:
        sheet.append([cell(value) for value in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()
