"""The result of a run."""

import numpy as np
from scipy.optimize import OptimizeResult

from fastrbf.core.fit_result import least_squares_fields
from fastrbf.core.settings import Settings
from fastrbf.core.stopping import Status, Stop
from fastrbf.core.summary import Result
from fastrbf.parts.contract import Context, Estimate, estimate_best_with
from fastrbf.parts.noisy import estimate_best
from fastrbf.record.history import History, history_of, select
from fastrbf.record.ledger import Ledger
from fastrbf.record.model import HistoryModel
from fastrbf_kernels._blas import single_threaded_blas

_FAILURES = (Status.CALLBACK, Status.ALL_FAILED, Status.INTERRUPTED, Status.OUTAGE)


def build_result(
    settings: Settings, context: Context, stop: Stop | None, final: bool
) -> OptimizeResult:
    """Describe the run as it stands."""
    ledger = context.archive
    history, several = history_of(ledger), ledger.goal.n_objectives > 1
    status, message = stop or Stop(Status.RUNNING, "The search can go on.")
    counted = [told for told in ledger.told if told.counted]
    n_exact = sum(told.outcome.limits is None for told in counted)
    result = Result(
        x=None,
        fun=np.full(ledger.goal.n_objectives, np.nan) if several else np.nan,
        outputs=None,
        nfev=n_exact,
        nit=sum(told.phase not in ("x0", "design", "told") for told in counted),
        success=False,
        status=int(status),
        message=message,
        maxcv=np.nan,
        history=history,
        model=None if history.failed.all() else HistoryModel(history, context.noisy),
    )
    if settings.cheap_cost is not None:
        result.nfev_cheap = len(counted) - n_exact
        result.cost = round(n_exact + settings.cheap_cost * result.nfev_cheap, 9)
    if several:
        front = ledger.front()
        result.front = select(history, front[np.argsort(ledger.objectives[front, 0])])
    best = _recommend(result, settings, context, final)
    if best is None:
        result.message = f"{_why_no_best(history)} {message}"
    else:
        outcome = ledger.told[best].outcome
        result.outputs = outcome.layout.pack(outcome.outputs.copy())
        result.maxcv = float(history.maxcv[best])
        if not result.success:
            result.message = f"No feasible point was found: x is the least infeasible. {message}"
        result.success = result.success and status not in _FAILURES
    if ledger.goal.loss is not None:
        result.update(least_squares_fields(ledger, settings.space, best, result.fun, final))
    return result


def _recommend(result: Result, settings: Settings, context: Context, final: bool) -> int | None:
    """Set the point, its value and whether it is feasible. Return its place in the history."""
    ledger, history = context.ledger, result.history
    if (best := _best_seen(ledger)) is None:
        return None
    result.x, result.fun, _ = history[context.archived(best)]
    result.success = bool(ledger.violation[best] == 0)
    if settings.noisy:
        result.x_raw, result.fun_raw, _ = history[context.archived(best)]
        result.fun_std = np.nan
        if final and ledger.goal.n_objectives == 1 and (estimate := _estimate(settings, context)):
            best, result.success = estimate.position, estimate.feasible
            result.x = history[context.archived(best)].x
            result.fun = float(estimate.value * ledger.goal.signs[0])
            result.fun_std = float(estimate.error)
    return context.archived(best)


def _best_seen(ledger: Ledger) -> int | None:
    """The best evaluation, the front's best compromise, or else the least infeasible."""
    if ledger.best is None:
        return None
    if ledger.violation[ledger.best] > 0:
        usable = np.flatnonzero(ledger.exact & ~ledger.failed)
        return int(usable[np.argmin(ledger.violation[usable])])
    front = ledger.front()
    # The compromise is nearest to the ideal point, with each objective scaled to the front's span.
    halves = ledger.objectives[front] / 2
    gaps = halves - halves.min(axis=0)
    scaled = gaps / np.where(gaps.any(axis=0), gaps.max(axis=0), 1.0)
    return int(front[np.square(scaled).sum(axis=1).argmin()])


def _why_no_best(history: History) -> str:
    if len(history) == 0:
        return "Nothing has been evaluated."
    if not history.failed.all():
        return "No exact evaluation within the bounds has succeeded."
    cause = next(filter(None, reversed(history.error)), "the value was NaN or infinite")
    return f"All {len(history)} evaluations failed ({cause})."


def _estimate(settings: Settings, context: Context) -> Estimate | None:
    with single_threaded_blas():
        return estimate_best_with(settings.method, context) or estimate_best(context)
