import errno
import gc
import json
import os
import shutil
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

import fastrbf
from fastrbf.evaluations.events import Told
from fastrbf.goals.outcomes import Outcome
from fastrbf.goals.outputs import flatten
from fastrbf.journal.logfile import JournalError
from fastrbf.journal.records import Codec
from fastrbf.space import Space
from fastrbf.study.snapshot import read_journal
from tests.toys import BOX, PATIENCE, ROOT, Walk, bowl, wait_until

SAMPLE = Path(__file__).parents[1] / "stored/journal_format_1.jsonl"
MIXED = {
    "rate": fastrbf.Real(1e-3, 1, log=True),
    "layers": fastrbf.Integer(1, 5),
    "coat": fastrbf.Categorical(["émail", None, 1, True]),
}
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def run(path, calls=None, **keywords):
    def fun(x):
        if calls is not None:
            calls.append(x)
        return bowl(x)

    keywords = {"method": Walk(), "max_evals": 10, "bounds": BOX, **keywords}
    return fastrbf.minimize(fun, journal=path, **keywords)


def assert_same(a, b):
    np.testing.assert_array_equal(a.history.x, b.history.x)
    np.testing.assert_array_equal(a.history.fun, b.history.fun)
    assert (a.history.phase, a.nfev, a.fun) == (b.history.phase, b.nfev, b.fun)


def cheap(x):
    return bowl(x) + 0.01, bowl(x) - 0.1, bowl(x) + 0.1


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"batch_size": 3},
        {"x0": [[0, 0], [1, 1]], "y0": [0.32, 0.72]},
        {"x0": [[0, 0], [1, 1]], "method": "gutmann", "max_evals": 14},
    ],
    ids=str,
)
def test_resuming_after_any_line_ends_as_without_a_break(path, keywords):
    whole = run(path, **keywords)
    lines = path.read_bytes().splitlines(keepends=True)
    for kept in range(2, len(lines) + 1):
        path.write_bytes(b"".join(lines[:kept]))
        known = read_journal(path).nfev
        calls = []
        assert_same(run(path, calls, **keywords), whole)
        assert len(calls) == whole.nfev - known


def test_resuming_after_any_byte(path):
    whole = run(path, seed=1, max_evals=2)
    data = path.read_bytes()
    for kept in [*range(0, len(data), 23), len(data) - 1]:
        path.write_bytes(data[:kept])
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            assert_same(run(path, seed=1, max_evals=2), whole)
        is_torn = kept > 0 and b"\n" not in data[kept - 1 : kept + 1]
        assert ["torn last line" in str(notice.message) for notice in notices] == [True] * is_torn
        assert all(map(json.loads, path.read_text().splitlines()))


SCRIPT = """
import sys, time, fastrbf
from concurrent.futures import ThreadPoolExecutor
from tests.toys import BOX, bowl

def fun(x):
    with open(sys.argv[2], "a") as calls:
        calls.write(f"{x.tolist()}\\n")
    time.sleep(0.01)
    return bowl(x)

workers = 1 if sys.argv[3] == "1" else ThreadPoolExecutor(int(sys.argv[3]))
fastrbf.minimize(fun, BOX, max_evals=60, seed=3, journal=sys.argv[1], workers=workers)
"""


@posix
@pytest.mark.parametrize(("workers", "kills"), [(1, (4, 25)), (3, (20,))])
def test_real_kills(path, tmp_path, workers, kills):
    log = tmp_path / "calls"
    log.touch()
    for count in kills:
        command = [sys.executable, "-c", SCRIPT, path, log, str(workers)]
        process = subprocess.Popen(command, cwd=ROOT)
        wait_until(lambda count=count: log.read_text().count("\n") >= count)
        process.kill()
        assert process.wait(PATIENCE) == -signal.SIGKILL
    calls, keywords = [], {"method": "auto", "max_evals": 60, "seed": 3}
    result = run(path, calls, keep_evaluations=True, **keywords)
    made = [*log.read_text().splitlines(), *(str(x.tolist()) for x in calls)]
    assert set(made) == set(map(str, result.history.x.tolist()))
    assert result.nfev == 60 <= len(made) <= 60 + workers * len(kills)
    if workers == 1:
        assert_same(result, run(None, **keywords))


def test_a_finished_run_is_not_touched(path):
    first = run(path)
    before, calls = path.read_bytes(), []
    assert_same(run(path, calls), first)
    assert (calls, path.read_bytes()) == ([], before)


@pytest.mark.parametrize(
    "change", [{"max_evals": 16}, {"max_evals": 4}, {"max_evals": 16, "method": "gutmann"}]
)
def test_budget_and_method_may_change(path, change):
    first, calls = run(path), []
    second = run(path, calls, **change)
    np.testing.assert_array_equal(second.history.x[:10], first.history.x)
    assert len(calls) == max(change["max_evals"] - 10, 0)


def test_a_run_with_changed_settings_resumes_exactly_too(path):
    run(path, seed=1)
    whole = run(path, seed=2, max_evals=20)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-7]))
    assert_same(run(path, max_evals=20), whole)


@pytest.mark.parametrize(
    ("change", "evaluated"),
    [({}, 4), ({"max_evals": 2}, 2), ({"constraints": {"type": "ineq", "fun": lambda x: x[1]}}, 3)],
)
def test_pending_points_come_first_as_far_as_they_still_may(path, change, evaluated):
    design = [[0, 0.5], [1, 1], [2, 0.5], [0, -1]]
    with fastrbf.Optimizer(BOX, journal=path, design=design) as optimizer:
        optimizer.ask(4)
    points = run(path, **change).history.x.tolist()
    assert points[:evaluated] == design[:evaluated]
    assert not any(point in points for point in design[evaluated:])


def test_an_interrupted_batch_loses_nothing(path):
    def fun(x):
        if len(calls) == 6:
            raise KeyboardInterrupt
        calls.append(x)
        return bowl(x)

    calls, keywords = [], {"batch_size": 4, "seed": 0, "max_evals": 10, "method": Walk()}
    with pytest.raises(KeyboardInterrupt):
        fastrbf.minimize(fun, BOX, journal=path, **keywords)
    copy = shutil.copy(path, path.with_name("copy"))
    with fastrbf.Optimizer(BOX, journal=copy) as optimizer:
        assert (optimizer.result().nfev, len(optimizer.pending)) == (6, 2)
    with ThreadPoolExecutor(2) as pool:
        assert_same(
            run(path, calls, workers=pool, keep_evaluations=True, **keywords), run(None, **keywords)
        )
    assert len(calls) == 10


def test_optimizer_resumes_with_its_pending_points(path):
    plain = fastrbf.Optimizer(BOX, seed=5)
    for step in range(5):
        with fastrbf.Optimizer(BOX, seed=None if step else 5, journal=path) as resumed:
            np.testing.assert_array_equal(resumed.ask(3), plain.ask(3))
            for optimizer in (plain, resumed):
                X = optimizer.pending
                optimizer.tell(X[:2], [bowl(x) for x in X[:2]])
                if step == 2:
                    optimizer.cancel(X[2])
    assert_same(resumed.result(), plain.result())
    with pytest.raises(JournalError, match="closed"):
        resumed.ask()


def refuses(path, message, **keywords):
    before, calls = path.read_bytes(), []
    with pytest.raises(JournalError, match=message):
        run(path, calls, **{"max_evals": 20, **keywords})
    assert (calls, path.read_bytes()) == ([], before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": BOX * 2}, "2 variables, not 4"),
        ({"bounds": dict(zip("ab", BOX, strict=True))}, "had no names"),
        ({"costly_constraints": 2}, "costly_constraints=0, not 2"),
    ],
)
def test_another_problem(path, change, message):
    run(path)
    path.write_bytes(path.read_bytes() + b'{"event": "as')  # Not even this is repaired.
    refuses(path, f"another problem: .*{message}", **change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": [(-2, 3), (-1, 5)]}, "variable 1 had high 2.0, not 5.0"),
        ({"integrality": [1, 0]}, "type 'real', not 'integer'"),
    ],
)
def test_changed_variables_are_reported_and_keep_the_evaluations(path, change, message):
    before = run(path).history
    with pytest.warns(UserWarning, match=message):
        result = run(path, max_evals=len(before) + 3, **change)
    np.testing.assert_array_equal(result.history.x[:-3], before.x)
    assert_same(read_journal(path), result)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda line: line[:40] + b"\n", "line 6: it is not a JSON"),
        (lambda line: b"\xff\xfe" + line, "line 6: it is not a JSON"),
        (lambda line: b"[]\n", "line 6: it is not a JSON"),
        (lambda line: line.replace(b'"value": ', b'"value": -'), "line 6: its checksum"),
        (lambda line: b'{"event": "told", "x": [0, 0], "phase": ""}\n', "line 6: it lacks 'value'"),
        (lambda line: b'{"event": "cancelled", "x": [0, 9]}\n', "line 6: 9 is outside"),
    ],
)
def test_damage_further_up(path, spoil, message):
    run(path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:5], spoil(lines[5]), *lines[6:]]))
    refuses(path, message)


@pytest.mark.parametrize("ending", [b'"crc": "00000000"},', b'"x": 1,5}\n'])
def test_a_spoilt_last_line_is_not_taken_for_a_torn_one(path, ending):
    run(path)
    path.write_bytes(path.read_bytes().rpartition(b'"crc"')[0] + ending)
    refuses(path, "line 22: it is not a JSON")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("my notes", "not a fastrbf journal"),
        ('{"a": 1}\n', "not a fastrbf journal"),
        ('{"format": "fastrbf-journal", "version": 99}\n', "version 99"),
    ],
)
def test_another_kind_of_file(path, text, message):
    path.write_text(text)
    refuses(path, message)


def test_an_unusable_path(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "run.jsonl"):
        with pytest.raises(JournalError, match="cannot open"):
            run(path)


def test_a_second_writer(path):
    optimizer = fastrbf.Optimizer(BOX, journal=path)
    optimizer.tell([0, 0], 1.0)
    assert read_journal(path).fun == 1.0
    refuses(path, "in use")
    del optimizer
    assert run(path).nfev == 10


@pytest.mark.parametrize("meddle", [Path.unlink, lambda path: path.write_text("")])
def test_a_writer_that_ignores_the_lock(path, meddle):
    with pytest.raises(JournalError, match="another writer") as caught:
        run(path, callback=lambda result: meddle(path) and False)
    assert caught.value.partial_result.nfev == 1


@posix
def test_a_forked_child_does_not_keep_the_lock(path):
    script = (
        "import os, sys, fastrbf\n"
        f"kept = fastrbf.Optimizer({BOX}, journal=sys.argv[1])\n"
        "if os.fork() == 0: print(flush=True); sys.stdin.read()\n"
        "os._exit(0)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as parent:
        parent.stdout.readline()
        assert parent.wait(PATIENCE) == 0
        assert run(path).nfev == 10


@posix
def test_a_write_that_the_system_cuts_short(path):
    import resource

    optimizer = fastrbf.Optimizer(BOX, journal=path)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 30, limits[1]))
    try:
        with pytest.raises(JournalError, match="cannot write"):
            optimizer.tell([0, 0], 1.0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (path.read_bytes(), optimizer.result().nfev) == (before, 0)
    optimizer.tell([0, 0], 1.0)
    assert read_journal(path).nfev == 1


@pytest.mark.parametrize("batch_size", [None, 3])
def test_a_full_disk_keeps_the_last_evaluation_in_the_result(path, monkeypatch, batch_size):
    def fsync(descriptor):
        if len(calls) == 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        synced.append(path.read_bytes())

    calls, synced = [], []
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(JournalError, match="No space left") as caught:
        run(path, calls, batch_size=batch_size)
    assert caught.value.partial_result.nfev == len(calls) == 5
    assert path.read_bytes() == synced[-1]
    assert read_journal(path).nfev == 4


@pytest.mark.parametrize(
    "keywords",
    [
        {"cheap_oracle": fastrbf.CheapOracle(cheap, 0.25)},
        {"constraints": NonlinearConstraint(np.sum, 1.5, 9), "x0": [0.4, 0.4]},
        {"target": 0.5},
        {"noisy": True, "method": "grid", "max_evals": 20},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
def test_a_reader_sees_the_runs_own_result(path, keywords):
    result, read = run(path, seed=0, **keywords), read_journal(path)
    assert_same(read, result)
    assert (read.status, list(read.history.exact)) == (result.status, list(result.history.exact))
    np.testing.assert_array_equal(read.history.maxcv, result.history.maxcv)


def test_format_1_still_loads(path):
    result = read_journal(SAMPLE)
    assert (result.x, result.fun) == ({"rate": 0.5, "layers": 2, "coat": "émail"}, 1.25)
    assert (result.nfev, result.history.failed.sum(), len(result.history)) == (4, 1, 5)
    shutil.copy(SAMPLE, path)
    with fastrbf.Optimizer(MIXED, Walk(), costly_constraints=1, journal=path) as optimizer:
        assert_same(optimizer.result(), result)
        assert len(optimizer.pending) == 1


@pytest.mark.parametrize(
    "resave",
    [
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b"\n", b"\n\n"),
        lambda data: data.replace(b'": ', b'":').replace(b"\\u00e9", "é".encode()).rstrip(),
    ],
)
def test_an_editor_may_save_it_again(path, resave):
    path.write_bytes(resave(SAMPLE.read_bytes()))
    with fastrbf.Optimizer(MIXED, Walk(), costly_constraints=1, journal=path) as optimizer:
        assert_same(optimizer.result(), read_journal(SAMPLE))
        optimizer.tell(optimizer.pending[0], (0.5, [0.0]))
    assert read_journal(path).fun == 0.5


@given(st.floats(1e-3, 1), st.integers(0, 3), st.floats(), st.floats(), st.none() | st.text())
def test_records_keep_every_bit(rate, choice, value, constraint, error):
    codec = Codec(Space(MIXED))
    outputs = flatten("pair", {"fun": np.array(value), "constraints": np.array([constraint])})
    told = Told((rate, 3.0, float(choice)), Outcome(*outputs, error=error), "global")
    text = json.dumps(codec.write(told), allow_nan=False)
    with np.printoptions(floatmode="unique"):
        assert repr(codec.read(json.loads(text))) == repr(told)


def test_choices_that_look_alike_stay_apart(path):
    choices = [lambda: 1.0, lambda: 2.0]
    for _ in range(2):
        with fastrbf.Optimizer({"f": fastrbf.Categorical(choices)}, journal=path) as optimizer:
            optimizer.tell({"f": choices[1]}, 2.0)
    assert [entry.x["f"] for entry in optimizer.result().history] == [choices[1]] * 2


def test_the_collector_runs_again_after_a_journal_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("no journal\n")
    with pytest.raises(fastrbf.JournalError):
        fastrbf.Optimizer([(0, 1)], journal=tmp_path / "notes.txt")
    assert gc.isenabled()
