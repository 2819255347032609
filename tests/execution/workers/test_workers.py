import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import fastrbf
from fastrbf.study.stopping import Status
from tests.toys import BOX, PATIENCE, ROOT, Walk, bowl, dying_at, is_gone, wait_until

BAD = [1.0, 1.0]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def run(fun, **keywords):
    return fastrbf.minimize(fun, BOX, **{"method": Walk(), "max_evals": 8, "seed": 0, **keywords})


def test_local_processes_take_a_lambda_and_end_with_the_run():
    result = run(lambda x, sign: sign * float(os.getpid()), args=(-1,), workers=2)
    pids = set(-result.history.fun)
    assert result.nfev == 8
    assert len(pids) == 2
    assert os.getpid() not in pids
    assert all(map(is_gone, pids))


def test_a_slow_evaluation_holds_nobody_up():
    others_done = threading.Event()

    def fun(x):
        assert list(x) != BAD or others_done.wait(PATIENCE)
        return bowl(x)

    def callback(result):
        if result.nfev == 19:
            others_done.set()

    with ThreadPoolExecutor(2) as pool:
        result = run(fun, x0=BAD, workers=pool, max_evals=20, callback=callback, method="gutmann")
        assert pool.submit(int).result() == 0  # It is still the user's.
    assert list(result.history.x[-1]) == BAD
    assert len(np.unique(result.history.x, axis=0)) == 20


@pytest.mark.parametrize(("max_pending", "expected"), [(None, 6), (3, 3)])
def test_an_executor_is_filled_but_not_overfilled(max_pending, expected):
    barrier, lock, under_way, peaks = threading.Barrier(expected), threading.Lock(), [], []

    def fun(x):
        with lock:
            under_way.append(x)
            peaks.append(len(under_way))
        barrier.wait(PATIENCE)
        under_way.pop()
        return bowl(x)

    with ThreadPoolExecutor(6) as pool:
        assert run(fun, workers=pool, max_pending=max_pending, max_evals=12).nfev == 12
    assert max(peaks) == expected


@pytest.mark.parametrize("method", [Walk(), "gutmann"])
def test_batches_give_the_same_run_on_any_workers(method):
    def jittery(x):
        time.sleep(0.01 * np.random.default_rng().random())
        return bowl(x)

    keywords = {"batch_size": 4, "max_evals": 22, "method": method}
    serial = run(bowl, **keywords)
    assert serial.nfev == 22
    for size in (3, 8):
        with ThreadPoolExecutor(size) as pool:
            parallel = run(jittery, workers=pool, **keywords)
        np.testing.assert_array_equal(parallel.history.x, serial.history.x)


def test_an_exception_waits_for_the_running_evaluations():
    failed = threading.Event()

    def fun(x):
        if list(x) == BAD:
            failed.wait(PATIENCE)
            raise ArithmeticError
        if next(started) == 1:
            failed.set()
        wait_until(lambda: len(warned))
        return bowl(x)

    started = iter(range(99))
    with (
        ThreadPoolExecutor(3) as pool,
        pytest.warns(UserWarning, match="Waiting for 2") as warned,
        pytest.raises(ArithmeticError) as caught,
    ):
        run(fun, x0=BAD, workers=pool)
    assert caught.value.partial_result.nfev == 2


@pytest.mark.parametrize("stop", [{"target": 1e9}, {"callback": lambda result: True}])
def test_a_stop_waits_for_the_running_evaluations(stop):
    barrier = threading.Barrier(4)
    with ThreadPoolExecutor(4) as pool:
        result = run(lambda x: barrier.wait(PATIENCE), workers=pool, **stop)
    assert result.nfev == 4
    assert result.status in (Status.TARGET, Status.CALLBACK)


def test_an_exception_that_cannot_be_unpickled_is_still_reported():
    class Picky(Exception):
        def __init__(self, code, text):
            super().__init__(f"{text} {code}")

    def fun(x):
        raise Picky(7, "solver error")

    with pytest.raises(RuntimeError, match="Picky: solver error 7"):
        run(fun, eval_timeout=PATIENCE)


def test_an_unpicklable_objective_is_refused():
    with pytest.raises(TypeError, match="picklable"):
        run(lambda x, lock: 0.0, args=(threading.Lock(),), workers=2)


@posix
@pytest.mark.parametrize(("deaths", "fails"), [(1, False), (9, True)])
def test_a_dead_worker_costs_its_own_attempt_only(tmp_path, deaths, fails):
    def fun(x):
        if list(x) == BAD and len(list(tmp_path.glob("*.died"))) < deaths:
            (tmp_path / f"{os.getpid()}.died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return float(x @ x)

    result = run(fun, x0=BAD, workers=2, journal=tmp_path / "run.jsonl")
    assert result.nfev == 8
    assert result.history.failed.sum() == fails
    assert [list(x) for x, _ in result.lost] == [BAD] * (1 + fails)
    assert "SIGKILL" in result.lost[0][1]
    assert (tmp_path / "run.jsonl").read_text().count('"lost"') == 1 + fails


def hanging_at_bad(folder):
    def fun(x):
        if list(x) == BAD:
            child = subprocess.Popen(["sleep", "600"])
            (folder / f"{child.pid}.pid").touch()
            (folder / f"{os.getpid()}.pid").touch()
            child.wait()
        return float(x @ x)

    return fun


@posix
@pytest.mark.parametrize("threads", [False, True])
def test_a_timeout_ends_the_evaluation_and_its_children(tmp_path, threads):
    with ThreadPoolExecutor(1) as pool:
        result = run(
            hanging_at_bad(tmp_path),
            x0=BAD,
            max_evals=2,
            eval_timeout=1,
            retries=0,
            workers=pool if threads else 1,
        )
    assert result.history.error == ("timed out after 1 s", None)
    pids = [path.stem for path in tmp_path.glob("*.pid")]
    assert len(pids) == 2
    wait_until(lambda: all(map(is_gone, pids)))


@posix
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_workers_do_not_outlive_the_run(tmp_path, how):
    script = (
        "import fastrbf, pathlib, signal, sys\n"
        "from tests.execution.workers import test_workers as t\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "t.run(t.hanging_at_bad(pathlib.Path(sys.argv[1])), x0=t.BAD, workers=2)"
    )
    with open(tmp_path / "log", "w") as log:
        driver = subprocess.Popen([sys.executable, "-c", script, tmp_path], stderr=log, cwd=ROOT)
    wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    driver.send_signal(getattr(signal, how))
    driver.wait(PATIENCE)
    wait_until(lambda: all(is_gone(path.stem) for path in tmp_path.glob("*.pid")))
    assert how == "SIGKILL" or "partial_result" in (tmp_path / "log").read_text()


def test_a_broken_executor_ends_the_run_and_marks_no_failure():
    with (
        ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool,
        pytest.raises(BrokenExecutor) as caught,
    ):
        run(dying_at, args=(BAD,), workers=pool, x0=[[0, 0], BAD], retries=0)
    result = caught.value.partial_result
    assert (list(result.history.fun), list(result.lost[0][0])) == ([bowl(np.zeros(2))], BAD)


def test_a_sequential_method_says_so():
    class Sequential(Walk):
        parallel = False

    with ThreadPoolExecutor(2) as pool, pytest.warns(UserWarning, match="little to do in parallel"):
        run(bowl, workers=pool, method=Sequential())


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, timeout=PATIENCE) as client,
    ):
        yield client


@posix
def test_dask_with_a_worker_killed_mid_run(client, tmp_path):
    def fun(x):
        if list(x) == BAD and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        with open(tmp_path / "calls", "a") as calls:
            calls.write(f"{x.tolist()}\n")
        return float(x @ x)

    result = run(fun, x0=[[0, 0.5], [1, 0], [0, 1], BAD], workers=client, max_evals=14)
    assert result.nfev == 14
    np.testing.assert_allclose(result.history.fun, (result.history.x**2).sum(axis=1))
    assert BAD in [list(x) for x, _ in result.lost]
    assert (tmp_path / "calls").read_text().count(f"{BAD}") == 1


@posix
def test_dask_timeouts_and_errors(client, tmp_path):
    keywords = {"x0": BAD, "workers": client, "max_evals": 1}
    result = run(hanging_at_bad(tmp_path), eval_timeout=0.5, **keywords)
    assert result.history.error == ("timed out after 0.5 s (attempt 2)",)
    with pytest.raises(ZeroDivisionError):
        run(lambda x: 1 / 0, **keywords)
    named = fastrbf.minimize(lambda x: x["a"], {"a": (0, 1)}, workers=client, max_evals=3)
    assert list(named.history.fun) == list(named.history.x[:, 0])
