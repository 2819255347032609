"""An optimiser that follows the trials of an Optuna study."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from fastrbf.evaluations.events import Asked, Cancelled, Event, Row, Told
from fastrbf.goals.outcomes import read_outcome
from fastrbf.integrations._distributions import (
    StudySpace,
    constraints_of,
    coordinate,
    holds,
    parameter,
    variable,
)
from fastrbf.study.settings import read_settings
from fastrbf.study.study import Study


class TrialSearch:
    """A search of one space. Its outputs are the study's values, and then its constraints."""

    def __init__(self, study_space: StudySpace, maximize: list[bool], **keywords: Any) -> None:
        distributions, conditions, constraints = self.study_space = study_space
        bounds = {k: variable(entry, conditions.get(k)) for k, entry in distributions.items()}
        count = len(maximize)
        if count > 1 or constraints:
            limits = {count + i: (None, 0.0, 0.0) for i in range(len(constraints))}
            keywords |= {"objective": list(range(count)), "costly_constraints": limits}
        self._study = Study(read_settings(bounds, maximize=maximize, **keywords))
        self._distributions, self._sign = distributions, -1 if maximize[0] else 1
        self._running: dict[int, Row] = {}
        self._finished: set[int] = set()
        self._completed: list[float] = []
        self._extents = dict.fromkeys(constraints, 0.0)  # The largest finite size of each.

    def follow(self, trials: Sequence[FrozenTrial]) -> None:
        """Take in what is new about the trials, whoever sampled them."""
        news = [trial for trial in trials if trial.number not in self._finished]
        self._completed += [
            self._sign * trial.values[0]
            for trial in news
            if trial.state == TrialState.COMPLETE and math.isfinite(trial.values[0])
        ]
        for trial in news:
            for name, value in constraints_of(trial).items():
                if name in self._extents and math.isfinite(value):
                    self._extents[name] = max(self._extents[name], abs(value))
        started = [trial for trial in news if trial.state != TrialState.WAITING]
        self._study.commit([event for trial in started for event in self._events_of(trial)])

    def propose(self, trial: FrozenTrial, given: dict[str, Any]) -> dict[str, Any]:
        """Parameters for a trial. There are none once the method or the space has run out."""
        enqueued = trial.system_attrs.get("fixed_params", {})
        fixed = self._fixed(given | enqueued)
        if not (chosen := self._study.hand_out(1, tuple(fixed.items()))):
            return {}
        self._running[trial.number] = chosen[0].row
        point = self._study.point(chosen[0].row)
        return {name: parameter(self._distributions[name], point[name]) for name in point}

    def _fixed(self, given: dict[str, Any]) -> dict[int, float]:
        """The parameters that others have chosen, if some are left to search."""
        fixed = {k: coordinate(v, given[k]) for k, v in self._distributions.items() if k in given}
        try:
            values = self._study.space.read_fixed(fixed)
        except ValueError:  # Optuna itself warns of a value out of range.
            return {}
        return values if len(fixed) < len(self._distributions) else {}

    def _events_of(self, trial: FrozenTrial) -> list[Event]:
        expected = self._running.pop(trial.number, None)
        row, pending = self._place(trial, expected), self._study.ledger.pending
        events: list[Event] = []
        # A trial leaves its proposal if it was enqueued, or if a range has changed.
        if expected is not None and expected != row and expected in pending:
            events.append(Cancelled(expected))
        if trial.state.is_finished():
            self._finished.add(trial.number)
            if row is not None:
                outcome = read_outcome(self._outputs(trial), self._study.settings.expected)
                asked = pending[row].asked if row in pending else Asked(row, "told")
                events.append(Told(row, outcome, asked.phase, method=asked.method))
        elif row is not None and self._study.space.holds(np.array(row)):
            if row not in pending and self._study.ledger.find_row(row) is None:
                events.append(Asked(row, "told", again=True))
            self._running[trial.number] = row
        return events

    def _place(self, trial: FrozenTrial, expected: Row | None) -> Row | None:
        """Where the trial is. What it has not asked for yet is as was proposed."""
        point = {} if expected is None else self._study.point(expected)
        for name, entry in self._distributions.items():
            if name in trial.params:
                if not holds(trial.distributions[name], value := trial.params[name]):
                    return None
                point[name] = coordinate(entry, value)
        try:
            return self._row(point)
        except ValueError:  # It lacks a parameter.
            return None

    def _outputs(self, trial: FrozenTrial) -> Any:
        if trial.state == TrialState.COMPLETE:
            values = list(trial.values)
        elif (
            trial.state == TrialState.PRUNED
            and self._completed
            and self._study.ledger.goal.n_objectives == 1
        ):
            values = [self._sign * self._pruned_value(trial)]
        else:
            return math.nan
        # To Optuna, a constraint that a trial does not set is met.
        constraints = constraints_of(trial)
        return values + [self._finite(name, constraints.get(name, 0.0)) for name in self._extents]

    def _finite(self, constraint: str, value: float) -> float:
        """An infinite value says only on which side it is, and no model could fit it."""
        return math.copysign(self._extents[constraint] or 1, value) if math.isinf(value) else value

    def _pruned_value(self, trial: FrozenTrial) -> float:
        """Its last report is only a hint, and must never make it look promising."""
        last = math.inf
        if trial.last_step is not None:
            last = self._sign * trial.intermediate_values[trial.last_step]
        worst = max(self._completed)
        return max(last, statistics.median(self._completed)) if last < worst else worst

    def _row(self, point: Mapping[str, Any]) -> Row:
        return tuple(self._study.space.to_rows(point, told=True)[0][0].tolist())
