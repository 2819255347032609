"""Reading a program's output beside a regular expression and NumPy: `python -m bench.reading`.

Each side starts from the file on the disk. The aim is a ratio of at most 3.
"""

import argparse
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from bench.conditions import conditions
from bench.timing import best_times
from fastrbf.cli.problem.outputs import Output
from fastrbf.cli.program.readings import read_outputs

Case = tuple[str, str, dict[str, object], Callable[[Path], object]]


def by_expression(path: Path) -> float:
    return float(re.findall(r"cost\s*=\s*(\S+)", path.read_text())[-1])


def by_numpy(path: Path, delimiter: str | None, above: int = 1) -> np.ndarray:
    return np.loadtxt(path, skiprows=above, delimiter=delimiter)[:, 2]


def by_row_pattern(path: Path) -> list[float]:
    return list(map(float, re.findall(r"(?m)^\d+ \S+ (\S+)$", path.read_text())))


def by_fastrbf(path: Path, keys: dict[str, object]) -> object:
    return read_outputs(path.parent, [Output("y", path.name, **keys)], {}).values["y"]


def cases(rows: int) -> Iterator[Case]:
    """Each one's name, text, keys in a problem file, and peer."""
    numbers = np.random.default_rng(0).standard_normal((rows, 12))
    log = "".join(f"step {k} cost = {x:.6e}\n" for k, x in enumerate(numbers[:, 0]))
    other, label = log.replace("cost", "residual"), {"label": "cost"}
    yield "label on every line", log, label, by_expression
    yield "label on the first line only", f"cost = 1.5\n{other}", label, by_expression
    yield "label after a word", log.replace("cost", "total cost"), label, by_expression
    for width, delimiter, form in (4, " ", ".6e"), (4, ",", ".6e"), (3, " ", ".3f"), (12, " ", ""):
        lines = [[f"c{i}" for i in range(width)]]
        lines += [[format(x, form) for x in row] for row in numbers[:, :width].tolist()]
        text = "".join(delimiter.join(line) + "\n" for line in lines)
        peer = partial(by_numpy, delimiter=delimiter.strip() or None)
        yield (
            f"column of {width}, as {delimiter.join(lines[1][:2])[:22]}",
            text,
            {"column": "c2"},
            peer,
        )
    table = "c0 c1 c2\n" + "".join(f"{k} 1.5 {x:.6e}\n" for k, x in enumerate(numbers[:1000, 0]))
    preamble = "".join(f"Loading part {k} of the mesh, please wait\n" for k in range(6 * rows))
    for column in "c2", 3:
        peer = partial(by_numpy, delimiter=None, above=6 * rows + 1)
        yield f"column {column} after a long preamble", preamble + table, {"column": column}, peer
    yield "column c2 again, beside re", preamble + table, {"column": "c2"}, by_row_pattern


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000)
    arguments = parser.parse_args()
    print(conditions())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "output.txt")
        for name, text, keys, peer in cases(arguments.rows):
            path.write_text(text)
            actions = [partial(by_fastrbf, path, keys), partial(peer, path)]
            np.testing.assert_array_equal(*(action() for action in actions))
            ours, theirs = best_times(actions)
            print(f"{name:42}{ours * 1e3:8.2f} ms{theirs * 1e3:8.2f} ms{ours / theirs:6.2f}x")


if __name__ == "__main__":
    main()
