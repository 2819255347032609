"""Reading the journal that a command names, directly or by its problem file."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from fastrbf.cli.problem.file import ProblemFile, read_problem

if TYPE_CHECKING:
    from fastrbf.study.snapshot import Snapshot


def locate_journal(arguments: Namespace) -> tuple[Path, ProblemFile | None]:
    """The journal and any problem file, neither of which the command's output may replace."""
    given, output = arguments.journal, getattr(arguments, "output", None)
    problem = read_problem(given) if given.suffix.lower() == ".toml" else None
    if output and output.exists() and (output.samefile(given) or _is_journal(output)):
        raise ValueError(f"{output} is a journal or the problem file: name another output")
    return (problem.journal if problem else given), problem


def load_snapshot(path: Path, problem: ProblemFile | None) -> "Snapshot":
    """Read a journal, also while it is being written."""
    from fastrbf.study.snapshot import take_snapshot

    snapshot = take_snapshot(path) if problem is None else _as_now_stated(problem)
    if snapshot.torn:
        warnings.warn(f"passing over the torn last line of {path}", stacklevel=1)
    return snapshot


def _as_now_stated(problem: ProblemFile) -> "Snapshot":
    """The journal under the problem file's present bounds and goal, if they suit it."""
    from fastrbf.cli.keywords import judging_keywords
    from fastrbf.study.settings import read_settings
    from fastrbf.study.snapshot import take_snapshot

    try:
        snapshot = take_snapshot(problem.journal, read_settings(**judging_keywords(problem)))
        if snapshot.result.x is not None:
            return snapshot
        cause = f"no evaluation suits it. {snapshot.result.message}"
    except (OSError, ValueError) as error:
        snapshot, cause = None, str(error)
    stored = take_snapshot(problem.journal)
    if snapshot is not None and stored.result.x is None:
        return snapshot
    warnings.warn(
        f"this is the journal as it was written, not {problem.path}: {cause}", stacklevel=1
    )
    return stored


def _is_journal(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return b'"fastrbf-journal"' in file.read(64)
