"""The result of a run."""

import dataclasses

import numpy as np
from scipy.optimize import OptimizeResult

from fastrbf._types import Array
from fastrbf.evaluations.context import Context
from fastrbf.evaluations.history import History, history_of, select
from fastrbf.evaluations.ledger import Ledger
from fastrbf.study.estimates import estimates
from fastrbf.study.fit_result import least_squares_fields
from fastrbf.study.history_model import HistoryModel
from fastrbf.study.settings import Settings
from fastrbf.study.stopping import Status, Stop
from fastrbf.study.summary import Result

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
        nit=sum(told.phase not in ("x0", "design", "told", "probe") for told in counted),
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
    """Set the point, its value, whether it is feasible, and any front. Return its place."""
    ledger, history, signs = context.ledger, result.history, context.ledger.goal.signs
    several, front = len(signs) > 1, ledger.front()
    values, best = ledger.objectives[front], _best_seen(ledger)
    if best is not None:
        result.x, result.fun, _ = history[context.archived(best)]
        result.success = bool(ledger.violation[best] == 0)
    if best is not None and context.noisy:
        result.x_raw, result.fun_raw, _ = history[context.archived(best)]
        result.fun_std = np.full(len(signs), np.nan) if several else np.nan
        if final and (found := estimates(settings.method, context)):
            values = np.array([each.value for each in found]).reshape(len(found), -1)
            best, value, result.fun_std, result.success = found[_compromise(values)]
            result.x = history[context.archived(best)].x
            result.fun = value * signs if several else float(value * signs[0])
            feasible = [each.feasible for each in found]
            front, values = np.array([each.position for each in found])[feasible], values[feasible]
    if several:
        order = np.argsort(values[:, 0])
        places = np.array([context.archived(index) for index in front[order].tolist()], dtype=int)
        result.front = dataclasses.replace(select(history, places), fun=values[order] * signs)
        if context.noisy:  # The model has judged the limits, and not one reading.
            result.front.feasible[:] = True
    return None if best is None else context.archived(best)


def _best_seen(ledger: Ledger) -> int | None:
    """The best evaluation, the front's best compromise, or else the least infeasible."""
    if ledger.best is None:
        return None
    if ledger.violation[ledger.best] > 0:
        usable = np.flatnonzero(ledger.exact & ~ledger.failed)
        return int(usable[np.argmin(ledger.violation[usable])])
    return int(ledger.front()[_compromise(ledger.objectives[ledger.front()])])


def _compromise(front: Array) -> int:
    """The row nearest to the ideal point, with each objective scaled to the front's span."""
    gaps = front / 2 - front.min(axis=0) / 2
    scaled = gaps / np.where(gaps.any(axis=0), gaps.max(axis=0), 1.0)
    return int(np.square(scaled).sum(axis=1).argmin())


def _why_no_best(history: History) -> str:
    if len(history) == 0:
        return "Nothing has been evaluated."
    if not history.failed.all():
        return "No exact evaluation within the bounds has succeeded."
    cause = next(filter(None, reversed(history.error)), "the value was NaN or infinite")
    return f"All {len(history)} evaluations failed ({cause})."
