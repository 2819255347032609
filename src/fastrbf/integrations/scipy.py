"""Our methods as a `method` of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from fastrbf._checks import finite_array, warn_user
from fastrbf._types import Array
from fastrbf.execution.minimize import minimize
from fastrbf.space.space import provisional_space
from fastrbf.space.variables import broadcast_bounds

__all__ = ["method"]

_ALIASES = {"maxfev": "max_evals", "maxiter": "max_evals", "disp": "progress"}


def method(
    fun: Callable[..., Any],
    x0: Array,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    tol: float | None = None,
    **options: Any,
) -> OptimizeResult:
    """Pass this as `method=` to `scipy.optimize.minimize`, which calls it.

    Parameters
    ----------
    fun, args, constraints, callback
        As in SciPy. The callback follows each evaluation.
    x0
        The start. It is moved to the nearest point within the bounds.
    bounds
        As in SciPy. Where they are absent or generous, the search takes its scale from `x0`.
    jac, hess, hessp, tol
        Ignored.
    **options
        Keywords of `fastrbf.minimize`, `method` among them. `maxfev` or `maxiter` may stand for
        `max_evals`, and `disp` for `progress`. Any other is ignored, with a warning if it has a
        value.

    Returns
    -------
    OptimizeResult
        That of `fastrbf.minimize`.

    Examples
    --------
    >>> from scipy import optimize
    >>> keywords = {"bounds": [(-2, 2)] * 2, "options": {"maxfev": 10}}
    >>> optimize.minimize(optimize.rosen, [0, 0], method=method, **keywords).nfev
    10
    """
    for alias, name in _ALIASES.items():
        if (value := options.pop(alias, None)) is not None:
            value = bool(value) if alias == "disp" else value
            options[name] = min(value, options.get(name) or value)
    # SciPy may pass on any parameter that a later release of it gains.
    for name in options.keys() - inspect.signature(minimize).parameters.keys():
        if options.pop(name) is not None:
            warn_user(f"fastrbf ignores the unknown option {name!r}", OptimizeWarning)
    start = finite_array(x0, "x0")
    bounds = broadcast_bounds(Bounds() if bounds is None else bounds, start)
    space = provisional_space(bounds, options.get("integrality"))
    if start.shape != space.lower.shape:
        raise ValueError(f"x0 has shape {start.shape}, but there are {space.n_variables} bounds")
    # basinhopping's steps heed neither bounds nor integers.
    start = np.clip(np.where(space.integral, np.rint(start), start), space.lower, space.upper)
    adapted = callback and _with_result(callback)
    return minimize(
        fun, bounds, args, x0=start, constraints=constraints, callback=adapted, **options
    )


def _with_result(callback: Callable[..., Any]) -> Callable[[OptimizeResult], None]:
    """As in SciPy, the parameter's name picks the argument, and only StopIteration stops."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # Some built-ins have no signature.
        wants_result = False

    def call(result: OptimizeResult) -> None:
        if wants_result:
            callback(intermediate_result=result)
        elif result.x is not None:
            callback(result.x)

    return call
