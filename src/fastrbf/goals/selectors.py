"""The ways to point at a quantity among the outputs: a name, an index or a function."""

import inspect
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, TypeAlias

import numpy as np

from fastrbf._types import IntArray
from fastrbf.goals.outputs import Layout


class OutputError(ValueError):
    """An evaluation's outputs do not suit the goal."""


class UnknownOutput(OutputError):
    """The goal names an output that is not there."""


class GoalSlip(OutputError):
    """A fault that lies with the goal and not with the point, so that it is never skipped."""


@dataclass(frozen=True)
class Function:
    """A cheap function of the outputs. A journal's reader has only its name."""

    name: str
    call: Callable[..., Any] | None = None
    takes_x: bool = False


Selector: TypeAlias = str | int | Function | None
"""None is the whole of what the objective returns, or f of `(f, c)`."""


def read_selector(given: Any, what: str) -> Selector:
    """Check a name, an index or a function."""
    if isinstance(given, str | Function):
        return given
    if isinstance(given, numbers.Integral) and not isinstance(given, bool):
        return int(given)
    if not callable(given):
        raise TypeError(f"{what} must be an output's name, its index or a function, not {given!r}")
    name = getattr(given, "__name__", type(given).__name__)
    return Function(name, given, _takes_x(given, f"{what}, the function {name},"))


def _takes_x(function: Callable[..., Any], what: str) -> bool:
    """A second argument with a default, such as the axis of `np.max`, is not x."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # Some built-ins have none.
        return False
    for arguments in ([None], [None, None]):
        try:
            signature.bind(*arguments)
        except TypeError:
            continue
        return len(arguments) == 2
    raise TypeError(f"{what} must take (outputs) or (outputs, x), but it takes {signature}")


def selector_name(selector: Selector) -> str:
    """A selector in a message or a table's header."""
    if isinstance(selector, Function):
        return selector.name
    return f"outputs[{selector}]" if isinstance(selector, int) else selector or "fun"


def locate(selector: str | int | None, layout: Layout) -> IntArray:
    """The entries of the vector that a name or an index means."""
    if selector is None:
        if layout.form == "named" and len(layout.names) > 1:
            raise UnknownOutput(
                f"the outputs are {layout.describe()}: say which to optimise with objective="
            )
        selector = layout.names[0]
    if isinstance(selector, int):
        if layout.form == "named" or not -layout.size <= selector < layout.size:
            raise UnknownOutput(f"there is no output {selector} in {layout.describe()}")
        return np.array([selector % layout.size])
    if selector in layout.slices:
        return np.arange(layout.slices[selector].start, layout.slices[selector].stop)
    if selector in layout.labels:
        return np.array([layout.labels.index(selector)])
    close = get_close_matches(selector, layout.names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise UnknownOutput(f"unknown output {selector!r}: the outputs are {layout.describe()}.{hint}")
