"""Reading an evaluation's outputs from its folder."""

import bisect
import itertools
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fastrbf.cli.limits import LIMITS, TOLERANCES
from fastrbf.cli.numerals import printed_number
from fastrbf.cli.problem.outputs import Output
from fastrbf.cli.program.columns import PrintedTable
from fastrbf.cli.program.folders import STDOUT, read_tail
from fastrbf.cli.program.labels import Found, Unreadable, find_label, find_pattern, last_json
from fastrbf.cli.sheets.measurements import Measurements
from fastrbf.cli.text import suggestion

Value = float | list[float]


class OutputsRead(NamedTuple):
    """The outputs that were read, why the others were not, and doubts about what was."""

    values: dict[str, Value]
    faults: dict[str, str]
    doubts: list[str]


def read_outputs(
    folder: Path, outputs: list[Output], measurements: Mapping[str, Measurements]
) -> OutputsRead:
    """Read each output by itself, so that one that is missing costs none of the others."""
    readings, files = OutputsRead({}, {}, []), _Files(folder)
    for output in outputs:
        try:
            if output.column is not None or output.key is not None:
                value = _read_series(files, output, measurements.get(output.name))
            else:
                value = _read_number(files, output, readings.doubts)
            _check_size(value, expected_size(output, measurements), place(output))
            readings.values[output.name] = value
        except Unreadable as fault:
            readings.faults[output.name] = str(fault)
    return readings


def expected_size(output: Output, measurements: Mapping[str, Measurements]) -> int | None:
    """The length of a curve, 0 for a number, or None if only the program can tell."""
    if output.name in measurements:
        values = measurements[output.name].values
        return len(values) if isinstance(values, list) else 0
    is_open = output.key is not None or (output.column is not None and output.row is None)
    return output.size or (None if is_open else 0)


def place(output: Output) -> str:
    """Where an output is looked for, in words."""
    where = output.file or "its output"
    for kind in ("label", "pattern", "key", "column"):
        if (finder := getattr(output, kind)) is not None:
            return f"{kind} {finder!r}{f', row {output.row},' * bool(output.row)} in {where}"
    return f"the last line of {where}"


class _Files:
    """Each file is read once, however many outputs it holds."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._texts: dict[Path, str] = {}
        self._tables: dict[Path, PrintedTable] = {}

    def text(self, output: Output, whole: bool = False) -> str:
        path, limit = self._folder / (output.file or STDOUT), LIMITS.output_mib << 20
        if not path.is_file():
            raise Unreadable(f"it wrote no {output.file}")
        if whole and path.stat().st_size > limit:
            raise Unreadable(f"{path.name} is larger than the limit of {LIMITS.output_mib} MiB")
        if path not in self._texts:
            self._texts[path] = read_tail(path, limit)
        return self._texts[path]

    def table(self, output: Output) -> PrintedTable:
        path = self._folder / (output.file or STDOUT)
        if path not in self._tables:
            self._tables[path] = PrintedTable(self.text(output, True), output.file or "its output")
        return self._tables[path]


def _read_number(files: _Files, output: Output, doubts: list[str]) -> float:
    report, where, hint = files.text(output), output.file or "its output", ""
    if output.label is not None:
        found = find_label(report, output.label, where)
    elif output.pattern is None:
        found = Found(report.strip().rpartition("\n")[2].strip())
        hint = " (label or pattern finds one elsewhere)"
    else:
        found = find_pattern(report, output.pattern, where)
    number = printed_number(found.text)
    if number is None or not math.isfinite(number):
        raise Unreadable(f"{place(output)}, {found.text[:200]!r}, is not a finite number{hint}")
    doubts += [found.doubt] if found.doubt else []
    return number


def _read_series(files: _Files, output: Output, measured: Measurements | None) -> Value:
    value: Any
    if output.key is not None:
        document = last_json(files.text(output))
        if document is None:
            raise Unreadable(f"{output.file or 'its output'} holds no JSON")
        value = _json_numbers(document, output.key, place(output))
        along = output.along and _json_numbers(document, str(output.along), place(output))
    else:
        value = files.table(output).column(output.column or 1)
        along = output.along and files.table(output).column(output.along)
    if output.row is not None:
        if abs(output.row) > len(value):
            raise Unreadable(f"{place(output)} is missing: there are {len(value)} rows")
        value = value[output.row - (output.row > 0)]
    if not all(map(math.isfinite, value if isinstance(value, list) else [value])):
        raise Unreadable(f"{place(output)} holds something that is not a finite number")
    if measured is not None and measured.positions is not None:
        return _interpolate(along, value, measured.positions, place(output))
    return value


def _json_numbers(document: Any, key: str, where: str) -> Value:
    node = _follow(document, key, where)
    entries = node if isinstance(node, list) and node else [node]
    numbers = [None if isinstance(e, dict | list) else printed_number(str(e)) for e in entries]
    if None in numbers:
        raise Unreadable(f"{where}, {repr(node)[:200]}, is not a number or a list of numbers")
    return numbers if isinstance(node, list) else numbers[0]  # type: ignore[return-value]


def _follow(node: Any, key: str, where: str) -> Any:
    """Dots lead into objects and lists, unless a name itself holds them."""
    if isinstance(node, dict) and key in node:
        return node[key]
    first, _, rest = key.partition(".")
    if isinstance(node, dict) and first in node:
        return _follow(node[first], rest, where)
    is_index = isinstance(node, list) and re.fullmatch(r"-?\d+", first)
    if is_index and -len(node) <= int(first) < len(node):
        return _follow(node[int(first)], rest, where) if rest else node[int(first)]
    hint = suggestion(first, list(node)[:20]) if isinstance(node, dict) and node else ""
    raise Unreadable(f"{where} is missing. {hint}".rstrip(". "))


def _interpolate(along: Any, values: Any, positions: list[float], where: str) -> list[float]:
    """A curve at the measurements' positions, by straight lines and never beyond its ends."""
    if not isinstance(along, list) or not isinstance(values, list) or len(along) != len(values):
        raise Unreadable(f"{where} and its along must be two series of one length")
    if along[0] > along[-1]:
        along, values = along[::-1], values[::-1]
    if not all(a <= b for a, b in itertools.pairwise(along)):
        raise Unreadable(f"the along of {where} must rise or fall steadily")
    curve = []
    for position in positions:
        inside = min(max(position, along[0]), along[-1])
        if not math.isclose(position, inside, rel_tol=TOLERANCES.share_of_position):
            raise Unreadable(
                f"{where} runs from {along[0]:g} to {along[-1]:g}, and a measurement lies at "
                f"{position:g}"
            )
        k = bisect.bisect_left(along, inside)
        share = 0.0 if along[k] == inside else (along[k] - inside) / (along[k] - along[k - 1])
        curve.append(values[k] + share * (values[k - 1] - values[k]))
    return curve


def _check_size(value: Value, expected: int | None, where: str) -> None:
    size = len(value) if isinstance(value, list) else 0
    if expected is not None and size != expected:
        has, wants = (f"a series of {n}" if n else "a single number" for n in (size, expected))
        raise Unreadable(f"{where} is {has}, where {wants} is expected")
