"""Entries as rows of a space, by the library's one reader of points."""

from collections.abc import Sequence
from pathlib import Path

from fastrbf.cli.sheets.results import Entry
from fastrbf.evaluations.events import Row
from fastrbf.space import Space


def rows_of(space: Space, entries: Sequence[Entry], sheet: Path | None, told: bool) -> list[Row]:
    """Read all entries at once. An error names the first row of the sheet that has one."""
    if not entries:
        return []
    try:
        rows = space.to_rows([entry.point for entry in entries], told=told)[0]
    except ValueError as error:
        if len(entries) == 1:
            raise entry_error(entries[0], sheet, error) from None
        halves = entries[: len(entries) // 2], entries[len(entries) // 2 :]
        return [row for half in halves for row in rows_of(space, half, sheet, told)]
    return list(map(tuple, rows.tolist()))


def entry_error(entry: Entry, sheet: Path | None, cause: object) -> ValueError:
    """An error about a row of a sheet, or about what was typed."""
    return ValueError(f"{sheet}, row {entry.row}: {cause}" if sheet else str(cause))
