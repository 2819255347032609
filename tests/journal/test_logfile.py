"""The journal's file when it is moved, and on other systems' locks and syncs, through stand-ins."""

import errno
import json
import os
import shutil
import struct
import sys

import pytest

from fastrbf.journal import disk, logfile
from fastrbf.journal.logfile import FORMAT, JournalError, LogFile, read_lines

fcntl = pytest.importorskip("fcntl", reason="Windows moves no open file, and has its own locks")
linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's own locks")


@pytest.fixture
def log(tmp_path):
    (tmp_path / "folder").mkdir()
    log = LogFile(tmp_path / "folder" / "run.jsonl")
    log.append([{"format": FORMAT}, {"n": 1}])
    yield log
    log.close()


def numbers(path):
    return [record["n"] for record in list(read_lines(path).records.values())[1:]]


def failing(number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_renamed_journal_is_written_again(log):
    backup = log.path.rename(log.path.with_suffix(".old"))
    with pytest.warns(UserWarning, match="written again in full"):
        log.append([{"n": 2}])
    log.append([{"n": 3}])
    assert (numbers(log.path), numbers(backup)) == ([1, 2, 3], [1])
    with pytest.raises(JournalError, match="in use"):
        LogFile(log.path)


@pytest.mark.parametrize("stale", [False, True])
def test_a_journal_replaced_by_a_copy_goes_on_in_the_copy(log, stale):
    copy = shutil.copy(log.path, log.path.with_suffix(".new"))
    log.append([{"n": 2}] * stale)
    os.replace(copy, log.path)
    log.append([{"n": 3}])
    assert numbers(log.path) == [1, *[2] * stale, 3]


@pytest.mark.parametrize("other", [None, "somebody's notes\n"])
def test_a_journal_removed_or_replaced_is_rescued(log, other):
    log.path.unlink()
    if other:
        log.path.write_text(other)
    with pytest.raises(JournalError, match=r"run\.jsonl\.rescued-1"):
        log.append([{"n": 2}])
    assert numbers(log.path.with_name("run.jsonl.rescued-1")) == [1, 2]
    assert (log.path.read_text() if log.path.exists() else None) == other


def test_a_journal_moves_with_its_folder(log, tmp_path):
    moved = log.path.parent.rename(tmp_path / "elsewhere")
    with pytest.warns(UserWarning, match="with its folder"):
        log.append([{"n": 2}])
    log.append([{"n": 3}])
    assert numbers(moved / "run.jsonl") == [1, 2, 3]


def test_a_change_of_directory_is_no_move(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = LogFile(type(tmp_path)("run.jsonl"))
    monkeypatch.chdir(tmp_path.parent)
    log.append([{"format": FORMAT}, {"n": 1}])
    log.close()
    assert numbers(tmp_path / "run.jsonl") == [1]


def test_a_journal_never_outgrows_what_can_be_read(log, monkeypatch):
    monkeypatch.setattr(logfile, "MAX_BYTES", log.path.stat().st_size + 5)
    with pytest.raises(JournalError, match="is full"):
        log.append([{"n": 2}])
    assert numbers(log.path) == [1]


def test_a_group_is_synced_once_and_after_it_is_written(log, monkeypatch):
    synced = []
    monkeypatch.setattr(disk, "sync", lambda descriptor: synced.append(len(numbers(log.path))))
    log.append([{"n": n} for n in range(500)])
    assert synced == [501]


def test_a_stale_nfs_handle_is_a_journal_error(log, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(JournalError, match="cannot write"):
        patch.setattr(os, "fstat", failing(errno.ESTALE))
        log.append([{"n": 2}])


def test_the_lock_outlasts_a_reader_in_the_same_process(log):
    assert numbers(log.path) == [1]
    with pytest.raises(JournalError, match="in use"):
        LogFile(log.path)


@linux
def test_a_mandatory_lock_covers_no_content(tmp_path, monkeypatch):
    """As on SMB and NFS, `flock` locks every byte. SMB refuses reads of any locked byte."""
    kinds = {fcntl.LOCK_SH: fcntl.F_RDLCK, fcntl.LOCK_EX: fcntl.F_WRLCK}

    def region(kind, length):
        return struct.pack("hhqqi4x", kind, os.SEEK_SET, 0, length, 0)

    def flock(file, operation):
        kind = kinds.get(operation & ~fcntl.LOCK_NB, fcntl.F_UNLCK)
        fcntl.fcntl(file, fcntl.F_OFD_SETLK, region(kind, 0))

    monkeypatch.setattr(fcntl, "flock", flock)
    log = LogFile(tmp_path / "run.jsonl")
    with open(log.path, "rb") as reader:
        barring = fcntl.fcntl(reader, fcntl.F_OFD_GETLK, region(fcntl.F_RDLCK, logfile.MAX_BYTES))
    assert struct.unpack_from("h", barring) == (fcntl.F_UNLCK,)
    with pytest.raises(JournalError, match="in use"):
        LogFile(log.path)


def test_without_locks_on_bytes_the_whole_file_is_locked(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "fcntl", failing(errno.EINVAL))
    log = LogFile(tmp_path / "run.jsonl")
    with pytest.raises(JournalError, match="in use"):
        LogFile(log.path)


def test_nfs_without_a_lock_manager_warns_and_still_notices_a_second_writer(tmp_path, monkeypatch):
    for name in ("fcntl", "flock"):
        monkeypatch.setattr(fcntl, name, failing(errno.ENOLCK))
    monkeypatch.setattr(disk, "sync", os.fsync)
    with pytest.warns(UserWarning, match="cannot lock"):
        first, second = LogFile(tmp_path / "run.jsonl"), LogFile(tmp_path / "run.jsonl")
    first.append([{"format": FORMAT}])
    with pytest.raises(JournalError, match="another writer"):
        second.append([{"format": FORMAT}])


@pytest.mark.parametrize(
    ("answer", "expected"), [(None, ["full"]), (errno.ENOTSUP, ["full", "fsync"])]
)
def test_macos_flushes_the_drives_cache(log, monkeypatch, answer, expected):
    def control(descriptor, command):
        calls.append({51: "full"}[command])
        if answer:
            failing(answer)()

    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    log.append([{"n": 2}])
    assert calls == expected


def test_a_failed_full_sync_is_not_hidden(log, monkeypatch):
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", failing(errno.EIO))
    with pytest.raises(JournalError, match="cannot write"):
        log.append([{"n": 2}])
    assert numbers(log.path) == [1]


@pytest.mark.parametrize("x", [[0.1, 2], {"b": 0.1, "a": 2}])
def test_a_checksum_is_of_the_content_however_its_line_is_written(log, x):
    record = {"x": x, "event": "told", "error": 'in µm, "crc": "0"'}
    log.append([record])
    *earlier, line = log.path.read_text().splitlines()
    assert list(read_lines(log.path).records[3]["x"]) == list(x)
    respaced = json.dumps(dict(reversed(json.loads(line).items())), separators=(",", ":"))
    log.path.write_text("\n".join([*earlier, respaced, ""]))
    assert read_lines(log.path).records[3] == record
    log.path.write_text("\n".join([*earlier, line.replace("0.1", "0.2"), ""]))
    with pytest.raises(JournalError, match="checksum"):
        read_lines(log.path)


@pytest.mark.parametrize(
    "fields",
    [
        {"x": [0.1, 2.0]},
        {"x": {"a": 1.0, "x": 2.0}},
        {"x": [1.0], "z": 2},
        {"error": 'it said , "x": [3]', "x": [1.0]},
        {"list": [{"a": 1, "x": 2}], "x": [1.0]},
        {},
    ],
)
def test_a_record_reads_alike_wherever_its_point_stands(tmp_path, fields):
    records = [{"event": name, **fields} for name in ("asked", "told", "told")]
    log = LogFile(tmp_path / "log")
    log.append([{"format": FORMAT}, *records])
    log.close()
    assert list(read_lines(log.path).records.values())[1:] == records
