"""A test problem, with what a solver is shown of it."""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastrbf.problems import Problem


class Reading(NamedTuple):
    returned: Any  # to the solver
    shown: float  # the objective's value in `returned`, NaN if the evaluation failed
    true: float  # what the point is scored by
    feasible: bool = True


@dataclass(frozen=True)
class Case(Problem):
    """`fun` is the true objective. Solvers are given `x0`, which they are not for a `Problem`."""

    source: str = ""
    noise: float = 0.0  # the standard deviation
    distort: Callable[[np.ndarray, float], float] | None = None  # from x and the true value
    budget: int | None = None  # if its suite has no rule for that

    def read(self, x: np.ndarray, rng: np.random.Generator) -> Reading:
        true = float(self.fun(x))
        shown = self.distort(x, true) if self.distort else true
        if self.noise:
            shown += self.noise * rng.standard_normal()
        return Reading(shown, shown, true)

    @property
    def start(self) -> np.ndarray:
        return np.mean(self.bounds, axis=1) if self.x0 is None else np.array(self.x0)


def as_case(problem: Problem) -> Case:
    return problem if isinstance(problem, Case) else Case(**vars(problem) | {"x0": None})


def generator(name: str) -> np.random.Generator:
    """Draws what sets one instance of a problem apart from another."""
    return np.random.default_rng(zlib.crc32(name.encode()))


@cache
def table(name: str) -> dict[str, Any]:
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text(encoding="utf-8"))


def box(low, high) -> tuple[tuple[float, float], ...]:
    return tuple((float(a), float(b)) for a, b in zip(low, high, strict=True))
