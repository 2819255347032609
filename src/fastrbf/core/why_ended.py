"""Whether a run has ended, as its result and a journal's reader both say it."""

from fastrbf.core.settings import Settings
from fastrbf.core.stopping import Status, Stop, reason_to_stop
from fastrbf.parts.contract import Context


def why_ended(settings: Settings, context: Context, converged: str | None = None) -> Stop | None:
    """The reason, if there is one. `converged` is what a method with no point left said."""
    if (stop := reason_to_stop(context, settings)) is not None or context.ledger.pending:
        return stop
    if converged is not None:
        return Stop(Status.CONVERGED, converged)
    return None if context.left >= 1 else Stop(Status.BUDGET, "The evaluation budget was used up.")
