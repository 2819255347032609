"""EGO: fit the model, then maximise the expected improvement (Quttineh, Paper III, §3.1)."""

import math
from collections import deque
from functools import partial

from fastrbf.evaluations.context import Context, Proposal
from fastrbf.methods.contract import Step
from fastrbf.methods.ego.search import Region
from fastrbf.methods.ego.surrogate import KrigingSurrogate

# Both as shares of `KrigingFit.quartile_gap`. Once the best improvement to expect is
# negligible, every second step asks for one by a margin, since the rest would go on polishing the
# same minimum.
_NEGLIGIBLE = 1e-4
_MARGINS = (0.01, 0.1, 1.0)


class TwoStage(Step):
    """A running EGO."""

    def __init__(self, context: Context, surrogate: KrigingSurrogate) -> None:
        self._context, self._surrogate = context, surrogate
        self._margins = deque(_MARGINS)
        self._settled = False

    def propose(self) -> Proposal | None:
        """Return the point of the largest expected improvement."""
        region = Region(self._context)
        fit = self._surrogate.fit()
        if fit is None or not len(candidates := region.candidates(fit.leaders)):
            return None
        margin = 0.0
        if self._settled:
            margin = self._margins[0]
            self._margins.rotate(-1)
        merit = partial(fit.model.improvement_merit, best=fit.best - margin * fit.quartile_gap)
        point, value = region.minimise(fit.model, merit, candidates)
        self._settled = not margin and -value < math.log(_NEGLIGIBLE) + math.log(fit.quartile_gap)
        return Proposal(point, "margin" if margin else "improvement")
