"""A goal as a journal holds it: of each function, only its name and its values."""

from typing import Any

from fastrbf._types import Array
from fastrbf.goals.goal import Valuation
from fastrbf.goals.limits import CostlyConstraints, Limit, Limits, read_limits
from fastrbf.goals.losses import Loss
from fastrbf.goals.selectors import Function, Selector
from fastrbf.goals.spec import GoalSpec
from fastrbf.journal.records import Record, read_array, read_number, write_array


def describe_goal(goal: GoalSpec) -> Record:
    """The goal in JSON's types."""
    limits, loss = goal.limits, goal.loss
    objectives = [_describe(selector) for selector in goal.objectives]
    if loss is not None and callable(loss.rho):
        objectives, loss = [{"function": "cost"}], None
    return {
        "objectives": objectives,
        "maximize": list(goal.maximize),
        "loss": loss and {"rho": loss.rho, "f_scale": float(loss.f_scale)},
        "limits": [
            {
                "of": _describe(limit.selector),
                "low": write_array(limit.low),
                "high": write_array(limit.high),
                "tolerance": None if limit.tolerance is None else float(limit.tolerance),
            }
            for limit in limits.each
        ],
        "paired": limits.paired,
        "penalty": None if limits.penalty is None else write_array(limits.penalty),
    }


def computed_values(goal: GoalSpec, score: Valuation) -> tuple[Array, ...]:
    """The value of each function that `describe_goal` names."""
    if goal.loss is None or not callable(goal.loss.rho):
        return score.computed
    return score.values, *score.computed[isinstance(goal.objectives[0], Function) :]


def goal_from(described: Record) -> GoalSpec:
    """Undo `describe_goal`. The functions cannot be called."""
    each = [
        Limit(_selector(v["of"]), read_array(v["low"]), read_array(v["high"]), v["tolerance"])
        for v in described["limits"]
    ]
    penalty = None if described["penalty"] is None else read_array(described["penalty"])
    return GoalSpec(
        tuple(map(_selector, described["objectives"])),
        tuple(described["maximize"]),
        Limits(tuple(each), described["paired"], penalty),
        described["loss"] and Loss(**described["loss"]),
    )


def goal_of_version_1(costly: Record | None) -> Record:
    """Version 1 minimised one number, under the limits of a `CostlyConstraints`."""
    if not costly:
        return describe_goal(GoalSpec())
    lb, ub, penalty = (costly[key] and read_array(costly[key]) for key in ("lb", "ub", "penalty"))
    limits = CostlyConstraints(lb, ub, penalty, read_number(costly["tolerance"][0]))
    return describe_goal(GoalSpec(limits=read_limits(limits)))


def _describe(selector: Selector) -> Any:
    return {"function": selector.name} if isinstance(selector, Function) else selector


def _selector(described: Any) -> Selector:
    return Function(described["function"]) if isinstance(described, dict) else described
