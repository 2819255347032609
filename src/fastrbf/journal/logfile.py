"""A file of checksummed JSON lines that has one writer and only grows."""

import codecs
import contextlib
import itertools
import json
import os
import re
import stat
import weakref
from collections.abc import Sequence
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

from fastrbf._checks import warn_user
from fastrbf._public import public
from fastrbf.journal import disk
from fastrbf.journal.lines import is_intact, line_of, parse_as_written, parse_line

FORMAT = "fastrbf-journal"
MAX_BYTES = 2**30
_OPENING = json.dumps({"format": FORMAT}).encode()[:-1]
# A line that was written to its end is not torn, and may hold an evaluation worth repairing.
_WHOLE = re.compile(rb'^[^\0]*("crc": "\w{8}"\}|\}[,;\s]*\n)')


@public
class JournalError(OSError, ValueError):
    """A journal is damaged, in use, of another problem, or cannot be read or written.

    Examples
    --------
    >>> import fastrbf
    >>> try:
    ...     fastrbf.read_journal("no such run.jsonl")
    ... except JournalError:
    ...     print("not readable")
    not readable
    """


class Lines(NamedTuple):
    """A file's records by line number, the bytes that they span, and a torn line after them."""

    records: dict[int, dict[str, Any]]
    size: int
    torn: bytes


def read_lines(path: Path) -> Lines:
    """Read a file without locking or changing it."""
    try:
        _check_size(path, path.stat())
        return _parse(path, path.read_bytes())
    except JournalError:
        raise
    except OSError as error:
        raise JournalError(f"cannot read the journal {path}: {error.strerror}") from error


def damaged(path: Path, line: int, cause: str) -> JournalError:
    """The error for a line that cannot be trusted."""
    return JournalError(
        f"the journal {path} is damaged at line {line}: {cause}. It was left as it is. "
        "Restore it from a copy, or repair or delete that line."
    )


def _check_size(path: Path, status: os.stat_result) -> None:
    if not stat.S_ISREG(status.st_mode):
        raise JournalError(f"the journal {path} is not a regular file")
    if status.st_size > MAX_BYTES:
        raise JournalError(f"{path} is larger than a journal can be ({MAX_BYTES >> 20} MiB)")


def _parse(path: Path, data: bytes) -> Lines:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"{\0" in data[:3]:
        raise JournalError(f"{path} was saved as UTF-16, but a journal must be UTF-8")
    records: dict[int, dict[str, Any]] = {}
    size, end, points = 0, len(data.rstrip()), dict[bytes, Any]()
    for number, line in enumerate(data.splitlines(keepends=True), start=1):
        if records and (record := parse_as_written(line, points)) is not None:
            records[number], size = record, size + len(line)
            continue
        text = line.removeprefix(codecs.BOM_UTF8).strip()
        record = parse_line(text)
        is_last = size + len(line) >= end
        if text and not records and (record or {}).get("format") != FORMAT:
            if not _OPENING.startswith(text.rstrip(b"\0")[: len(_OPENING)]):
                raise JournalError(f"{path} is not a fastrbf journal: line {number} is no header")
        elif record is not None:
            if "crc" in record and not is_intact(text, record, record.pop("crc")):
                cause = 'its checksum is wrong (after an edit on purpose, remove its "crc")'
                raise damaged(path, number, cause)
            records[number] = record
        if text and record is None:
            if is_last and not _WHOLE.search(line):
                return Lines(records, size, text)
            raise damaged(path, number, "it is not a JSON record in UTF-8")
        size += len(line)
    return Lines(records, size, b"")


class LogFile:
    """Holds the writer's lock from opening until `close`, garbage collection or death."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._location = path.absolute()  # The objective may change the working directory.
        self._take(_open_locked(path))
        _OPEN.add(self)
        try:
            data = self._content()
            self.lines = _parse(path, data)
        except BaseException:
            self.close()
            raise
        self._size, self._end = len(data), self.lines.size
        self._torn = data[self.lines.size :]
        self._lacks_newline = data[: self.lines.size][-1:] not in (b"", b"\n")

    def close(self) -> None:
        """Release the file and its lock."""
        self._release()

    def _take(self, file: FileIO) -> None:
        self._file, self._release = file, weakref.finalize(self, file.close)
        self._identity = _identify(self._location)

    def _content(self) -> bytes:
        self._file.seek(0)
        return self._file.readall()

    def append(self, records: Sequence[dict[str, Any]]) -> None:
        """Put all records on the disk in place of any torn line, or leave the file as it was.

        The disk is synced once, however many they are.
        """
        if self._file.closed:
            raise JournalError(f"the journal {self.path} is closed")
        text = "".join(map(line_of, records))
        data = b"\n" * self._lacks_newline + text.encode()
        if self._end + len(data) > MAX_BYTES:  # It could not be read again.
            raise JournalError(f"the journal {self.path} is full ({MAX_BYTES >> 20} MiB)")
        try:
            if os.fstat(self._file.fileno()).st_size != self._size:
                raise JournalError(f"the journal {self.path} was changed by another writer")
            if _identify(self._location) != self._identity:
                self._follow_move(data)
            self._write(data)
        except JournalError:
            raise
        except OSError as error:
            cause = error.strerror or error
            raise JournalError(f"cannot write the journal {self.path}: {cause}") from error

    def _write(self, data: bytes) -> None:
        start = self._end
        try:
            self._replace_tail(start, data)
        except BaseException:
            with contextlib.suppress(OSError):  # What then remains reads as a torn line.
                self._replace_tail(start, self._torn)
            raise
        self._end, self._torn, self._lacks_newline = self._size, b"", False
        if start == 0:
            disk.sync_folder(self._location.parent)

    def _replace_tail(self, start: int, data: bytes) -> None:
        try:
            if self._size != start:
                self._file.truncate(start)
            _write_through(self._file, data)
        finally:
            self._size = os.fstat(self._file.fileno()).st_size

    def _follow_move(self, data: bytes) -> None:
        """The name no longer leads to the open file. Make it do so again, if nothing is lost."""
        content, exists = self._content(), self._location.exists()
        is_linked = os.fstat(self._file.fileno()).st_nlink > 0
        if is_linked and not self._location.parent.exists():
            self._identity = None
            self._warn("was moved with its folder, and is still written there")
        elif (is_linked or exists) and (file := _continue_copy(self._location, content)):
            self._release()
            self._take(file)
            if not exists:
                self._warn("was moved during the run, and has been written again in full")
        else:
            rescued = _save_beside(self._location, content[: self._end] + data)
            raise JournalError(
                f"the journal {self.path} was replaced or removed by another writer. "
                f"Its records so far are in {rescued}: rename that file to resume."
            )

    def _warn(self, event: str) -> None:
        warn_user(f"the journal {self.path} {event}")


def _open_locked(path: Path) -> FileIO:
    try:
        file = open(path, "a+b", buffering=0)  # noqa: SIM115
    except OSError as error:
        raise JournalError(f"cannot open the journal {path}: {error.strerror}") from error
    with contextlib.ExitStack() as on_failure:
        on_failure.enter_context(file)
        _check_size(path, os.fstat(file.fileno()))
        try:
            in_use = not disk.lock(file)
        except OSError as error:
            # Some cluster file systems have no locks. `append` still notices a second writer.
            warn_user(f"cannot lock the journal {path}: {error.strerror}")
            in_use = False
        if in_use:
            raise JournalError(
                f"the journal {path} is in use by another writer: "
                "wait for that run to end, or close() the Optimizer that holds it"
            )
        on_failure.pop_all()
    return file


def _identify(path: Path) -> tuple[int, int] | None:
    """Which file a name leads to."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


def _continue_copy(path: Path, content: bytes) -> FileIO | None:
    """Open a file that holds the start of `content`, as an older copy does, and complete it."""
    with contextlib.ExitStack() as on_failure, contextlib.suppress(OSError):
        file = on_failure.enter_context(_open_locked(path))
        file.seek(0)
        if content.startswith(present := file.readall()):
            _write_through(file, content[len(present) :])
            disk.sync_folder(path.parent)
            on_failure.pop_all()
            return file
    return None


def _save_beside(path: Path, content: bytes) -> Path:
    names = (path.with_name(f"{path.name}.rescued-{number}") for number in itertools.count(1))
    rescued = next(name for name in names if not os.path.lexists(name))
    with open(rescued, "xb", buffering=0) as file:
        _write_through(file, content)
    disk.sync_folder(path.parent)
    return rescued


def _write_through(file: FileIO, data: bytes) -> None:
    while data:
        data = data[file.write(data) :]
    disk.sync(file.fileno())


_OPEN: weakref.WeakSet[LogFile] = weakref.WeakSet()


def _close_inherited() -> None:
    """A forked worker that outlived a killed run would otherwise keep its lock."""
    for log in list(_OPEN):
        log.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited)
