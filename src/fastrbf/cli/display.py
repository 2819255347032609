"""Points and results on the terminal."""

from collections.abc import Sequence
from typing import Any

from fastrbf.cli.variables import as_text


def named(point: Any) -> dict[str, Any]:
    """A point by name. Variables without names are x0, x1 and so on."""
    return point if isinstance(point, dict) else {f"x{i}": float(v) for i, v in enumerate(point)}


def short(value: Any) -> str:
    """A value to the digits that a person can use."""
    return f"{value:.8g}" if isinstance(value, float) else as_text(value)


def describe_point(point: Any) -> str:
    """A point on one line."""
    return " ".join(f"{name}={short(value)}" for name, value in named(point).items())


def print_best(result: Any) -> None:
    """Print the best value, and its point with every digit."""
    print(f"Best value: {result.fun!r}" + " (estimated through the noise)" * ("fun_raw" in result))
    for name, value in named(result.x).items():
        print(f"  {name} = {as_text(value)}")


def print_table(rows: Sequence[Sequence[Any]]) -> None:
    """Print rows in aligned columns."""
    cells = [[short(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
