"""Why a driver's run ends, and what its caller is given then."""

import contextlib
from typing import Any

from scipy.optimize import OptimizeResult

from fastrbf._checks import warn_user
from fastrbf.execution.workers.base import describe_error
from fastrbf.study.stopping import Stop


class Ending:
    """The reason to hand out no more points, once there is one."""

    def __init__(self) -> None:
        self.stop: Stop | None = None
        self.error: BaseException | None = None

    def __bool__(self) -> bool:
        return self.stop is not None or self.error is not None

    def fail(self, error: BaseException, running: int) -> None:
        """Keep the first error, to be raised when the running evaluations have ended."""
        if self.error is not None:
            return
        self.error = error
        if running:
            warn_and_go_on(
                f"stopping on {describe_error(error)}. Waiting for {running} running "
                "evaluation(s); Ctrl-C gives them up."
            )


def warn_and_go_on(message: str) -> None:
    """Warn of a wait, which a filter that turns warnings into errors must not cut short."""
    with contextlib.suppress(UserWarning):
        warn_user(message)


def attach_result(error: BaseException, result: OptimizeResult) -> None:
    """Let an exception carry the result so far."""
    best = "" if result.x is None else f" The best is fun = {result.fun!r} at x = {result.x!r}."
    # Through __dict__, because an exception that is a frozen dataclass refuses attributes.
    vars(error)["partial_result"] = result
    add_note(
        error,
        f"fastrbf kept the {len(result.history)} evaluation(s) made so far in this "
        f"exception's `partial_result`.{best}",
    )


def add_note(error: Any, note: str) -> None:
    """Add a line to an exception's traceback."""
    vars(error).setdefault("__notes__", [])
    error.add_note(note)
