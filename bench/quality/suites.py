"""The suites: their problems, halves, budgets and scores.

Workers and stored runs know a problem by its name alone.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

from bench.quality import scores
from bench.quality.cases import bounded, coco, designs, fits, many, rough, smooth, tuning
from bench.quality.cases.case import Case, as_case
from fastrbf import problems

HALVES = ("tuning", "reporting")
_FIRST_INSTANCE = {"tuning": 1, "reporting": 11}
_SHORT_NAMES = {"continuous": "costa_nannicini_continuous", "integer": "costa_nannicini_integer"}
_COCO = {"bbob": coco.bbob, "noisy": partial(coco.bbob, noise=1.0), "mixint": coco.mixed_integer}
_MAKERS: dict[str, Callable[[str, str, int], Case]] = {
    "smooth": smooth.make,
    "bounded": bounded.make,
    "rough": rough.make,
    "fit": fits.make,
    "design": designs.make,
    "many": many.make,
    "tuning": tuning.make,
}


@dataclass(frozen=True)
class Suite:
    family: str | None  # how its problems' names begin; None for a set of `fastrbf.problems`
    keys: Sequence[str]
    score: scores.Score
    budget_factor: int  # evaluations per d + 1; 0 if each problem has its own budget
    instances: int = 1  # in each half
    dims: Sequence[int] = ()  # of COCO's functions
    early: int = 3  # the early score is at the budget over this

    def budget(self, case: Case, factor: int | None = None) -> int:
        """A `factor` takes the place of the suite's."""
        return (factor or self.budget_factor) * (case.dim + 1) or case.budget


SUITES = {
    "bbob": Suite("bbob", coco.FUNCTIONS, scores.COCO, 30, 3, (2, 5, 10)),
    "bbob-multimodal": Suite("bbob", coco.FUNCTIONS[14:], scores.COCO, 30, 3, (2, 5, 10)),
    "bbob-20": Suite("bbob", coco.FUNCTIONS, scores.COCO, 30, 3, (20,)),
    "bbob-early": Suite("bbob", coco.FUNCTIONS, scores.COCO, 3, 10, (2, 5)),
    "bbob-short": Suite("bbob", coco.FUNCTIONS, scores.COCO, 10, 3, (2, 5)),
    "noisy": Suite("noisy", coco.FUNCTIONS, scores.COARSE, 40, 1, (2, 5)),
    "mixint": Suite("mixint", coco.FUNCTIONS, scores.COCO, 20, 2, (5,)),
    "smooth": Suite("smooth", [*smooth.PROBLEMS], scores.FROM_START, 10, 8),
    "bounded": Suite("bounded", [*bounded.PROBLEMS], scores.FROM_START, 30, 4),
    "rough": Suite("rough", rough.PROBLEMS, scores.FROM_START, 30, 3),
    "fits": Suite("fit", [*fits.MODELS], scores.RELATIVE, 10, 6),
    "misfit": Suite("fit", fits.KINKED, scores.RELATIVE, 15, 2),
    "fits-multimodal": Suite("fit", [*fits.SEVERAL_MINIMA], scores.RELATIVE, 30, 6),
    "designs": Suite("design", [*designs.PROBLEMS], scores.RELATIVE, 20, 4),
    "tuning": Suite("tuning", [*tuning.PROBLEMS], scores.FROM_QUARTILE, 0, 10),
    "many": Suite("many", [*many.PROBLEMS], scores.FIRST_DIGITS, 0, 4, early=5),
}


def get(suite: str) -> Suite:
    if suite in SUITES:
        return SUITES[suite]
    members = problems.collection(_SHORT_NAMES.get(suite, suite))
    return Suite(None, [problem.name for problem in members], scores.ONE_PERCENT, 30)


def problem_names(
    suite: str,
    dims: Sequence[int] | None = None,
    instances: Sequence[int] | None = None,
    half: str = "tuning",
) -> list[str]:
    """COCO's halves differ in their instances. The other suites' share no problem either."""
    chosen = get(suite)
    if chosen.family is None:
        return list(chosen.keys)
    first = _FIRST_INSTANCE[half]
    dims, instances = dims or chosen.dims, instances or range(first, first + chosen.instances)
    if min(instances) < 1:
        raise ValueError("instances count from 1")
    if chosen.family not in _COCO:
        keys = chosen.keys[HALVES.index(half) :: 2]
    elif min(dims) < 2:
        raise ValueError("BBOB needs dimensions from 2")
    elif chosen.family == "mixint" and not set(dims) <= set(coco.MIXED_DIMS):
        raise ValueError(f"mixint has the dimensions {coco.MIXED_DIMS}")
    else:
        keys = [f"{function}_d{dim}" for dim in dims for function in chosen.keys]
    return [f"{chosen.family}_{key}_i{instance}" for key in keys for instance in instances]


def seeds(suite: str, half: str) -> Sequence[int]:
    """Each instance has a seed of its own, so only suites without instances need several."""
    if get(suite).family:
        return [0]
    return range(5) if half == "tuning" else range(1000, 1005)


def without_instance(name: str) -> str:
    return re.sub(r"_i\d+$", "", name)


@cache
def load(name: str) -> Case:
    match = re.fullmatch(r"([a-z]+)_(.+)_i(\d+)", name)
    if match is None:
        return as_case(problems.get(name))
    family, key, instance = match.groups()
    if family in _COCO:
        return _COCO[family](name, *map(int, re.findall(r"\d+", key)), int(instance))
    return _MAKERS[family](name, key, int(instance))
