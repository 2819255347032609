"""The result of a run and its history, in the user's units."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from fastrbf._types import Array, BoolArray
from fastrbf.ledger import Ledger
from fastrbf.methods.base import Context
from fastrbf.settings import Settings
from fastrbf.stopping import Status, Stop

_FAILURES = (Status.CALLBACK, Status.ALL_FAILED, Status.INTERRUPTED)


class Evaluation(NamedTuple):
    """One entry of a `History`. `x` is what the objective received."""

    x: Any
    fun: float
    phase: str


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Every evaluation of a run, in the order told. Each attribute has an entry for each."""

    x: Array
    """Rows of variables. A categorical variable stands as the index of its choice."""
    fun: Array
    phase: tuple[str, ...]
    failed: BoolArray
    feasible: BoolArray
    maxcv: Array
    exact: BoolArray
    constraints: Array
    error: tuple[str | None, ...]
    _space: Any = field(repr=False)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The variables' names, if they have any."""
        return self._space.names

    @property
    def best(self) -> Array:
        """The best exact, feasible value up to each evaluation. Infinite before the first."""
        counts = self.feasible & self.exact & ~self.failed
        return np.minimum.accumulate(np.where(counts, self.fun, np.inf))

    def __len__(self) -> int:
        return len(self.fun)

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        point = self._space.to_point(self.x[index].copy())
        return Evaluation(point, float(self.fun[index]), self.phase[index])

    def __iter__(self) -> Iterator[Evaluation]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations>"


def build_result(
    settings: Settings, context: Context, stop: Stop | None, final: bool
) -> OptimizeResult:
    """Describe the run as it stands."""
    ledger = context.ledger
    history = _history(ledger)
    status, message = stop or Stop(Status.RUNNING, "The search can go on.")
    counted = [told for told in ledger.told if told.counted]
    n_exact = sum(told.outcome.limits is None for told in counted)
    result = OptimizeResult(
        x=None,
        fun=np.nan,
        nfev=n_exact,
        nit=sum(told.phase not in ("x0", "design", "told") for told in counted),
        success=False,
        status=int(status),
        message=message,
        maxcv=np.nan,
        history=history,
        model=None,
    )
    if settings.cheap_cost is not None:
        result.nfev_cheap = len(counted) - n_exact
        result.cost = round(n_exact + settings.cheap_cost * result.nfev_cheap, 9)
    best = ledger.best
    if best is None:
        result.message = f"{_why_no_best(history)} {message}"
        return result
    if not history.feasible[best]:
        usable = np.flatnonzero(history.exact & ~history.failed)
        best = int(usable[np.argmin(ledger.violation[usable])])
        result.message = f"No feasible point was found: x is the least infeasible. {message}"
    result.x, result.fun, _ = history[best]
    result.success = bool(history.feasible[best]) and status not in _FAILURES
    if settings.noisy:
        result.x_raw, result.fun_raw, _ = history[best]
        if final and history.feasible[best] and (estimate := settings.method._estimate(context)):
            best = estimate.position
            result.x, result.fun = history[best].x, float(estimate.value)
    result.maxcv = float(history.maxcv[best])
    return result


def _why_no_best(history: History) -> str:
    if len(history) == 0:
        return "Nothing has been evaluated."
    if not history.failed.all():
        return "No exact evaluation has succeeded."
    cause = next(filter(None, reversed(history.error)), "the value was NaN or infinite")
    return f"All {len(history)} evaluations failed ({cause})."


def _history(ledger: Ledger) -> History:
    constraints = np.full((len(ledger), ledger.costly.count if ledger.costly else 0), np.nan)
    if ledger.costly:
        for row, told in zip(constraints, ledger.told, strict=True):
            row[:] = told.outcome.constraints or np.nan
    return History(
        x=ledger.column("rows").copy(),
        fun=ledger.column("raw").copy(),
        phase=tuple([told.phase for told in ledger.told]),
        failed=np.isnan(ledger.y),
        feasible=ledger.violation == 0,
        maxcv=ledger.column("maxcv").copy(),
        exact=ledger.exact.copy(),
        constraints=constraints,
        error=tuple([told.outcome.error for told in ledger.told]),
        _space=ledger.space,
    )
