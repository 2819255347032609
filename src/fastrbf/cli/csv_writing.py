"""CSV that a spreadsheet opens with numbers as numbers and text as text."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

from fastrbf.cli.text import guarded
from fastrbf.cli.variables import as_text


def write_table(file: TextIO, rows: Iterable[Sequence[Any]], decimal: str | None) -> None:
    """Write rows. With a decimal comma, semicolons separate the cells."""
    comma = decimal == "comma"
    writer = csv.writer(file, delimiter=";" if comma else ",", lineterminator="\n")
    writer.writerows([_cell(value, comma) for value in row] for row in rows)


def create_sheet(path: Path, replace: bool) -> TextIO:
    """Open a file with the byte-order mark by which Excel knows UTF-8."""
    return open(path, "w" if replace else "x", encoding="utf-8-sig", errors="backslashreplace")


def _cell(value: Any, comma: bool) -> str:
    if isinstance(value, float):
        text = repr(value) if math.isfinite(value) else "nan"
        if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text):
            text += "0"  # 1,234 could be read back as a thousand.
        return text.replace(".", ",") if comma else text
    return guarded(value) if isinstance(value, str) else as_text(value)
