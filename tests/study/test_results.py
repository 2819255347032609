"""The result so far, which a callback gets: right whenever it is read, and at a flat cost."""

import math
import pickle
import sys
import tracemalloc

import numpy as np
import pytest

import fastrbf

BOX = [(0, 1)] * 3
FIELDS = ["x", "fun", "phase", "method", "failed", "feasible", "maxcv", "exact", "constraints"]
FIELDS += ["error", "output_table", "output_names", "noise"]


def parts(x):
    return {"mass": x.sum(), "stress": 1 - x[0], "curve": x * x} if x[1] < 0.9 else math.nan


PROBLEMS = {
    "number": (lambda x: x @ x, {}),
    "limits": (parts, {"objective": "mass", "costly_constraints": {"stress": (None, 0.5)}}),
    "infeasible": (parts, {"objective": "mass", "costly_constraints": {"stress": (None, -1)}}),
    "front": (lambda x: [x[0] // 0.2, 1 - x[0] // 0.2], {"objective": [0, 1]}),
    "residuals": (lambda x: x - 0.3, {"objective": lambda r: r @ r}),
}


def assert_alike(result, expected):
    assert result.keys() - {"overhead"} == expected.keys() - {"overhead"}
    for name in ("x", "fun", "outputs", "maxcv", "nit"):
        np.testing.assert_equal(result[name], expected[name], name)
    for key in {"history", "front"} & result.keys():
        np.testing.assert_equal(list(result[key]), list(expected[key]))
        for name in FIELDS:
            np.testing.assert_equal(getattr(result[key], name), getattr(expected[key], name), name)


@pytest.mark.parametrize("read", [lambda result: result, lambda r: pickle.loads(pickle.dumps(r))])
@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_kept_result_shows_the_run_as_it_was(kind, read):
    fun, goal = PROBLEMS[kind]
    starts = np.vstack([[0.5, 0.95, 0.5], np.random.default_rng(0).random((69, 3))])
    seen = []
    fastrbf.minimize(fun, BOX, x0=starts, max_evals=70, callback=seen.append, **goal)
    for count in (1, 2, 3, 8, 64, 70):
        short = fastrbf.minimize(fun, BOX, x0=starts[:count], max_evals=count, **goal)
        assert seen[count - 1].nfev == count
        assert_alike(read(seen[count - 1]), short)


def test_a_later_tolerance_does_not_change_an_earlier_result():
    excess, seen = iter([1e-9, 1.0, 2.0, 3.0]), []
    keywords = {"costly_constraints": 1, "max_evals": 4, "callback": seen.append}
    final = fastrbf.minimize(lambda x: (x[0], [next(excess)]), BOX, **keywords)
    assert final.history.feasible[0] and not seen[0].history.feasible[0]


def test_a_callback_may_write_on_its_result():
    def scribble(result):
        for name in ("x", "fun", "maxcv", "constraints", "output_table", "exact"):
            getattr(result.history, name)[:] = 0

    fun, goal = PROBLEMS["limits"]
    keywords = {"max_evals": 20, "seed": 0, **goal}
    scribbled = fastrbf.minimize(fun, BOX, callback=scribble, **keywords)
    assert_alike(scribbled, fastrbf.minimize(fun, BOX, **keywords))


@pytest.mark.parametrize("kind", PROBLEMS)
def test_work_and_memory_for_a_callback_do_not_grow(kind):
    fun, goal = PROBLEMS[kind]

    def between_objective_and_callback(earlier):
        starts, lines, costs = np.random.default_rng(0).random((earlier + 5, 3)), [0], []

        def count_line(frame, event, argument):
            lines[0] += 1
            return count_line

        def traced(x):
            if len(costs) >= earlier:
                tracemalloc.start()
                sys.settrace(count_line)
            return fun(x)

        def callback(result):
            assert result.history[-1].phase == "x0" and len(result.history) == result.nfev
            sys.settrace(tracer)
            costs.append((lines[0], tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
            lines[0] = 0

        tracer = sys.gettrace()
        fastrbf.minimize(traced, BOX, x0=starts, max_evals=len(starts), callback=callback, **goal)
        return np.median(costs[earlier:], axis=0)

    short, long = map(between_objective_and_callback, (40, 800))
    assert short.all() and (long < 1.5 * short).all()
