"""The scales on which variables and values are drawn."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastrbf._checks import one_of
from fastrbf._types import Array
from fastrbf.report.view import RunView
from fastrbf.report.wording import shortened
from fastrbf.space import Categorical, Space

Variables: TypeAlias = Sequence[str | int] | None
_LOG_FROM = 100  # The ratio of values beyond which a few large ones would flatten the rest.


class AxisScale(NamedTuple):
    """An axis. With `choices`, a value is the position of one."""

    label: str
    low: float
    high: float
    log: bool = False
    whole: bool = False
    choices: tuple[str, ...] | None = None

    def fractions(self, values: Array) -> Array:
        """Where values lie between the ends, from 0 to 1."""
        scaled = np.append(values, [self.low, self.high])
        scaled = np.log(scaled) if self.log else scaled / 2
        low, high = scaled[-2:]
        return (scaled[:-2] - low) / (high - low) if high > low else 0 * scaled[:-2] + 0.5


def variable_scale(space: Space, index: int) -> AxisScale:
    """The axis of a variable, from bound to bound."""
    choices = (
        tuple(shortened(c, 80) for c in space.choices(index)) if space.indexed[index] else None
    )
    return AxisScale(
        space.labels[index],
        float(space.lower[index]),
        float(space.upper[index]),
        getattr(space.variables[index], "log", False),
        bool(space.integral[index]),
        choices,
    )


def model_scale(view: RunView, index: int) -> AxisScale:
    """The axis along which the model is drawn."""
    return variable_scale(view.region if view.space.scales[index] else view.space, index)


def data_scale(view: RunView, index: int) -> AxisScale:
    """An axis that holds every evaluation. Generous bounds would squeeze them into a line."""
    scale, values = model_scale(view, index), view.history.x[:, index]
    if not (view.space.scales[index] and len(values) and np.ptp(values)):
        return scale
    return scale._replace(low=float(values.min()), high=float(values.max()))


def is_ordered(space: Space, index: int) -> bool:
    """Whether a variable's values have an order."""
    return not isinstance(space.variables[index], Categorical)


def value_scale(values: Array) -> dict[str, Any]:
    """The arguments of matplotlib's `set_yscale`: logarithmic for values of very unequal size."""
    values = values[np.isfinite(values)]
    if len(values) and values.min() > 0 and values.max() / _LOG_FROM > values.min():
        return {"value": "log"}
    if len(values) and np.ptp(values / _LOG_FROM) > (typical := np.median(abs(values))) > 0:
        return {"value": "symlog", "linthresh": 10.0 ** math.ceil(math.log10(typical))}
    return {"value": "linear"}


def is_logarithmic(values: Array) -> bool:
    """Whether values are positive and call for a logarithmic axis."""
    return value_scale(values)["value"] == "log"


def grid(space: Space, index: int, count: int) -> Array:
    """At most `count` values that a variable takes, evenly spread on its scale."""
    if space.discrete[index] and space.last_level[index] - space.first_level[index] < count:
        return space.row_values(index)
    spacing = np.geomspace if variable_scale(space, index).log else np.linspace
    rows = np.tile(space.lower, (count, 1))
    rows[:, index] = spacing(space.lower[index], space.upper[index], count)
    return np.unique(space.nearest(rows)[:, index])


def read_variables(view: RunView, variables: Sequence[str | int]) -> list[int]:
    """The positions of variables that are given by name or position, and that vary."""
    names, indexes = view.space.labels, []
    for variable in [variables] if isinstance(variables, str) else variables:
        if isinstance(variable, int | np.integer) and 0 <= variable < len(names):
            variable = names[variable]
        indexes.append(names.index(one_of(variable, "variable", names)))
        if indexes[-1] not in view.bounds.free:
            raise ValueError(f"the variable {variable!r} is fixed")
    return indexes
