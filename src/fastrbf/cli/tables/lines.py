"""A text as lines of cells."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from fastrbf.cli.limits import LIMITS
from fastrbf.cli.numerals import is_number
from fastrbf.cli.text import fold

SPACES = " "  # The delimiter that stands for any run of white space.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])(?:[#%!]|\*\s|//)+")  # Not a spreadsheet's error.
CLOCK = re.compile(r"\d\d?:\d\d")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_VECTOR = re.compile(r"[(\[] *[-+.\d][^\s,()\[\]]*[ ,]+[-+.\d]")
_BRACKETS = re.compile(r"[,;()\[\]]")
_HEADING_AND_UNIT = re.compile(r"\S+(?: +[(\[][^)\]]*[)\]])?")
_DATE = re.compile(r"\d[\d:./TZ+-]*[:./-]\d+Z?")
_DETACHED = re.compile(r"(\d\.\d*) ?[eE] ?([-+]?\d+)\b")  # An exponent, as in 2.5 e 6.
_SAMPLED_LINES = 100


class Line(NamedTuple):
    """A line that holds something, by its number in an editor or a spreadsheet.

    It may stand for `size` rows of its shape. The others are then in `bulk`, between spaces.
    """

    number: int
    cells: list[str]
    text: str = ""
    bulk: str = ""
    size: int = 1

    @property
    def following(self) -> int:
        """The number of the line below."""
        return self.number + self.size

    @property
    def lead(self) -> str:
        """What it starts with: a "number", a "name", or a "label" as in `Elapsed: 12.5`."""
        first = self.cells[0].strip()
        if first.endswith((":", "=")) or self.cells[1:2] in ([":"], ["="]):
            return "label"
        return "number" if re.match(r"\W*\d|#|$", first) or is_value(first) else "name"

    @property
    def headings(self) -> tuple[str, ...]:
        """Its filled cells, in a form that can be compared."""
        return tuple(filter(None, (fold(cell.lstrip("#%! ")) for cell in self.cells)))


def is_value(cell: str) -> bool:
    """Whether it is a number, a date, or the stars of a number too wide for Fortran's field."""
    return is_number(cell) or bool(_DATE.fullmatch(cell.strip())) or cell.startswith("**")


def likely_delimiter(text: str, delimiters: str) -> str:
    """What `csv.Sniffer` makes of the rows. It is shown no titles, which would mislead it."""
    starts = range(0, len(text), len(text) // _SAMPLED_LINES + 1)
    alike: dict[str, list[str]] = defaultdict(list)
    for start in sorted({text.rfind("\n", 0, start) + 1 for start in starts}):
        line = re.sub('"[^"]*"', "0", text[start : start + 1000].partition("\n")[0])
        alike[re.sub(f"[^{delimiters}]+", "", line)].append(line)

    def weight(line: str) -> float:
        words = re.findall(r"[\w.+-]+", line)
        return sum(word[-1].isdigit() for word in words) ** 2 / (len(words) or 1)

    rows = max(alike.values(), key=lambda lines: sum(map(weight, lines)), default=[])
    sniffer = csv.Sniffer()
    sniffer.preferred = list(delimiters)
    try:
        return sniffer.sniff("\n".join(rows[:3]).replace("'", ""), delimiters).delimiter
    except csv.Error:
        return SPACES


def split_cells(text: str, delimiter: str) -> list[str]:
    """The cells of one line. Each entry of a vector in brackets is a cell."""
    if _VECTOR.search(text) and '"' not in text and not re.search(r"[^\W\d]{4}", text):
        return _BRACKETS.sub(" ", text).split()
    if delimiter == SPACES:
        return [quoted or word for quoted, word in _WORD.findall(re.sub(r"\s#\s.*", "", text))]
    if '"' not in text:
        return text.split(delimiter)
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))


def header_splits(line: Line, rows: list[Line]) -> list[list[str]]:
    """Headings between spaces may hold spaces themselves, and may follow a label."""
    text = line.text[mark.end() :] if (mark := COMMENT.match(line.text)) else line.text
    words, unlabelled = (
        split_cells(t, SPACES) for t in (text, re.sub(r"^\s*\w+\s*[:=]", "", text))
    )
    splits = [words, re.split(r"\s{2,}|\t", text.strip()), _HEADING_AND_UNIT.findall(text)]
    blanks = [""] * _unnamed_index(line, rows[0]) if rows else []
    splits += [blanks + cells for cells in splits if blanks]
    clocks = [i for row in rows for i, cell in enumerate(row.cells) if i and CLOCK.match(cell)]
    # One heading for date and time.
    splits += [[*h[:i], "", *h[i:]] for h in (blanks + words, words) for i in clocks]
    return [*splits, _BRACKETS.sub(" ", text).split(), unlabelled]


def _unnamed_index(header: Line, row: Line) -> int:
    """How many cells label the row. pandas leaves a blank above them, and R quotes them."""
    indent = len(header.text) - len(header.text.lstrip())
    count = len(re.findall(r"\S\s", row.text[:indent]))
    count -= count > 0 and any(map(CLOCK.match, row.cells[count : count + 1]))  # Its date is named.
    return count or int(row.text.startswith(('"', *["0 "] * bool(indent))))


def split_lines(
    text: str, number: int, delimiter: str, where: str, is_printed: bool
) -> Iterator[Line]:
    """A sheet's quotes may hold line ends. A program's rows come in bulk, as it prints many."""
    quoted = rf'(?<![^{delimiter}\n]) *"(?:[^"]|"")*+"?|' * (not is_printed and delimiter != SPACES)
    record, start = re.compile(rf"(?:{quoted}[^\n])*+"), 0
    while start < len(text):
        end = record.match(text, start).end()  # type: ignore[union-attr]
        written, start = text[start:end], end + 1
        written = _DETACHED.sub(r"\1e\2", written) if is_printed else written
        try:
            line = Line(number, split_cells(written, delimiter), written)
            if not is_printed:
                _check_record(line, delimiter)
        except (csv.Error, ValueError) as error:
            raise ValueError(f"{where}, row {number}: {error}") from None
        if is_printed and (rows := _rows_like(line, delimiter)):
            end = rows.match(text, start).end()  # type: ignore[union-attr]
            if (last := text.rfind("\n", start, end - 1) + 1) > start:  # It gets its own line.
                bulk, start = text[start:last].replace(delimiter, " "), last
                line = line._replace(bulk=bulk, size=1 + bulk.count("\n"))
        if any(map(str.strip, line.cells)):
            yield line
        number = line.following


def _check_record(line: Line, delimiter: str) -> None:
    if len(line.cells) > LIMITS.sheet_columns:
        raise ValueError(f"more than the limit of {LIMITS.sheet_columns} columns")
    for below in (part for cell in line.cells for part in cell.split("\n")[1:]):
        if below.count(delimiter) >= len(line.cells) - 1 and re.search(r"\d", below):
            raise ValueError("a quote is left open, and hides rows")


def _rows_like(line: Line, delimiter: str) -> re.Pattern[str] | None:
    """A pattern for rows as wide as this one, that start with a number and are plain to split."""
    is_narrow = 0 < len(line.cells) <= LIMITS.sheet_columns
    if not (is_narrow and is_number(line.cells[0])) or _VECTOR.search(line.text):
        return None
    number, word = r"[-+.]*+[0-9][-+.0-9eEdD]*+", r"[-+.0-9A-Za-z_]++"
    gap = re.escape(delimiter) if " " not in line.text else f" *+[{delimiter}] *+"
    gap = r"[ \t]++" if delimiter == SPACES else gap
    row = gap.join([number, *[word] * (len(line.cells) - 1)])
    return re.compile(rf"(?:[ \t]*+{row}[ \t]*+\n)*+")
