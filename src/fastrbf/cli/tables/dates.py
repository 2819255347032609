"""Dates and time stamps, read by dateutil once the order of day and month is certain."""

import contextlib
import re
from datetime import datetime

from fastrbf.cli.numerals import is_number
from fastrbf.cli.tables.lines import CLOCK
from fastrbf.cli.tables.table import Table

ORDERS = ("DMY", "MDY", "YMD")
_IN_NO_ORDER = re.compile(r"(?<![\d:.-])(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d?)(?![\d:])")
_UNSTATED = datetime(2000, 1, 1)  # For the day of "May 2024", and the date of "12:30".


def stamp_cells(table: Table, index: int) -> list[str]:
    """A column of positions. A date takes the time of day from the column after it."""
    cells = table.cells(index)
    if is_number(cells[-1]):
        return cells
    clocks = (f" {cell}" if CLOCK.match(cell) else "" for cell in table.cells(index + 1))
    pairs = zip(cells, clocks, strict=True)
    return [cell if ":" in cell or not cell else cell + clock for cell, clock in pairs]


def are_dates(cells: list[str]) -> bool:
    """Whether a column of positions starts and ends with something other than numbers."""
    return all(
        re.search(r"\d[-/.:]\d+[-/.]\d|\d:\d|\d{4}-\d|[a-z]{3}", c, re.I) and not is_number(c)
        for c in (cells[0], cells[-1])
    )


def read_dates(cells: list[str], order: str | None) -> list[datetime]:
    """Read all dates in the one order that suits them all."""
    open_cells = list(filter(_IN_NO_ORDER.search, cells))
    readings: dict[tuple[str, ...], str] = {}
    for tried in [order] if order else ORDERS:
        with contextlib.suppress(ValueError):
            readings[tuple(_year_first(cell, tried) for cell in cells)] = tried
    if len(readings) != 1:
        choices = " or ".join(f'dates = "{tried}"' for tried in readings.values())
        cause = f"leave day and month open: say {choices}" if readings else "fit no single order"
        raise ValueError(f"dates such as {open_cells[0]!r} {cause}{f' {order}' * bool(order)}")
    stamps = list(map(_parse, *readings))
    if len({stamp.tzinfo is None for stamp in stamps}) > 1:
        raise ValueError("only some of its time stamps have a time zone")
    return stamps


def _year_first(cell: str, order: str) -> str:
    def rewrite(match: re.Match[str]) -> str:
        parts = dict(zip(order, match.groups(), strict=True))
        form = "%Y %m %d" if len(parts["Y"]) == 4 else "%y %m %d"
        return f"{datetime.strptime('{Y} {M} {D}'.format(**parts), form):%Y-%m-%d}"

    return _IN_NO_ORDER.sub(rewrite, cell)


def _parse(cell: str) -> datetime:
    from dateutil import parser

    def offset(name: str | None, seconds: int | None) -> int | None:
        if name and seconds is None:  # dateutil would take this machine's zone, or none.
            raise ValueError(f"write the time zone {name} as an offset such as +01:00")
        return seconds

    try:
        if re.fullmatch(r"[\d.,]{0,7}|\d\d?[-/.]\d\d?( .*)?", cell):
            raise ValueError("it has no year")
        return parser.parse(cell, default=_UNSTATED, tzinfos=offset)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{cell!r} is no date: {error}") from None


def days_since(origin: datetime, stamps: list[datetime]) -> list[float]:
    """Time stamps as positions along a curve."""
    if (origin.tzinfo is None) != (stamps[0].tzinfo is None):
        raise ValueError("the curve and its measurements must both give a time zone, or neither")
    return [(stamp - origin).total_seconds() / 86400 for stamp in stamps]
