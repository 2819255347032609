"""The keywords of `minimize` that steer its loop. Each is declared and checked here."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from fastrbf import _checks


@dataclass(frozen=True)
class Policy:
    """How evaluations are run."""

    max_time: float
    callback: Callable[[OptimizeResult], Any] | None
    workers: Any
    batch_size: int | None
    max_pending: int | None
    eval_timeout: float | None
    retries: int
    retry_failed: bool
    skip_errors: bool
    progress: bool | None


def read_policy(
    *,
    max_time: float | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = 1,
    batch_size: int | None = None,
    max_pending: int | None = None,
    eval_timeout: float | None = None,
    retries: int = 1,
    retry_failed: bool = False,
    on_error: str = "raise",
    progress: bool | None = None,
) -> Policy:
    """Check the keywords. `make_workers` checks `workers`."""
    if eval_timeout is not None:
        eval_timeout = _checks.positive_number(eval_timeout, "eval_timeout")
    if max_pending is not None and isinstance(workers, int | np.integer):
        raise ValueError("max_pending is for an executor or a Dask Client: set workers instead")
    return Policy(
        max_time=math.inf if max_time is None else _checks.positive_number(max_time, "max_time"),
        callback=_read_callback(callback),
        workers=workers,
        batch_size=_optional_count(batch_size, "batch_size"),
        max_pending=_optional_count(max_pending, "max_pending"),
        eval_timeout=eval_timeout,
        retries=_checks.whole_number(retries, "retries", minimum=0),
        retry_failed=_checks.flag(retry_failed, "retry_failed"),
        skip_errors=_checks.one_of(on_error, "on_error", ("raise", "skip")) == "skip",
        progress=None if progress is None else _checks.flag(progress, "progress"),
    )


def _optional_count(value: Any, name: str) -> int | None:
    return None if value is None else _checks.whole_number(value, name, minimum=1)


def _read_callback(callback: Any) -> Callable[[OptimizeResult], Any] | None:
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    try:
        signature = inspect.signature(callback)
    except ValueError:  # Some built-ins have none.
        return callback
    named = signature.parameters.get("intermediate_result")
    if named is not None and named.kind is not named.POSITIONAL_ONLY:
        return lambda result: callback(intermediate_result=result)
    try:
        signature.bind(None)
    except TypeError:
        raise TypeError(
            f"callback must take one argument, intermediate_result, but it takes {signature}"
        ) from None
    return callback
