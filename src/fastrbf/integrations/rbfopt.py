"""Running an `RbfoptBlackBox` under our optimiser. RBFOpt itself is never imported."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from fastrbf._checks import one_of, real_array
from fastrbf._types import Array
from fastrbf.execution.minimize import minimize as minimize_function
from fastrbf.goals.outcomes import CheapOracle
from fastrbf.space import Categorical, Integer
from fastrbf.space.variables import Variable, read_bounds

__all__ = ["minimize"]


def minimize(black_box: Any, *, noisy_cost: float | None = 0.1, **keywords: Any) -> OptimizeResult:
    """Minimise an `rbfopt.RbfoptBlackBox`.

    Parameters
    ----------
    black_box
        It may have real, integer and categorical variables.
    noisy_cost
        If the box has `evaluate_noisy`, a call of it counts as this many exact evaluations.
        None leaves it unused.
    **keywords
        Those of `fastrbf.minimize`. `x0` is an array, as in RBFOpt.

    Returns
    -------
    OptimizeResult
        That of `fastrbf.minimize`, with an array as `x`.

    Examples
    --------
    >>> import rbfopt
    >>> box = rbfopt.RbfoptUserBlackBox(2, [-1, 2], [1, 5], ["R", "I"], lambda x: x @ x)
    >>> round(minimize(box, max_evals=20, seed=0).fun, 2)
    4.0
    """
    variables = _variables(black_box)
    if noisy_cost is not None and black_box.has_evaluate_noisy():
        keywords.setdefault("cheap_oracle", CheapOracle(_evaluate_noisy, noisy_cost))
    if not any(isinstance(variable, Categorical) for variable in variables):
        return minimize_function(_evaluate, variables, (black_box,), **keywords)
    # Only named variables can be categorical.
    named = {f"x{i}": variable for i, variable in enumerate(variables)}
    if keywords.get("x0") is not None:
        keywords["x0"] = _named(keywords["x0"], list(named))
    if callable(callback := keywords.get("callback")):
        keywords["callback"] = _after_arrays(callback)
    try:
        return _with_arrays(minimize_function(_evaluate, named, (black_box,), **keywords))
    except BaseException as error:
        _with_arrays(getattr(error, "partial_result", {}))
        raise


def _variables(black_box: Any) -> list[Variable]:
    if not hasattr(black_box, "get_var_type"):
        raise TypeError(f"black_box must be an RbfoptBlackBox, not {black_box!r}")
    lower, upper = black_box.get_var_lower(), black_box.get_var_upper()
    kinds = [
        one_of(str(kind), "variable type", ("R", "I", "C")) for kind in black_box.get_var_type()
    ]
    if not len(lower) == len(upper) == len(kinds) == black_box.get_dimension():
        raise ValueError("the black box's bounds and types must each have get_dimension() entries")
    checked = read_bounds(list(zip(lower, upper, strict=True)), [kind != "R" for kind in kinds])[1]
    return [
        Categorical(range(variable.low, variable.high + 1))
        if kind == "C" and isinstance(variable, Integer)
        else variable
        for kind, variable in zip(kinds, checked, strict=True)
    ]


def _evaluate(x: Any, black_box: Any) -> Any:
    return black_box.evaluate(_array(x))


def _evaluate_noisy(x: Any, black_box: Any) -> tuple[float, float, float]:
    """RBFOpt's limits are offsets from the value."""
    answer = real_array(black_box.evaluate_noisy(_array(x)), "the answer of evaluate_noisy")
    if answer.shape != (3,) or (np.isfinite(answer[0]) and not answer[1] <= 0 <= answer[2]):
        raise ValueError(
            "evaluate_noisy must return (value, lower, upper) with lower <= 0 <= upper, "
            f"not {answer.tolist()}"
        )
    value, lower, upper = answer.tolist()
    return value, value + lower, value + upper


def _array(x: Any) -> Array:
    return np.array(list(x.values()), dtype=float) if isinstance(x, Mapping) else x


def _named(x0: Any, names: list[str]) -> Any:
    rows = real_array(x0, "x0")
    if rows.ndim not in (1, 2) or rows.shape[-1] != len(names):
        raise ValueError(f"x0 must have {len(names)} columns, but its shape is {rows.shape}")
    points = [dict(zip(names, row, strict=True)) for row in np.atleast_2d(rows).tolist()]
    return points[0] if rows.ndim == 1 else points


def _with_arrays(result: OptimizeResult) -> OptimizeResult:
    result.update({key: _array(result[key]) for key in ("x", "x_raw") if key in result})
    return result


def _after_arrays(callback: Callable[..., Any]) -> Callable[[OptimizeResult], Any]:
    return lambda result: callback(_with_arrays(result))
