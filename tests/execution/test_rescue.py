"""A run without a journal keeps its evaluations when it is ended."""

import os
import re
import signal
import stat
import subprocess
import sys

import pytest

import fastrbf
from tests.toys import BOX, PATIENCE, ROOT, Walk, bowl

SCRIPT = """
import ctypes, multiprocessing, os, signal, sys, threading, time, fastrbf
from concurrent.futures import ThreadPoolExecutor
from tests.toys import BOX, Walk, bowl

def ended(number=signal.SIGTERM):
    os.kill(os.getpid(), number)
    time.sleep(3)

def swallowed():
    try:
        ended()
    except BaseException:
        pass

def compiled():
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGTERM)).start()
    libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(256)
    libc.pthread_mutex_lock(mutex), libc.pthread_mutex_lock(mutex)

def forked():
    for _ in range(10):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,))
        child.start(), child.terminate(), child.join(0.1), child.kill()
    time.sleep(2.5)

def outlives_a_fork():
    if not (child := os.fork()):
        signal.alarm(60)
        raise ValueError("this leaves through the run")
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 1
    compiled()

def fun(x):
    calls.append(x)
    if len(calls) == 6:
        eval(sys.argv[1])
    return bowl(x)

if "SIGHUP" in sys.argv[1]:  # Under nohup it is ignored, which a run respects.
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
calls = []
fastrbf.minimize(fun, BOX, method=Walk(), max_evals=9, seed=0, **eval(sys.argv[2]))
"""


def ended_by(action, state, keywords="{}"):
    return subprocess.run(
        [sys.executable, "-c", SCRIPT, action, keywords],
        cwd=ROOT,
        env=os.environ | {"XDG_STATE_HOME": str(state)},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs signals and glibc's mutexes")
@pytest.mark.parametrize(
    ("action", "keywords", "code"),
    [
        ("ended()", "{'batch_size': 4}", -15),
        ("ended(signal.SIGHUP)", "{'workers': ThreadPoolExecutor(1)}", -1),
        ("swallowed()", "{}", -15),
        ("compiled()", "{'batch_size': 4}", 143),
    ],
)
def test_a_signal_leaves_a_private_journal(tmp_path, action, keywords, code):
    ended = ended_by(action, tmp_path, keywords)
    (path,) = tmp_path.rglob("*.jsonl")
    assert ended.returncode == code and str(path) in ended.stderr
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert fastrbf.read_journal(path).nfev == 5
    calls = []
    fastrbf.minimize(lambda x: calls.append(x) or 0, BOX, method=Walk(), max_evals=9, journal=path)
    assert len(calls) == 4


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs fork")
def test_a_signal_to_a_fork_of_the_objective_ends_no_run(tmp_path):
    assert ended_by("forked()", tmp_path).returncode == 0
    assert not list(tmp_path.iterdir())


def test_a_fork_that_unwinds_neither_waits_for_the_watcher_nor_ends_it(tmp_path):
    assert ended_by("outlives_a_fork()", tmp_path).returncode == 128 + signal.SIGTERM


@pytest.mark.parametrize("has_journal", [False, True])
def test_ctrl_c_falls_back_on_the_temporary_folder(tmp_path, monkeypatch, capsys, has_journal):
    def fun(x):
        if len(calls) == 2:
            raise KeyboardInterrupt
        calls.append(x)
        return bowl(x)

    calls, journal = [], tmp_path / "run" if has_journal else None
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(KeyboardInterrupt):
        fastrbf.minimize(fun, BOX, method=Walk(), journal=journal)
    kept = re.findall(r"kept in (.*)", capsys.readouterr().err)
    assert [fastrbf.read_journal(path).nfev for path in kept] == [2] * (not has_journal)
