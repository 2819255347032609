"""A journal is resumed by the program that wrote it, and by no other."""

import dataclasses
import datetime
import functools
import json
import logging
import shutil
import subprocess
import sys
import threading
import time
import types
import uuid
import weakref
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fastrbf
from tests.toys import BOX, ROOT, Walk, bowl


@pytest.fixture
def run(tmp_path):
    def minimize(fun, args=(), max_evals=3, **keywords):
        keywords |= {"method": Walk(), "max_evals": max_evals, "journal": tmp_path / "run.jsonl"}
        return fastrbf.minimize(fun, BOX, args, **keywords)

    return minimize


def ignoring(x, *args, **keywords):
    return bowl(x)


def typed(text, file="<cell>"):
    scope = {"__name__": "__main__", "np": np, "functools": functools}
    exec(compile(text, str(file), "exec"), scope)
    return scope["f"]


@dataclasses.dataclass(slots=True)
class Wing:
    span: float
    calls: int = 0

    def lift(self, x):
        return self.span * bowl(x)

    def __call__(self, x):
        self.calls += 1
        return self.lift(x)


def shifted(centre):
    return lambda x: bowl(x - centre)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ((), (1,)),
        (0.5, 0.5000001),
        ("steel", "brass"),
        (None, 3),
        ("2024-01-01", "2024-01-02"),
        ([1, 2], [1, 2, 3]),
        ("/data/a.csv", "/data/b.csv"),
        (np.arange(5000.0), np.where(np.arange(5000) == 2500, 0, np.arange(5000.0))),
        ({"load": 1}, {"load": 1, "wind": 2}),
        ([{"load": k} for k in range(99)], [{"load": k % 98} for k in range(99)]),
        (pd.DataFrame({"a": [1.0], "b": ["p"]}), pd.DataFrame({"a": [2.0], "b": ["p"]})),
        (sparse.csr_array(np.eye(2)), sparse.csr_array(2 * np.eye(2))),
        (Wing(1.0), Wing(2.0)),
        (types.SimpleNamespace(mesh=1), types.SimpleNamespace(mesh=2)),
        (np.sin, np.cos),
    ],
)
def test_other_args_are_refused(run, tmp_path, before, after):
    run(ignoring, before)
    content = (tmp_path / "run.jsonl").read_bytes()
    with pytest.raises(fastrbf.JournalError, match=r"args.* was .*keep_evaluations.*start anew"):
        run(ignoring, after, 6)
    assert (tmp_path / "run.jsonl").read_bytes() == content


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (sum, max),
        (lambda x: x[0], lambda x: x[1]),
        (shifted(0.1), shifted(0.2)),
        (functools.partial(ignoring, load=1), functools.partial(ignoring, load=2)),
        (Wing(1.0), Wing(2.0)),
        (Wing(1.0).lift, Wing(2.0).lift),
        *(
            (typed(text.replace("?", "1")), typed(text.replace("?", "2")))
            for text in [
                "K = ?\ndef f(x): return K * x[0]",
                "K = {'k': ?, 'budget': 5}\ndef f(x): return K['k'] * x[0]",
                "def f(x, k=?): return k * x[0]",
                "def f(x): return dict(a1=0, **dict(b?=1)).get('b1', 0)",
                "def g(x): return sum(? * v for v in x)\ndef f(x): return g(x)",
                "@functools.cache\ndef g(): return ?\ndef f(x): return g()",
                "class C:\n @staticmethod\n def g(): return ?\ndef f(x): return C.g()",
                "class C:\n def g(self): return ?\ndef f(x): return C().g()",
            ]
        ),
    ],
)
def test_another_function_is_refused_until_the_user_vouches(run, before, after):
    first = run(before)
    with pytest.raises(fastrbf.JournalError, match="another problem"):
        run(after, max_evals=4)
    assert run(after, max_evals=4, keep_evaluations=True).history.fun[0] == first.history.fun[0]
    assert run(after, max_evals=5).nfev == 5


def test_a_function_that_gave_no_value_may_be_mended(run):
    run(lambda x: np.nan)
    assert run(bowl, retry_failed=True).success


def test_retrying_failures_admits_mended_code_and_no_other_change(run):
    start = {"x0": [np.zeros(len(BOX)), np.full(len(BOX), 0.5)], "retry_failed": True}
    run(lambda x, shift: np.nan if x[0] == 0 else bowl(x) + shift, (1,), **start)
    with pytest.raises(fastrbf.JournalError, match="args"):
        run(lambda x, shift: bowl(x) + shift, (2,), **start)
    assert not run(lambda x, shift: bowl(x) + shift, (1,), **start).history.failed.any()
    with pytest.raises(fastrbf.JournalError, match="code of fun"):
        run(lambda x, shift: bowl(x) - shift, (1,), **start)


def test_comments_layout_and_unused_settings_do_not_count(run):
    run(typed("K = {'k': 2, 'budget': 3}\ndef f(x):\n try: return np.sum(x) * K['k']\n finally: 0"))
    text = """import numpy as np
K = {"budget": 5, "k": 2.0}
def f(x):
    "The sum."
    try:  # Doubled.
        return np.sum(
            x
        ) * K["k"]
    finally:
        0
"""
    assert run(typed(text), max_evals=5).nfev == 5


def test_what_a_run_changes_itself_does_not_count(run):
    count, log, cache, wing = 0, [], {}, Wing(1.0)

    def fun(x, rng, buffer):
        nonlocal count
        count += 1
        log.append(x)
        buffer[:] = cache[str(count)] = rng.random()
        return wing(x)

    args = (np.random.default_rng(), np.zeros(2))
    for budget in (2, 4, 4, 6):
        assert run(fun, args, budget).nfev == budget
        fun(np.zeros(2), *args)


def test_args_without_a_steady_form_do_not_count(run, tmp_path):
    for budget in (2, 4):
        (folder := tmp_path / str(budget)).mkdir()
        with open(folder / "log", "w") as file:
            data = np.linspace(1, 2, 9) / 7 * (1 + budget * 1e-16)  # As on another processor.
            args = (file, folder, folder / "log", object(), threading.Lock(), data)
            args += (logging.getLogger(str(budget)), {"api_key": f"hidden{budget}"})
            job = types.SimpleNamespace(id=uuid.uuid4().hex, began=datetime.datetime.now())
            args += (job, time.monotonic() - 1e-7, weakref.proxy(set()), mock.Mock())
            assert run(ignoring, args, budget).nfev == budget


def test_text_is_not_given_away(run, tmp_path):
    run(ignoring, "open sesame")
    assert "sesame" not in (tmp_path / "run.jsonl").read_text()


def test_a_large_tangle_is_described_briefly(run, tmp_path):
    tangle = [[] for _ in range(25)]
    for entry in tangle:
        entry += tangle
    run(ignoring, (tangle, np.broadcast_to(1.0, (10**3, 10**3))))
    assert (tmp_path / "run.jsonl").stat().st_size < 50_000


SCRIPT = """
import os, sys, tempfile, time, fastrbf
from tests.toys import BOX, Walk
BEGAN, STAMP, PID, HERE = time.time(), time.strftime("%H%M%S"), os.getpid(), os.getcwd()
SCRATCH, KINDS = tempfile.mkdtemp(dir="."), {"a", "b", "c", "d"}
def f(x):
    print(time.time() - BEGAN, STAMP, PID, HERE, SCRATCH, KINDS, "a" in {"a", "b", "c"})
    return x[0]
fastrbf.minimize(f, BOX, method=Walk(), max_evals=int(sys.argv[1]), journal="run.jsonl")
"""


def test_another_process_in_another_folder_goes_on(tmp_path):
    folder = tmp_path / "2"
    folder.mkdir()
    for budget in ("2", "4"):
        folder = shutil.move(folder, tmp_path / f"at {budget} {time.time()}")
        (folder / "go.py").write_text(f"import sys; sys.path += [{str(ROOT)!r}]\n{SCRIPT}")
        subprocess.run([sys.executable, "go.py", budget], cwd=folder, check=True)
    assert fastrbf.read_journal(folder / "run.jsonl").nfev == 4


def test_under_another_python_the_syntax_decides(run, tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text)
        return typed(text, tmp_path / name)

    run(written("a.py", "def f(x): return x[0]"))
    path = tmp_path / "run.jsonl"
    header, settings, *events = path.read_text().splitlines()
    record = json.loads(settings)
    del record["crc"]
    record["source"]["fun"] = {"cpython 9.9": "0", "syntax": record["source"]["fun"]["syntax"]}
    path.write_text("\n".join([header, json.dumps(record), *events]))
    with pytest.raises(fastrbf.JournalError, match="code of fun has changed"):
        run(written("b.py", "def f(x): return x[1]"))
    assert run(written("c.py", "# New.\ndef f(x):\n  return (x[0])"), max_evals=4).nfev == 4


def test_an_estimator_with_other_parameters_is_refused(run):
    ridge = pytest.importorskip("sklearn.linear_model").Ridge
    run(ignoring, ridge(alpha=1))
    assert run(ignoring, ridge(alpha=1), 4).nfev == 4
    with pytest.raises(fastrbf.JournalError, match="alpha was 1 and is now 2"):
        run(ignoring, ridge(alpha=2))
