"""The numbered folders in which a program runs, and the files that it leaves there."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from fastrbf.cli.limits import LIMITS
from fastrbf.cli.text import decoded, encoding_of

STDOUT, STDERR, POINT = "fastrbf.stdout", "fastrbf.stderr", "fastrbf.point.json"
_UNREAD = "fastrbf.unread"
COPIED_IN = 946_684_800  # The time of change that marks a result file as older than the run.


class Folders:
    """No attempt reuses a folder, so none can read a stale result."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def create(self, point: dict[str, Any]) -> Path:
        """Make the next folder, and note its point in it."""
        self.root.mkdir(parents=True, exist_ok=True)
        number = max(self._numbers(), default=0)
        while True:
            number += 1
            with contextlib.suppress(FileExistsError):  # Another worker was quicker.
                (folder := self.root / f"{number:04d}").mkdir()
                (folder / POINT).write_text(json.dumps(point) + "\n")
                return folder

    def latest(self, point: dict[str, Any] | None = None) -> Path | None:
        """The folder of the latest attempt at a point, or at any, if it is still there."""
        for number in sorted(self._numbers(), reverse=True) if self.root.is_dir() else ():
            if point in (None, self.point_of(folder := self.root / f"{number:04d}")):
                return folder
        return None

    @staticmethod
    def point_of(folder: Path) -> Any:
        """The point of an attempt, or None if its note is gone."""
        try:
            return json.loads((folder / POINT).read_text())
        except (OSError, ValueError):
            return None

    def unread(self, inputs: list[str]) -> list[tuple[Any, Path]]:
        """Points and folders where the program ended on such inputs, but was not read."""
        marks = sorted(self.root.glob(f"*/{_UNREAD}"))
        return [(self.point_of(m.parent), m.parent) for m in marks if m.read_text() in inputs]

    def _numbers(self) -> list[int]:
        return [int(name) for name in os.listdir(self.root) if name.isdecimal()]


def mark_unread(folder: Path, inputs: str) -> None:
    """Let a later run read this folder again, as the fault may lie in a label."""
    with contextlib.suppress(OSError):
        (folder / _UNREAD).write_text(inputs)


def claim_unread(folder: Path) -> bool:
    """Take a folder's mark, so that its result is used only once."""
    try:
        (folder / _UNREAD).unlink()
    except OSError:
        return False
    return True


def describe_folder(folder: Path) -> str:
    """Name an attempt's folder, and quote the end of what it wrote to stderr."""
    lines = []
    with contextlib.suppress(OSError):
        text = read_tail(folder / STDERR, LIMITS.quoted_stderr_bytes)
        lines = text.strip().splitlines()[-LIMITS.quoted_stderr_lines :]
    tail = "".join(f"\n    {line}" for line in lines)
    return f", in {folder.parent.name}/{folder.name}." + (f" Its stderr ends:{tail}" * bool(tail))


def read_tail(path: Path, size: int) -> str:
    """The last bytes of a file as text."""
    with open(path, "rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - size, 0) // 4 * 4)  # UTF-32 has the widest signs.
        data = file.read()
    return decoded(data, encoding_of(data[: LIMITS.sampled_bytes]))
