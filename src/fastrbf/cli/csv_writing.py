"""CSV that a spreadsheet opens with numbers as numbers and text as text."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

from fastrbf.cli.variables import as_text

_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# Whatever starts with no letter may be taken for a formula, a number or a date. So may these.
_CONVERTED = re.compile(rf"true|false|({_MONTH})[a-z]*[-/. ]*\d[-/., \d]*", re.I)


def write_table(file: TextIO, rows: Iterable[Sequence[Any]], decimal: str | None) -> None:
    """Write rows. With a decimal comma, semicolons separate the cells."""
    comma = decimal == "comma"
    writer = csv.writer(file, delimiter=";" if comma else ",", lineterminator="\n")
    writer.writerows([_cell(value, comma) for value in row] for row in rows)


def create_sheet(path: Path, mode: str) -> TextIO:
    """Open a file with the byte-order mark by which Excel knows UTF-8."""
    return open(path, mode, encoding="utf-8-sig", errors="backslashreplace")  # type: ignore[return-value]


def _cell(value: Any, comma: bool) -> str:
    if isinstance(value, float):
        text = repr(value) if math.isfinite(value) else "nan"
        if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text):
            text += "0"  # 1,234 could be read back as a thousand.
        return text.replace(".", ",") if comma else text
    if not isinstance(value, str):
        return as_text(value)
    text = re.sub(r"[\r\n\t]\s*", " ", value)
    # A spreadsheet that expects the other delimiter starts a cell after it.
    text = re.sub(r"([,;][ \"]*)(?=[=+@-])", r"\1'", text)
    return f"'{text}" if text and (not text[0].isalpha() or _CONVERTED.fullmatch(text)) else text
