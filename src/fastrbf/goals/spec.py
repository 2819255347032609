"""The goal as the user declares it: objectives, their senses and limits."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastrbf import _checks
from fastrbf.goals.limits import Limits, read_limits
from fastrbf.goals.losses import Loss, Residuals
from fastrbf.goals.selectors import Selector, read_selector, selector_name
from fastrbf.space.labels import by_name

MAX_OBJECTIVES = 6


@dataclass(frozen=True)
class GoalSpec:
    """With a `loss`, the one objective picks residuals."""

    objectives: tuple[Selector, ...] = (None,)
    maximize: tuple[bool, ...] = (False,)
    limits: Limits = field(default_factory=Limits)
    loss: Loss | None = None

    @property
    def selectors(self) -> tuple[Selector, ...]:
        """Those of the objectives, and then those of the limits."""
        return *self.objectives, *(limit.selector for limit in self.limits.each)

    @property
    def is_scalar(self) -> bool:
        """Whether the objective returns its value itself."""
        return self.objectives == (None,) and self.loss is None

    @property
    def objective_names(self) -> tuple[str, ...]:
        """A distinct name for each objective."""
        if self.loss is not None:
            return ("cost",)
        names = [selector_name(selector) for selector in self.objectives]
        return tuple(
            name
            if name != "<lambda>" and names.count(name) == 1
            else f"objective {i}"
            if len(names) > 1
            else "fun"
            for i, name in enumerate(names)
        )


def read_goal(objective: Any, maximize: Any, costly_constraints: Any) -> GoalSpec:
    """Check `objective=`, `maximize=` and `costly_constraints=`."""
    limits, loss = read_limits(costly_constraints), None
    objectives: tuple[Selector, ...]
    if isinstance(objective, Residuals):
        objectives, loss = (objective.selector,), objective.loss
    elif isinstance(objective, list | tuple | range | np.ndarray):
        objectives = tuple(read_selector(entry, "each objective") for entry in objective)
    else:
        objectives = (None if objective is None else read_selector(objective, "objective"),)
    count = len(objectives)
    if not 1 <= count <= MAX_OBJECTIVES:
        raise ValueError(f"objective lists {count} objectives: give 1 to {MAX_OBJECTIVES}")
    if any(objectives[i] in objectives[:i] for i in range(count)):
        raise ValueError("objective lists the same objective twice")
    maximize = by_name(maximize, GoalSpec(objectives).objective_names, "maximize")
    flags = maximize if isinstance(maximize, list | tuple | np.ndarray) else [maximize] * count
    if len(flags) != count:
        raise ValueError(f"maximize has {len(flags)} entries for {count} objective(s)")
    senses = tuple(_checks.flag(flag, "maximize") for flag in flags)
    if loss is not None and any(senses):
        raise ValueError("a cost of residuals can only be minimised: leave out maximize")
    if limits.penalty is not None and count > 1:
        raise ValueError("a penalty on costly constraints needs a single objective")
    return GoalSpec(objectives, senses, limits, loss)
