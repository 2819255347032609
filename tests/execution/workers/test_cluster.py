"""Dask, with a real scheduler and workers on the loopback interface."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import fastrbf
from fastrbf.execution.workers.processes import run_program
from fastrbf.study.stopping import Status
from tests.toys import BOX, PATIENCE, Walk, is_gone, wait_until

distributed = pytest.importorskip("distributed")


def run(fun, **keywords):
    return fastrbf.minimize(fun, BOX, **{"method": Walk(), "max_evals": 6, **keywords})


@contextlib.contextmanager
def threaded_cluster(size):
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "silence_logs": 50}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=size,
            threads_per_worker=1,
            dashboard_address=None,
            scheduler_kwargs=quiet,
            **options,
        ) as cluster,
        distributed.Client(cluster, timeout=PATIENCE) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with threaded_cluster(2) as client:
        yield client


def test_an_adaptive_cluster_grows_from_nothing(tmp_path):
    def fun(x):
        (tmp_path / str(distributed.get_worker().name)).touch()
        wait_until(lambda: len(list(tmp_path.iterdir())) >= 3)
        return 0.0

    with threaded_cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=3, interval="100ms", target_duration="10ms")
        assert run(fun, workers=client, max_evals=8).nfev == 8


def test_max_time_does_not_wait_for_a_cluster_that_has_no_workers():
    with threaded_cluster(0) as client:
        result = run(lambda x: 0.0, workers=client, max_time=0.1, retries=0)
    assert (result.nfev, result.status, "lost" in result) == (0, Status.TIME, False)


@pytest.mark.filterwarnings("ignore:stopping on")
def test_a_closed_client_ends_the_run_with_its_partial_result():
    with threaded_cluster(2) as client, pytest.raises(Exception) as caught:
        run(lambda x: 0.0, workers=client, callback=lambda result: client.close())
    history = caught.value.partial_result.history
    assert 1 <= len(history) <= 2
    assert not history.failed.any()


def test_a_stop_awaits_what_has_begun(client, tmp_path):
    def fun(x):
        (tmp_path / str(x[0])).touch()
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        time.sleep(x[0])
        return 1.0

    assert run(fun, x0=[[0, 0], [1, 0]], workers=client, target=2).nfev == 2


@pytest.mark.parametrize("option", ["resources", "workers"])
def test_an_executors_placement_holds_and_sets_the_capacity(client, option):
    def fun(x):
        return distributed.get_worker().name

    def callback(result):
        assert sum(task.state != "memory" for task in list(tasks.values())) == 0

    chosen, tasks = client.cluster.workers[1], client.cluster.scheduler.tasks
    client.sync(chosen.set_resources, licence=1)
    wait_until(lambda: not tasks)
    value = {"resources": {"licence": 1}, "workers": chosen.address}[option]
    executor = client.get_executor(**{option: value})
    assert set(run(fun, workers=executor, callback=callback).history.fun) == {1}


def test_an_executors_retries_hold(client, tmp_path):
    def fun(x):
        if not (tmp_path / "tried").exists():
            (tmp_path / "tried").touch()
            raise ConnectionError
        return 1.0

    result = run(fun, workers=client.get_executor(retries=1), max_evals=1, retries=0)
    assert (result.fun, "lost" in result) == (1, False)


@pytest.mark.parametrize("eval_timeout", [None, PATIENCE])
def test_scattered_data_arrive_wherever_they_are_nested(client, eval_timeout):
    def fun(x, inputs):
        return inputs["mesh"][0].sum() + len(inputs["text"])

    mesh = client.scatter(np.ones(5), hash=False)
    args = ({"mesh": [mesh], "text": mesh.key},)  # Text that names a task stays text.
    result = run(fun, args=args, workers=client, max_evals=1, eval_timeout=eval_timeout)
    assert result.fun == 5 + len(mesh.key)


def test_an_interrupted_run_leaves_no_program_and_nothing_on_the_scheduler(tmp_path):
    def fun(x):
        if x[0] == 0:
            code = "import os, time; open(f'{os.getpid()}.pid', 'w'); time.sleep(600)"
            run_program([sys.executable, "-S", "-c", code], cwd=tmp_path)
        wait_until(lambda: list(tmp_path.glob("*.pid")))
        return 0.0

    def interrupt(result):
        raise KeyboardInterrupt

    with threaded_cluster(2) as client:
        with pytest.raises(KeyboardInterrupt):
            run(fun, x0=[[0, 0], [1, 1]], workers=client, callback=interrupt)
        wait_until(lambda: is_gone(next(tmp_path.glob("*.pid")).stem))
        scheduler = client.cluster.scheduler
        wait_until(lambda: not scheduler.tasks)
        assert not scheduler.extensions["events"]._events
        assert "fastrbf" not in str(scheduler.task_metadata)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_worker_that_reaches_its_wall_time_loses_no_evaluation(tmp_path):
    def fun(x):
        if not (tmp_path / "began").exists():
            (tmp_path / "began").touch()
            time.sleep(600)
        return 1.0

    def end_the_job_and_start_another():
        wait_until((tmp_path / "began").exists)
        for process in [job, *job.children(recursive=True)]:
            process.send_signal(signal.SIGKILL)
        client.cluster.scale(1)

    with threaded_cluster(0) as client, ThreadPoolExecutor(1) as scheduler:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
        options = ["--host", "127.0.0.1", "--no-dashboard", "--nthreads", "1"]
        with psutil.Popen([*command, *options], stderr=subprocess.DEVNULL) as job:
            ending = scheduler.submit(end_the_job_and_start_another)
            try:
                result = run(fun, workers=client, max_evals=1, retries=0)
            finally:
                ending.result()
    assert (result.fun, "lost" in result) == (1, False)
