"""What a descent models: rows whose function is the objective, then rows that must be at most 0."""

from typing import TypeAlias

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.evaluations.ledger import Ledger
from fastrbf.trust_region.structure import Structure

Terms: TypeAlias = tuple[Array | float, Array | float, Array | float, Array | float]
"""The weights of the subproblem's linear, square, hinge and largest terms."""


class PlainObjective:
    """The objective is its own row."""

    count = 1

    def at(self, ledger: Ledger, indices: IntArray) -> Array:
        """The rows at some evaluations, shape (len(indices), count). NaN where one is missing."""
        objectives = ledger.objectives.take(indices, axis=0)
        return objectives if objectives.shape[1] == 1 else objectives[:, :1].copy()

    def value(self, rows: Array, U: Array) -> Array:
        """The objective, or an increasing function of it, from its rows at unit points."""
        return rows[:, 0]

    def terms(self, rows: Array) -> Terms:
        """Those that match it near `rows`."""
        return 1.0, 0.0, 0.0, 0.0


class LossObjective(PlainObjective):
    """The rows are residuals."""

    def __init__(self, ledger: Ledger) -> None:
        assert ledger.goal.loss is not None
        self.count, self._loss = ledger.goal.residual_columns.stop, ledger.goal.loss

    def at(self, ledger: Ledger, indices: IntArray) -> Array:
        """See `PlainObjective`."""
        return ledger.outputs[indices, : self.count]

    def value(self, rows: Array, U: Array) -> Array:
        """See `PlainObjective`."""
        return self._loss.cost(rows)

    def terms(self, rows: Array) -> Terms:
        """Those of iteratively reweighted least squares."""
        return 0.0, 1.0 if self._loss.rho == "linear" else self._loss.weights(rows[None])[0], 0, 0


class StructuredObjective(PlainObjective):
    """The rows are the lines of a user's function that was recognised."""

    def __init__(self, structure: Structure) -> None:
        self._structure, self.count = structure, len(structure.columns)

    def at(self, ledger: Ledger, indices: IntArray) -> Array:
        """See `PlainObjective`."""
        return self._structure.rows(ledger.outputs[indices])

    def value(self, rows: Array, U: Array) -> Array:
        """See `PlainObjective`."""
        return self._structure.of_rows(rows)

    def terms(self, rows: Array) -> Terms:
        """See `PlainObjective`."""
        if self._structure.kind == "sum":
            return self._structure.linear, 0.0, self._structure.hinges, 0.0
        return (0.0, 2.0, 0.0, 0.0) if self._structure.kind == "squares" else (0.0, 0.0, 0.0, 1.0)


class BlackBoxObjective(PlainObjective):
    """The rows are the outputs, and the user's function is called on them. It has no terms."""

    def __init__(self, ledger: Ledger) -> None:
        self._goal, self.count = ledger.goal, ledger.outputs.shape[1]

    def at(self, ledger: Ledger, indices: IntArray) -> Array:
        """See `PlainObjective`."""
        return ledger.outputs[indices]

    def value(self, rows: Array, U: Array) -> Array:
        """See `PlainObjective`."""
        return self._goal.objectives(rows, U)[:, 0]


class Rows:
    """The objective's `count` rows, and then the constraints'.

    A constraint that was recognised as a maximum has a row for each of its lines. Any other is its
    own row. `structures` has an entry for the objective and for each constraint.
    """

    def __init__(self, ledger: Ledger, structures: list[Structure | None] | None = None) -> None:
        goal, self.ledger = ledger.goal, ledger
        own, *others = structures or [None] * (1 + ledger.n_modelled)
        self.objective = PlainObjective()
        if goal.loss is not None and structures is None:
            self.objective = LossObjective(ledger)
        elif own is not None and not own.is_line:
            self.objective = StructuredObjective(own)
        elif own is None and structures is not None:
            self.objective = BlackBoxObjective(ledger)
        self.count, self.composite = (
            self.objective.count,
            type(self.objective) is not PlainObjective,
        )
        self._maxima = [found for found in others if found is not None and not found.is_line]
        self._own = np.flatnonzero([found is None or found.is_line for found in others])
        lines = sum(len(found.columns) for found in self._maxima)
        self.equality = np.append(goal.equality[self._own], np.zeros(lines, dtype=bool))
        """Marks the constraints' rows that come in pairs of opposite sign."""
        self._mirror = None
        if (pairs := np.flatnonzero(self.equality).reshape(2, -1)).size:
            self._mirror = np.arange(len(self.equality))
            self._mirror[pairs] = pairs[::-1]
        limits = np.abs(goal.excess_of(np.zeros(len(goal.low))))[self._own]
        limits = np.concatenate([limits, *(np.abs(found.levels) for found in self._maxima)])
        self.limits = np.where(limits > np.finfo(float).tiny, limits, 1.0)  # "Below 0" counts as 0.
        """The size of each one's limit. A limit of 0 most likely hides a ratio less 1."""

    def at(self, indices: IntArray) -> Array:
        """The rows at some evaluations, shape (len(indices), rows). NaN where one is missing."""
        ledger = self.ledger
        objective = self.objective.at(ledger, indices)
        if not ledger.n_modelled:
            return objective
        excess = ledger.excess.take(indices, axis=0)
        excess = excess[:, self._own] if self._maxima else excess
        lines = [found.rows(ledger.outputs[indices]) for found in self._maxima]
        return np.concatenate([objective, excess, *lines], axis=1)

    def net(self, multipliers: Array) -> tuple[Array, Array]:
        """Multipliers less what an equality's two rows only pull at each other, and their sizes.

        The size holds for both rows. Uncancelled, it would be half of the solver's weight, and a
        penalty so heavy refuses any step along a curved equality.
        """
        if self._mirror is None:
            return multipliers, multipliers
        net = multipliers - self.equality * multipliers[self._mirror]
        return np.maximum(net, 0.0), np.abs(net)
