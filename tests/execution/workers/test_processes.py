"""Nothing that a program starts outlives the need for it."""

import os
import signal
import subprocess
import sys
import threading

import pytest

from fastrbf.execution.workers import processes
from fastrbf.execution.workers.base import AttemptLost, CutOff
from fastrbf.execution.workers.executor import call_abandonable
from fastrbf.execution.workers.processes import run_program, start_contained
from tests.toys import PATIENCE, ROOT, is_gone, wait_until

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands orphans over")

# A child in a session of its own that ignores SIGTERM. Both name themselves, and wait if told to.
SPAWNER = """
import os, signal, subprocess, sys, time
signal.signal(signal.SIGTERM, signal.SIG_IGN if sys.argv[1] == "stubborn" else signal.SIG_DFL)
sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
child = subprocess.Popen(sleeper, start_new_session=True)
for pid in (os.getpid(), child.pid):
    open(f"{pid}.pid", "w").close()
time.sleep(float(sys.argv[2]))
os._exit(7)
"""


def spawner(seconds, manner="meek"):
    return [sys.executable, "-S", "-c", SPAWNER, manner, str(seconds)]


def named(folder):
    wait_until(lambda: len(list(folder.glob("*.pid"))) == 2)
    return [path.stem for path in folder.glob("*.pid")]


def test_streams_environment_and_exit_code(tmp_path):
    code = "import os, sys; print(input(), os.environ['WORD'], *sys.argv[1:]); sys.exit(3)"
    (tmp_path / "in").write_text("given\n")
    with open(tmp_path / "in") as stdin, open(tmp_path / "out", "w") as stdout:
        command, env = [sys.executable, "-S", "-c", code, "a b;$c"], os.environ | {"WORD": "set"}
        assert run_program(command, env=env, stdin=stdin, stdout=stdout) == 3
    assert (tmp_path / "out").read_text() == "given set a b;$c\n"


def test_a_program_that_cannot_start(tmp_path):
    with pytest.raises(FileNotFoundError):
        run_program([str(tmp_path / "absent")])


@linux
@pytest.mark.parametrize("manner", ["meek", "stubborn"])
def test_a_daemon_ends_with_its_program(tmp_path, manner):
    assert run_program(spawner(0, manner), cwd=tmp_path) == 7
    assert all(map(is_gone, named(tmp_path)))


def test_an_abandoned_evaluation_ends_its_program(tmp_path):
    def both_started():
        return len(list(tmp_path.glob("*.pid"))) == 2

    with pytest.raises(CutOff):
        call_abandonable(both_started, lambda: run_program(spawner(600), cwd=tmp_path))
    wait_until(lambda: all(map(is_gone, named(tmp_path))))


def test_a_timeout():
    with pytest.raises(AttemptLost, match=r"timed out after 0\.1 s"):
        run_program([sys.executable, "-S", "-c", "import time; time.sleep(600)"], timeout=0.1)


@posix
def test_a_signal_cuts_a_program_off():
    with pytest.raises(CutOff, match="SIGTERM"):
        run_program(["sh", "-c", "kill -TERM $$"])


def test_the_tree_ends_with_a_killed_owner(tmp_path):
    script = (
        "import sys; from fastrbf.execution.workers.processes import run_program\n"
        "run_program(sys.argv[2:], cwd=sys.argv[1])"
    )
    command = [sys.executable, "-c", script, tmp_path, *spawner(600)]
    with subprocess.Popen(command, cwd=ROOT) as owner:
        try:
            pids = named(tmp_path)
        finally:
            owner.kill()
    wait_until(lambda: all(map(is_gone, pids)))


@posix
def test_a_killed_supervisor_takes_its_program_along(tmp_path):
    process = start_contained(
        ["sh", "-c", "touch $$.pid; kill -KILL $PPID; sleep 600"], cwd=tmp_path
    )
    assert process.wait(PATIENCE) == -signal.SIGKILL
    process.close()
    wait_until(lambda: is_gone(next(tmp_path.glob("*.pid")).stem))


@posix
def test_without_a_subreaper_as_on_macos(tmp_path, monkeypatch):
    start = processes._START_SUPERVISOR.replace(
        "supervisor.main()", "supervisor._prctl = lambda *_: False; supervisor.main()"
    )
    monkeypatch.setattr(processes, "_START_SUPERVISOR", start)
    process = start_contained(spawner(600, "stubborn"), cwd=tmp_path)
    pids = named(tmp_path)
    threading.Thread(target=process.interrupt).start()
    assert process.wait(PATIENCE) == -signal.SIGKILL
    process.close()
    assert all(map(is_gone, pids))
