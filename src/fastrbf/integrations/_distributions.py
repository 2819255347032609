"""Optuna's distributions as our variables, and the search space that a study's trials show."""

import copy
import itertools
from typing import Any, NamedTuple

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial

from fastrbf.space import Categorical, Integer, Real
from fastrbf.space.variables import Variable

Distributions = dict[str, BaseDistribution]
Condition = dict[str, list[int]]  # A categorical parameter, and the indices of some choices.

_MAX_EXACT_INTEGER = 2**44  # A wider range is searched as a real one.
# A range that changes this often depends on other parameters, so all of its values are searched.
_RECENT_TRIALS, _MAX_RECENT_CHANGES = 6, 2


class StudySpace(NamedTuple):
    """What is modelled of a study."""

    distributions: Distributions
    conditions: dict[str, Condition]
    constraints: tuple[str, ...]

    def able_to_hold(self, given: dict[str, Any]) -> "StudySpace":
        """Without the parameters that are fixed out of their range, where no trial would count."""
        kept = {k: v for k, v in self.distributions.items() if k not in given or holds(v, given[k])}
        return self._replace(distributions=kept)


class CompletedTrials:
    """The parameters and constraints that completed trials have had."""

    def __init__(self) -> None:
        self.numbers: set[int] = set()
        self._params: list[dict[str, Any]] = []
        self._recent: dict[str, list[Any]] = {}
        self._hulls: dict[str, Any] = {}
        self._counts: dict[str, int] = {}
        self._constraints: set[str] = set()

    def add(self, trial: FrozenTrial) -> None:
        """Take in a trial."""
        self.numbers.add(trial.number)
        self._params.append(trial.params)
        self._constraints.update(constraints_of(trial))
        for name, entry in trial.distributions.items():
            self._counts[name] = self._counts.get(name, 0) + 1
            self._recent[name] = [*self._recent.get(name, []), entry][-_RECENT_TRIALS:]
            self._hulls[name] = _hull(self._hulls.get(name, entry), entry)

    def space(self) -> StudySpace:
        """The parameters that every trial has, or that some choices of another call for."""
        distributions: Distributions = {}
        conditions = {}
        for name in sorted(self._counts, key=lambda name: (-self._counts[name], name)):
            recent = self._recent[name]
            changes = sum(old != new for old, new in itertools.pairwise(recent))
            entry = self._hulls[name] if changes > _MAX_RECENT_CHANGES else recent[-1]
            if entry.single():
                continue
            if self._counts[name] < len(self._params):
                if (condition := self._condition(name, distributions)) is None:
                    continue
                conditions[name] = condition
            distributions[name] = entry
        constraints = tuple(sorted(self._constraints))
        return StudySpace(dict(sorted(distributions.items())), conditions, constraints)

    def _condition(self, name: str, candidates: Distributions) -> Condition | None:
        for parent, entry in candidates.items():
            if isinstance(entry, CategoricalDistribution):
                seen: dict[bool, set[Any]] = {True: set(), False: set()}
                for params in self._params:
                    choice = coordinate(entry, params[parent]) if parent in params else None
                    seen[name in params].add(choice)
                if None not in seen[True] and not seen[True] & seen[False]:
                    return {parent: sorted(seen[True])}
        return None


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """A trial's constraint values. Before Optuna 5 only other samplers set them, as a list."""
    if hasattr(trial, "constraints"):
        return trial.constraints
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}


def _hull(old: Any, new: Any) -> Any:
    if isinstance(new, CategoricalDistribution) or old == new:
        return new
    if _is_stepped(new) and (old.step != new.step or (old.low - new.low) % new.step):
        return new
    hull = copy.copy(new)
    hull.low, hull.high = min(old.low, new.low), max(old.high, new.high)
    return hull


def _is_stepped(entry: Any) -> bool:
    return entry.step is not None and not (isinstance(entry, IntDistribution) and entry.step == 1)


def variable(entry: Any, when: Condition | None) -> Variable:
    """A parameter's variable: the parameter itself, or the index of a step or choice."""
    if isinstance(entry, CategoricalDistribution):
        return Categorical(range(len(entry.choices)), when=when)
    low, high = entry.low, entry.high
    if _is_stepped(entry):
        low, high = 0, round((high - low) / entry.step)
    kind: Any = Real if entry.step is None or max(-low, high) >= _MAX_EXACT_INTEGER else Integer
    return kind(low, high, entry.log, when=when)


def holds(entry: Any, value: Any) -> bool:
    """Whether a value is in a distribution's range, if it has one."""
    return not hasattr(entry, "low") or entry.low <= value <= entry.high


def parameter(entry: Any, value: Any) -> Any:
    """The parameter for a value of its variable, or the nearest that the distribution holds."""
    if isinstance(entry, CategoricalDistribution):
        return entry.choices[value]
    if entry.step is not None:
        value = entry.low + round(value) * entry.step if _is_stepped(entry) else round(value)
    return min(max(value, entry.low), entry.high)


def coordinate(entry: Any, value: Any) -> Any:
    """The value of a parameter's variable, even outside its bounds. None if it has none."""
    try:
        number = entry.to_internal_repr(value)
    except ValueError:
        return None
    if isinstance(entry, CategoricalDistribution):
        return int(number)
    return round((number - entry.low) / entry.step) if _is_stepped(entry) else number
