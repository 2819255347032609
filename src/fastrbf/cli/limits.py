"""How much input the command accepts, and how closely it compares."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InputLimits:
    """Sizes beyond which a file is refused, or only its end is read."""

    problem_mib: int = 1
    key_parts: int = 100  # tomllib takes a time that grows with their square.
    template_mib: int = 16
    sheet_mib: int = 16
    sheet_rows: int = 100_000
    sheet_columns: int = 2_000
    workbook_cells: int = 10_000_000  # Of a worksheet, empty ones before a formatted one included.
    statistics_rows: int = 12  # At the foot of a sheet.
    output_mib: int = 16  # Of a program's output, searched from its end.
    sampled_bytes: int = 20_000  # Of a program's output, to tell its encoding by.
    digested_mib: int = 64  # A larger input of a program is compared by its size alone.
    connect_seconds: int = 30
    quoted_stderr_lines: int = 10
    quoted_stderr_bytes: int = 2_000


@dataclass(frozen=True)
class SheetTolerances:
    """A spreadsheet saves the digits that it shows. Differences within these are no change."""

    share_of_range: float = 1e-6
    share_of_value: float = 1e-6
    share_of_position: float = 1e-5  # By which a measurement may lie beyond a curve's end.


LIMITS = InputLimits()
TOLERANCES = SheetTolerances()
