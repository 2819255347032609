"""The search for the few variables that matter among many, and then in those alone."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.evaluations.context import Context
from fastrbf.evaluations.view import View
from fastrbf.methods.auto.descents import FromCentre
from fastrbf.methods.auto.detour import Asking, Detour
from fastrbf.methods.contract import Proposals, Step
from fastrbf.methods.scheduler import Scheduler
from fastrbf.models.axis_lines import AxisLines
from fastrbf.space.domains import Slice
from fastrbf.trust_region.stencil import first_radii


@dataclass(frozen=True)
class ScreeningTuning:
    """An *effect* is the change in value when some variables move."""

    axes: int = 3  # Of the first descent, whose median effect stands for that of most variables.
    sparse: float = 0.3  # The most of d times that effect, over the effect of all at once.
    descent_cost: float = 2.0  # Evaluations for each variable, before a descent has paid.
    usual_budget: int = 200  # For a run that names none.
    negligible: float = 0.01  # Of the largest effect of a variable, or of that of a group.
    lengths: tuple[float, float] = (0.3, 1.5)  # Of the moves, in the first descent's radii.
    stint: float = 5.0  # Evaluations per k + 1 in k variables, between two tests of the others.
    stints: int = 4  # After so many, all variables are searched if the budget allows.


TUNING = ScreeningTuning()


class Screening(Detour):
    """Takes over from the first descent if most variables seem to do little.

    It moves groups of variables and halves those with an effect, so that k among d are found in
    about k log d evaluations. The default's `steps` then run on the slice of those.
    """

    phase = "screening"

    def __init__(
        self, context: Context, descents: FromCentre, steps: Callable[[Context], list[Step]]
    ) -> None:
        super().__init__(context, descents)
        self._steps, self._largest = steps, 0.0

    def _run(self) -> Proposals:
        context, ledger, dim = self._context, self._ledger, self._context.space.dim
        if not (yield from self._looks_sparse()):
            return
        self._descents.start_anew()
        others, search = context.rng.permutation(dim), None
        for stint in range(dim):
            if stint >= TUNING.stints and (search is None or self._can_pay_for(dim, context.left)):
                return
            if len(found := (yield from self._sift(others))):
                others = others[~np.isin(others, found)]
                search = self._search_without(others)
            if not len(others):
                return
            end = len(ledger) + TUNING.stint * (dim - len(others) + 1)
            while search is not None and len(ledger) < end:
                if (proposal := next(search)) is None and not ledger.pending:
                    break  # The slice is exhausted.
                yield proposal

    def _can_pay_for(self, variables: int, budget: float) -> bool:
        """A model of the outputs needs no curvature."""
        cost = 1 if self._ledger.goal.composite else TUNING.descent_cost
        return budget > cost * variables

    def _looks_sparse(self) -> Asking[bool]:
        """Whether the first descent's axes do nothing, or on a small budget next to nothing."""
        context, ledger, dim = self._context, self._ledger, self._context.space.dim
        effects: list[float] = []
        while len(effects) < TUNING.axes or (any(effects) and len(ledger) <= 2 * TUNING.axes):
            if len(ledger) > dim:
                return False
            yield None
            lines = AxisLines(ledger) if ledger.best is not None else []
            effects = [max(line.rises.values()) for line in lines if len(line.rises) > 1]
        self._radii = first_radii(context.space, ledger.u[0])
        self._signs = context.rng.choice([-1.0, 1.0], dim)
        if not any(effects):
            return True
        budget = len(ledger) + context.left if context.left < math.inf else TUNING.usual_budget
        if self._can_pay_for(dim, budget):
            return False
        for _ in range(2):  # One move may meet a like value by chance.
            [whole] = yield from self._effects([np.arange(dim)])
            if dim * np.median(effects) < TUNING.sparse * whole:
                return True
        return False

    def _sift(self, columns: IntArray) -> Asking[IntArray]:
        """Split the group with the most effect for its size, until the rest do little.

        That may take half of the budget. The groups are then taken whole, as far as it reaches.
        """
        context, ledger = self._context, self._ledger
        end = len(ledger) + min(len(columns), context.left / 2)
        groups, found = [((yield from self._effects([columns]))[0], columns)], columns[:0]
        while groups:
            groups.sort(key=lambda each: each[0] / len(each[1]))
            effect, group = groups.pop()
            if effect <= TUNING.negligible * self._largest:
                continue
            if len(group) == 1 or len(ledger) >= end:
                self._largest = max(self._largest, effect / len(group))
                if self._can_pay_for(2 * (len(found) + len(group)), context.left):
                    found = np.append(found, group)
                continue
            *parts, last = np.array_split(group, min(context.width + 1, len(group)))
            effects = yield from self._effects(parts)
            # The effect must lie in the last part. A single variable is never taken on trust.
            is_in_last = len(last) > 1 and max(effects) <= TUNING.negligible * effect
            effects += [effect] if is_in_last else (yield from self._effects([last]))
            groups += zip(effects, [*parts, last], strict=True)
        return found

    def _effects(self, groups: list[IntArray]) -> Asking[list[float]]:
        """Move each group from the best point. Each move is new, so that it searches as well."""
        ledger, best = self._ledger, self._ledger.best
        assert best is not None
        values = yield from self._values_at(*(self._moved(ledger.u[best], g) for g in groups))
        changes = [value - ledger.y.item(best) for value in values]
        for group, change in zip(groups, changes, strict=True):
            self._signs[group] *= 1 if change < 0 else -1
        # Whatever makes an evaluation fail matters.
        spread = float(np.ptp(ledger.y[~ledger.failed])) or 1.0
        return [spread if math.isnan(change) else abs(change) for change in changes]

    def _moved(self, u: Array, group: IntArray) -> Array:
        space, rng = self._context.space, self._context.rng
        steps = self._radii * rng.uniform(*TUNING.lengths, space.dim)
        steps = np.maximum(steps, ~space.continuous / np.maximum(space.steps, 1))
        self._signs[np.abs(u + steps * self._signs - 0.5) > 0.5] *= -1
        moved = u.copy()
        moved[group] += (steps * self._signs)[group]
        return space.snap(moved.clip(0, 1)[None])[0]

    def _search_without(self, columns: IntArray) -> Proposals:
        """The default, with these unit columns fixed at the best point."""
        space, ledger = self._context.space, self._ledger
        assert ledger.best is not None
        searched = set(np.delete(space.owner, columns).tolist())
        fixed = {i: x for i, x in enumerate(ledger.told[ledger.best].row) if i not in searched}
        view = View(self._context, Slice(space, fixed))
        # A model of all the variables would be slow, and no better.
        view.context = dataclasses.replace(view.context, wider=None)
        scheduler = Scheduler(view.context, [("", step) for step in self._steps(view.context)])
        while True:
            view.follow()
            proposal = scheduler.propose()
            yield proposal and view.passed_on(proposal)
