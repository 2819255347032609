"""The problems of each suite. Workers and stored runs know a problem by its name alone."""

import re
from collections.abc import Sequence
from functools import cache

from fastrbf import problems
from fastrbf.problems import Problem

BBOB_FUNCTIONS = {"bbob": range(1, 25), "bbob-multimodal": range(15, 25)}
_SHORT_NAMES = {"continuous": "costa_nannicini_continuous", "integer": "costa_nannicini_integer"}

# cocoex draws its rotations into a buffer of fixed size, and crashes the process beyond this.
_COCOEX_MAX_DIM = 54


def problem_names(suite: str, dims: Sequence[int], instances: Sequence[int]) -> list[str]:
    """The problems of a BBOB suite in `dims` and `instances`, or of a `fastrbf.problems` set."""
    if suite not in BBOB_FUNCTIONS:
        return [problem.name for problem in problems.collection(_SHORT_NAMES.get(suite, suite))]
    if min(dims) < 2 or min(instances) < 1:
        raise ValueError("BBOB needs dimensions from 2 and instances from 1")
    return [
        f"bbob_f{function:02}_d{dim}_i{instance}"
        for dim in dims
        for function in BBOB_FUNCTIONS[suite]
        for instance in instances
    ]


@cache
def load(name: str) -> Problem:
    match = re.fullmatch(r"bbob_f(\d+)_d(\d+)_i(\d+)", name)
    if match is None:
        return problems.get(name)
    function, dim, instance = map(int, match.groups())
    source = from_cocoex if dim <= _COCOEX_MAX_DIM else from_cma
    fun, minimum = source(function, dim, instance)
    return Problem(name, fun, ((-5.0, 5.0),) * dim, minimum)


def from_cocoex(function: int, dim: int, instance: int):
    import cocoex

    bare = cocoex.BareProblem("bbob", function, dim, instance)
    return bare, bare.best_value()


def from_cma(function: int, dim: int, instance: int):
    """The same functions from BBOB's Python implementation, which takes any dimension."""
    from cma import bbobbenchmarks

    fun, minimum = bbobbenchmarks.instantiate(function, iinstance=instance)
    return fun, float(minimum)
