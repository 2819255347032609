"""Keeping the evaluations of a run that has no journal and is being ended."""

import contextlib
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path


def rescue(write_journal: Callable[[str], None]) -> None:
    """Have a journal written to a new file that only the user can read, and say where it is."""
    # A cluster empties the temporary folder when a job ends, so that is the second choice.
    for folder in (_state_folder, tempfile.gettempdir):
        try:
            prefix = time.strftime("run-%Y%m%d-%H%M%S-")
            descriptor, path = tempfile.mkstemp(".jsonl", prefix, folder())
            os.close(descriptor)
            write_journal(path)
        except (OSError, RuntimeError) as error:
            _say(f"cannot keep the evaluations of this run: {error}")
        else:
            _say(f"the evaluations so far are kept in {path}\nTo go on, pass that as journal=.")
            return


def _state_folder() -> str:
    given = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
    folder = Path(given or Path.home() / ".local" / "state", "fastrbf")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return str(folder)


def _say(message: str) -> None:
    with contextlib.suppress(OSError, ValueError):  # After SIGHUP there is no terminal.
        print(f"fastrbf: {message}", file=sys.stderr, flush=True)
