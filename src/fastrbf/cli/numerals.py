"""Numbers as programs print them and as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable

# Fortran writes D for E, and leaves the letter out of a three-digit exponent.
_PRINTED = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)
_NOT_FINITE = re.compile(r"[+-]?(nan(\(\w*\))?|inf|infinity)", re.I)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '’])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
MARKS = {"point": ".", "comma": ",", None: None}


def printed_number(text: str) -> float | None:
    """Read a number that a program printed. NaN stands for any that is not finite."""
    if _NOT_FINITE.fullmatch(text):
        return math.nan
    match = _PRINTED.fullmatch(text) if len(text) < 400 else None
    if match is None or (match[3] and "." not in match[1]):
        return None
    return float(f"{match[1]}e{match[2] or match[3] or 0}")


def _readings(text: str) -> dict[str, float]:
    """What a typed number means under each decimal mark that makes sense of it."""
    if not text.isascii():  # NFKC on all of it would turn 10² into 102.
        text = re.sub(r"[\s！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    text = text.strip().replace("−", "-").replace("–", "-")
    readings = {}
    for mark, other in (".,", ",."):
        grouped = _GROUPED[mark].fullmatch(text)
        plain = text.replace(grouped[1], "") if grouped else text
        is_range = re.search(r"[\d.,][+-]", plain)
        number = None if other in plain or is_range else printed_number(plain.replace(",", "."))
        if number is not None:
            readings[mark] = number
    return readings


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell leaves no doubt about."""
    readings = (_readings(cell) for cell in cells if "." in cell or "," in cell)
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def typed_number(text: str, mark: str | None) -> float:
    """Read a number with either decimal mark. `mark` decides where, as in 1,234, both would do."""
    readings = _readings(text)
    if not readings:
        raise ValueError(f"{text!r} is not a number" if text.strip() else "it is empty")
    if mark in readings:
        return readings[mark]
    if len(set(map(repr, readings.values()))) > 1:
        raise ValueError(
            f"{text!r} could be {readings['.']:g} or {readings[',']:g}: "
            "add --decimal point or --decimal comma"
        )
    return next(iter(readings.values()))
