"""Outages, schedulers' signals and retrying failed points."""

import dataclasses
import errno
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastrbf
from fastrbf.execution import outage
from fastrbf.execution.signals import Terminated, is_cut_off
from fastrbf.execution.workers import base
from fastrbf.execution.workers.base import CutOff
from fastrbf.journal import disk
from fastrbf.study.stopping import Status
from tests.toys import BOX, PATIENCE, ROOT, Walk, bowl

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    quick = {
        "min_pause": 0.001,
        "max_pause": 0.001,
        "min_wait": PATIENCE,
        "signal_window": PATIENCE,
        "final_wait": 0,
    }
    monkeypatch.setattr(outage, "TUNING", dataclasses.replace(outage.TUNING, **quick))
    monkeypatch.setattr(base, "TUNING", dataclasses.replace(base.TUNING, signal_grace=0))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def run(fun, **keywords):
    defaults = {"method": Walk(), "max_evals": 40, "seed": 0, "on_error": "skip"}
    return fastrbf.minimize(fun, BOX, **defaults | keywords)


def no_licence():
    raise ConnectionError("no licence")


class Scripted:
    """The bowl, but for calls whose number is in `down`."""

    __name__ = "bowl"

    def __init__(self, down=(), fail=no_licence):
        self.down, self.fail, self.calls, self.finished = down, fail, 0, []
        self._lock = threading.Lock()

    def __call__(self, x):
        with self._lock:
            self.calls += 1
            if self.calls in self.down:
                return self.fail()
            self.finished.append(tuple(x))
        return bowl(x)


@pytest.mark.parametrize("batch_size", [None, 3, 16])
@pytest.mark.parametrize("fail", [no_licence, lambda: np.nan])
@pytest.mark.parametrize("length", [10, 11, 24, 25])
def test_an_outage_leaves_no_trace(path, batch_size, fail, length):
    fun = Scripted(range(14, 14 + length), fail)
    with pytest.warns(UserWarning, match="points are not the cause"):
        result = run(fun, batch_size=batch_size, journal=path)
    expected = run(bowl, batch_size=batch_size).history.x
    history = result.history
    np.testing.assert_array_equal(fastrbf.read_journal(path).history.x, history.x)
    assert not history.failed.any()
    assert len(fun.finished) == result.nfev == 40
    # An outage that ends just before the control makes that an evaluation.
    assert history.phase.count("probe") == 40 - len(set(fun.finished)) <= 1
    same = [*history.phase, "probe"].index("probe")
    np.testing.assert_array_equal(history.x[:same], expected[:same])
    assert same >= 13


def test_an_outage_among_workers_blames_no_point():
    fun = Scripted(range(20, 50))
    with ThreadPoolExecutor(4) as pool, pytest.warns(UserWarning, match="not the cause"):
        result = run(fun, workers=pool)
    assert (result.nfev, result.history.failed.sum()) == (40, 0)


@pytest.mark.parametrize("batch_size", [None, 4])
def test_an_endless_outage_stops_the_run_and_a_later_one_goes_on(path, monkeypatch, batch_size):
    monkeypatch.setattr(
        outage, "TUNING", dataclasses.replace(outage.TUNING, min_wait=0, max_wait=0)
    )
    with pytest.warns(UserWarning, match="no licence"):
        result = run(Scripted(range(14, 10**9)), journal=path, batch_size=batch_size)
    assert (result.status, result.success, result.nfev) == (Status.OUTAGE, False, 13)
    assert "no licence" in result.message
    fun = Scripted()
    resumed = run(fun, journal=path, batch_size=batch_size)
    np.testing.assert_array_equal(resumed.history.x, run(bowl, batch_size=batch_size).history.x)
    assert fun.calls == 27


@pytest.mark.parametrize("batch_size", [None, 3, 30])
@pytest.mark.parametrize("budget", range(16, 22))
def test_probes_of_a_region_that_fails_keep_to_the_budget(path, budget, batch_size):
    def fun(x):
        calls.append(x)
        return no_licence() if x[0] > 2 else bowl(x)

    calls, x0 = [], np.column_stack([[0] * 12 + [2.5] * 9, np.linspace(0, 1, 21)])[:budget]
    for _ in range(2):
        result = run(fun, x0=x0, max_evals=budget, journal=path, batch_size=batch_size)
        assert len(calls) == result.nfev == budget
    assert result.history.phase.count("probe") == 2 * (budget >= 19)
    assert list(result.history.failed) == list(result.history.x[:, 0] > 2)


def test_a_long_streak_of_a_known_error_costs_no_probe():
    fun = Scripted({3, *range(14, 34)})
    assert run(fun).history.failed.sum() == 21
    assert fun.calls == 40


@pytest.mark.parametrize("max_evals", [26, 60])
def test_an_outage_with_a_known_error_is_noticed_later(max_evals):
    with pytest.warns(UserWarning, match="not the cause"):
        result = run(Scripted({3, *range(14, 50)}), max_evals=max_evals)
    assert (result.nfev, result.history.failed.sum()) == (max_evals, 1)


def test_quick_failures_among_slow_successes_are_no_streak():
    failed = threading.Semaphore(0)

    def fun(x):
        calls.append(x)
        if x[0] == 2:
            no_licence()
        if x[0] == 1:
            assert failed.acquire(timeout=PATIENCE)
        return bowl(x)

    def callback(result):
        if result.history.failed.sum() == 8:
            failed.release(8)

    calls, x0 = [], np.column_stack([[0] * 16 + [1, 2] * 8, np.linspace(0, 1, 32)])
    with ThreadPoolExecutor(16) as pool:
        run(fun, x0=x0, max_evals=32, workers=pool, callback=callback)
    assert len(calls) == 32


@pytest.mark.parametrize("batch_size", [None, 4])
def test_retry_failed(path, batch_size):
    first = run(Scripted({3, 7}), max_evals=10, journal=path, batch_size=batch_size).history
    fun = Scripted()
    result = run(fun, max_evals=10, journal=path, batch_size=batch_size, retry_failed=True)
    assert fun.finished == [tuple(x) for x in first.x[first.failed]]
    assert (result.nfev, fastrbf.read_journal(path).history.failed.sum()) == (10, 0)


def signalled_program():
    try:
        raise subprocess.CalledProcessError(128 + signal.SIGTERM, "solver")
    except subprocess.CalledProcessError as error:
        raise RuntimeError("the solver failed") from error


@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_a_point_that_is_cut_off_uses_no_retry(on_error):
    result = run(Scripted({2, 3}, signalled_program), max_evals=4, retries=0, on_error=on_error)
    assert (result.nfev, result.history.failed.sum()) == (4, 0)
    assert "lost" not in result


def test_a_point_that_always_ends_itself_fails_in_the_end():
    def fun(x):
        raise CutOff("it was told to end")

    assert run(fun, max_evals=1, retries=0).history.error == ("it was told to end",)


@posix
def test_exit_codes_that_mean_cut_off():
    assert all(map(is_cut_off, [-15, 143, -2, 130, -1, -signal.SIGUSR2, 0xC000013A]))
    assert not any(map(is_cut_off, [0, 1, 2, 15, -9, 137, -11, 139, None, "143"]))


@pytest.mark.parametrize("batch_size", [None, 3])
def test_a_failure_just_before_the_signal_is_taken_back(path, batch_size):
    def fail():
        if fun.calls == 7:
            raise Terminated(signal.SIGTERM)
        raise RuntimeError("exit code 1")

    fun = Scripted({6, 7}, fail)
    with pytest.raises(Terminated):
        run(fun, max_evals=12, journal=path, batch_size=batch_size)
    resumed = run(
        Scripted(), max_evals=12, journal=path, keep_evaluations=True, batch_size=batch_size
    ).history
    assert not resumed.failed.any()
    np.testing.assert_array_equal(
        resumed.x, run(bowl, max_evals=12, batch_size=batch_size).history.x
    )


@posix
@pytest.mark.parametrize("batch_size", [None, 2])
def test_a_run_that_ends_on_a_failure_waits_for_the_signal_behind_it(path, batch_size):
    script = (
        "import signal, sys, time; from tests.execution import test_outage as t\n"
        "time.sleep = lambda seconds: signal.raise_signal(15)\n"
        f"t.run(t.Scripted({{4}}), max_evals=4, batch_size={batch_size}, journal=sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, path], cwd=ROOT).returncode == -15
    resumed = run(
        Scripted(), max_evals=4, keep_evaluations=True, batch_size=batch_size, journal=path
    ).history
    assert list(resumed.failed) == [False] * 4


@posix
def test_a_trapped_signal_still_ends_the_process(path):
    script = (
        "import signal, sys; from tests.execution import test_outage as t\n"
        "fail = lambda: t.no_licence() if fun.calls == 3 else signal.raise_signal(15)\n"
        "t.run(fun := t.Scripted({3, 4}, fail), journal=sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, path], cwd=ROOT).returncode == -15
    assert list(fastrbf.read_journal(path).history.failed) == [False, False]


def test_signal_handlers_are_put_back():
    before = signal.getsignal(signal.SIGTERM)
    run(Scripted({4}), max_evals=4)
    assert signal.getsignal(signal.SIGTERM) == before


def test_a_full_disk_is_waited_for(path, monkeypatch):
    def sync(descriptor):
        if fun.calls == 3 and refusals:
            raise refusals.pop()

    def slow(x):
        time.sleep(0.01)
        return fun(x)

    fun, refusals = Scripted(), [OSError(errno.ENOSPC, "No space left")] * 6
    monkeypatch.setattr(disk, "sync", sync)
    with pytest.warns(UserWarning, match="No space left. Trying again"):
        run(slow, max_evals=5, journal=path)
    assert fastrbf.read_journal(path).nfev == fun.calls == 5
