"""Surrogates of values that are known only within limits (Costa and Nannicini §4)."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.evaluations.context import Context
from fastrbf.maximisers.modelled import OBJECTIVE
from fastrbf.models.rbf.bumpiness import Bumpiness
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.scaling import Scaling


@dataclass(frozen=True)
class IntervalTuning:
    """Limits on the work of the bumpiness problems."""

    max_free_values: int = 200  # The QP is cubic in them. The highest keep the oracle's value.
    max_nodes_tried: int = 6  # Cheap evaluations at which a target is tried.


_TUNING = IntervalTuning()


class Intervals:
    """The scaled limits at the nodes of a factor, whose evaluations are `indices`."""

    def __init__(self, context: Context, indices: IntArray, scale: Scaling) -> None:
        ledger = context.ledger
        lower, upper = (limit[indices] for limit in ledger.limits)
        if context.lower_bound is not None:
            raised = np.clip(context.lower_bound, lower, upper)
            lower = np.where(ledger.violation[indices] > 0, lower, raised)
        lower, upper = scale(lower), scale(upper)
        free = np.flatnonzero(
            ~ledger.exact[indices] & ~np.isnan(ledger.y[indices]) & (lower < upper)
        )
        self.free = free[np.argsort(upper[free], kind="stable")[: _TUNING.max_free_values]]
        self.indices, self.lower, self.upper = (
            indices[self.free],
            lower[self.free],
            upper[self.free],
        )

    def fit(self, through_values: Interpolant) -> Interpolant:
        """The least bumpy interpolant within the limits, (12)."""
        if not len(self.free):
            return through_values
        values = through_values.values.copy()
        problem = Bumpiness(through_values, self.free)
        values[OBJECTIVE, self.free] = problem.minimise(self.lower, self.upper)[0]
        return Interpolant(through_values.factor, values, through_values)

    def likelier_node(self, fitted: Interpolant, u: Array, target: float) -> int | None:
        """The cheap evaluation at which the target costs less bumpiness, (13), than at u, (14).

        `fitted` must cover all of its factor's nodes.
        """
        reaching = np.flatnonzero((self.lower <= target) & (target <= self.upper))
        if not len(reaching):
            return None
        reaching = reaching[
            np.argsort(fitted.values[OBJECTIVE, self.free[reaching]], kind="stable")
        ]
        factor, free, lower, upper = fitted.factor, self.free, self.lower, self.upper
        factor.append_on_same_anchors(u[None], np.array([-1]))
        # A node without limits is as good as none, so one QP serves both sides.
        if is_new := factor.count > fitted.count:
            free = np.append(free, fitted.count)
            lower, upper = np.append(lower, -np.inf), np.append(upper, np.inf)
        values = np.concatenate([fitted.values, fitted(u[None]).T], axis=1)[:, : factor.count]
        problem = Bumpiness(Interpolant(factor, values, fitted), free)
        factor.truncate(fitted.count)

        def with_target_at(position: int) -> float:
            low, high = lower.copy(), upper.copy()
            low[position] = high[position] = target
            return problem.minimise(low, high)[1]

        costs = [with_target_at(node) for node in reaching[: _TUNING.max_nodes_tried]]
        if is_new and with_target_at(-1) <= min(costs):
            return None
        return int(self.indices[reaching[np.argmin(costs)]])
