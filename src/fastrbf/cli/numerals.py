"""Numbers as programs print them and as people type them."""

import contextlib
import functools
import math
import re
import unicodedata
from collections.abc import Iterable

# Fortran writes D for E, and leaves the letter out of a three-digit exponent.
_PRINTED = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-][1-9]\d\d))?", re.I | re.A
)
_NOT_FINITE = re.compile(r"[+-]?(nan(\(\w*\))?|inf|infinity)", re.I)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '’])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"-?(?:\d+|0\.\d+|\d+\.(?:\d\d?|\d{4,}))(?:e[+-]?\d+)?", re.A)
_FAILURES = ("failed", "fail", "failure")
NO_VALUE = ("", "na", "n/a", "#n/a", "null")  # In measurements.
_HINTS = {
    r"^=": ": it is a formula with no stored result. Open the file in a spreadsheet and save it",
    r"^#[A-Z/0]+[!?]?$": ": it is a spreadsheet's error",
    r"^\([\d.,]+\)$": ": brackets may mean doubt or debt. Drop them, or write a leading minus",
}
MARKS = {"point": ".", "comma": ",", None: None}


class StoredNumber(str):
    """A workbook's number as text. It needs no decimal mark, and says nothing of the others'."""


def printed_number(text: str) -> float | None:
    """Read a number that a program printed. NaN stands for any that is not finite."""
    if _NOT_FINITE.fullmatch(text):
        return math.nan
    match = _PRINTED.fullmatch(text) if len(text) < 400 else None
    if match is None or (match[3] and not re.match(r"[+-]?\d?\.", match[1])):  # Fields may touch.
        return None
    return float(f"{match[1]}e{match[2] or match[3] or 0}")


def printed_numbers(cells: list[str]) -> list[float]:
    """Read a program's column, with NaN for what is no number. It may have decimal commas."""
    with contextlib.suppress(ValueError):
        if "_" not in "".join(cells):  # Python alone takes 1_0 for a number.
            return list(map(float, cells))
    if decimal_marks(cells) == {","}:
        return [_readings(cell).get(",", math.nan) for cell in cells]
    return [math.nan if number is None else number for number in map(printed_number, cells)]


@functools.lru_cache(maxsize=4096, typed=True)  # A row's cells are asked about several times.
def _readings(text: str) -> dict[str, float]:
    """What a typed number means under each decimal mark that makes sense of it."""
    if isinstance(text, StoredNumber):
        return dict.fromkeys(".,", float(text))
    if len(text) < 400 and _PLAIN.fullmatch(text):  # Most cells, at a tenth of the cost.
        return dict.fromkeys("." if "." in text else ".,", float(text))
    if not text.isascii():  # NFKC on all of it would turn 10² into 102.
        text = re.sub(r"[\s！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    text = text.strip().replace("−", "-").replace("–", "-")
    if re.fullmatch(r"[\d.,]+-", text):  # As accounting programs write it.
        text = f"-{text[:-1]}"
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
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, text)), "")
        raise ValueError(f"{text!r} is not a number{hint}" if text.strip() else "it is empty")
    if mark in readings:
        return readings[mark]
    if len(set(map(repr, readings.values()))) > 1:
        raise ValueError(
            f"{text!r} could be {readings['.']:g} or {readings[',']:g}: "
            "add --decimal point or --decimal comma"
        )
    return next(iter(readings.values()))


def is_number(text: str) -> bool:
    """Whether some decimal mark makes a number of it."""
    return bool(_readings(text))


def last_place(text: str, mark: str | None) -> float:
    """The unit of the last digit that a typed number shows."""
    number = typed_number(text, mark)
    digits = re.sub(r"\D", "", re.split("[edqEDQ]", text)[0])
    if number == 0:
        return 10.0 ** (1 - len(digits))
    return 10.0 ** (math.floor(math.log10(abs(number))) + 1 - len(digits.lstrip("0")))


def means_failure(text: str) -> bool:
    """Whether it is a word for an experiment that gave no result."""
    return text.strip().casefold() in _FAILURES


def typed_result(text: str, mark: str | None) -> float:
    """Read a result that somebody typed: NaN for a failed experiment."""
    if means_failure(text):
        return math.nan
    try:
        return typed_number(text, mark)
    except ValueError as error:
        hint = " (write 'failed' for a failure)" if str(error).endswith("a number") else ""
        raise ValueError(f"{error}{hint}") from None
