"""Published test problems with known optima. See docs/problems.md."""

from difflib import get_close_matches

from fastrbf.problems import (
    _costa_nannicini,
    _dixon_szego,
    _elster_neumaier,
    _minlplib,
    _quttineh_box,
    _quttineh_constrained,
    _quttineh_integer,
)
from fastrbf.problems._problem import Problem
from fastrbf.problems._shepard import shepard

__all__ = ["Problem", "collection", "get", "shepard"]

_COLLECTIONS: dict[str, tuple[Problem, ...]] = {
    "dixon_szego": _dixon_szego.PROBLEMS,
    "costa_nannicini_continuous": _costa_nannicini.PROBLEMS,
    "costa_nannicini_integer": _minlplib.PROBLEMS,
    "elster_neumaier": _elster_neumaier.PROBLEMS,
    "quttineh_box": _quttineh_box.PROBLEMS,
    "quttineh_constrained": _quttineh_constrained.PAPER_I,
    "quttineh_ego_constrained": _quttineh_constrained.PAPER_III,
    "quttineh_integer": _quttineh_integer.PROBLEMS,
}
_BY_NAME = {problem.name: problem for group in _COLLECTIONS.values() for problem in group}


def get(name: str) -> Problem:
    """The problem called `name`, from any collection."""
    if name not in _BY_NAME:
        close = get_close_matches(str(name), _BY_NAME)
        hint = f"did you mean {' or '.join(map(repr, close))}?" if close else "see collection()"
        raise ValueError(f"unknown problem {name!r}: {hint}")
    return _BY_NAME[name]


def collection(name: str) -> tuple[Problem, ...]:
    """The problems of a published test set, such as "dixon_szego"."""
    if name not in _COLLECTIONS:
        raise ValueError(f"unknown collection {name!r}: choose from {', '.join(_COLLECTIONS)}")
    return _COLLECTIONS[name]
