"""`minimize`: the one loop over ask and tell."""

from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from fastrbf.optimizer import AskTell
from fastrbf.settings import read_settings


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    args: tuple = (),
    *,
    max_evals: int | None = None,
    **keywords: Any,
) -> OptimizeResult:
    """Minimise an expensive function within bounds."""
    if max_evals is None:
        max_evals = 30 * (read_settings(bounds, **keywords).space.dim + 1)
    optimizer = AskTell(read_settings(bounds, max_evals=max_evals, **keywords))
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, fun(x.copy(), *args))
    return optimizer.result()
