"""Telling a row of statistics by its label and by its numbers."""

import math
import re
import statistics
from collections.abc import Callable, Sequence

from fastrbf.cli.numerals import last_place, typed_number
from fastrbf.cli.text import fold

_STATISTIC_WORDS = re.compile(
    r"(arithmetic )?means?|averages?|avg|ave?|medians?|(sub)?totals?|sums?|summary|variance|ø|⌀|σ|∑"
    r"|s ?d|st(an)?d(ard)?( ?(dev(iation)?|err(or)?))?( ?[sp])?|st ?dev( ?[sp])?|sem|rsd"
    r"|mittel(wert)?|durchschnitt|summe|gesamt|st(andar)?d? ?abw(eichung)?|moyenne|somme|médiane"
    r"|écart type|promedio|m[eé]dia|suma|totale|gemiddelde?|totaal"
    r"|среднее|итого|平均[值値]?|合[计計]"
)
# Also names of people and samples, or too short to tell by.
_DOUBTFUL_WORDS = re.compile(r"(min|max)(imum)?|range|count|n|se|cv|var|mw|best|worst|anzahl")
_FILLERS = re.compile(r"\(.*\)|\b(of|over)\b.*|\b(grand|overall|column|group|all|values?)\b|[.:=#]")


def _variance(values: Sequence[float], correction: int = 1) -> float:
    mean = statistics.fmean(values)
    return sum((v - mean) * (v - mean) for v in values) / max(len(values) - correction, 1)


_STATISTICS: dict[str, Callable[[Sequence[float]], float]] = {
    "mean": statistics.fmean,
    "sum": sum,
    "standard deviation": lambda values: math.sqrt(_variance(values)),
    "population's standard deviation": lambda values: math.sqrt(_variance(values, 0)),
    "standard error": lambda values: math.sqrt(_variance(values) / len(values)),
    "variance": _variance,
    "median": statistics.median,
    "minimum": min,
    "maximum": max,
    "range": lambda values: max(values) - min(values),
    "count": len,
}
# An experiment may well repeat these by design.
LIKE_DATA = ("median", "minimum", "maximum", "range", "count")


def names_statistic(cell: str, surely: bool = False) -> bool:
    """Whether a cell is a label such as "Std. dev. (n = 5)". "Max" is one, but not `surely`."""
    if len(cell) > 60:
        return False
    word = " ".join(_FILLERS.sub(" ", fold(cell).replace("-", " ")).split())
    return bool(
        _STATISTIC_WORDS.fullmatch(word) or (_DOUBTFUL_WORDS.fullmatch(word) and not surely)
    )


def statistic_shown(
    row: dict[str, str], above: Callable[[str], list[float]], mark: str | None
) -> str | None:
    """The statistic of its column's numbers above that every number in a row equals, as rounded."""
    possible, compared = list(_STATISTICS), False
    for name in row:
        if (shown := finite_number(row[name], mark)) is None:
            if re.match(r"[^#]*\d", row[name]):  # A flawed number, for the reader to report.
                return None
            continue
        values = above(name)
        if len(values) < 2:
            return None
        slack = 0.51 * last_place(row[name], mark) + 1e-12 * max(map(abs, values))
        possible = [key for key in possible if abs(_STATISTICS[key](values) - shown) <= slack]
        compared = True
        if not possible:
            return None
    return possible[0] if compared else None


def finite_number(cell: str, mark: str | None) -> float | None:
    """A cell's number, if it has one that statistics can be taken of."""
    try:
        number = typed_number(cell, mark)
    except ValueError:
        return None
    return number if abs(number) < 1e150 else None  # Squares must not overflow.
