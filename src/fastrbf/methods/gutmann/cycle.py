"""One model's cycles of targets (Costa and Nannicini §2.3 and §2.4 (a), (c))."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.context import Context, Proposal
from fastrbf.maximisers.spacing import crowding_point
from fastrbf.methods.contract import Proposals
from fastrbf.methods.surrogate import Fit, Surrogate, SurrogateOptions
from fastrbf.methods.surrogate.oracle import confirmation, in_fast_phase
from fastrbf.trust_region.progress import is_final_stage

_INF_STEP = -1


@dataclass(frozen=True)
class TargetCycleTuning:
    """Gains and depths are in median gaps, where the paper has |f_min|."""

    min_local_gain: float = 1e-10  # For the local step to take the surrogate's minimiser.
    min_target_depth: float = 1e-2  # Below the surrogate's minimum.
    max_bound_depth: float = 4.0  # A lower bound within this of the minimum is the target.
    min_bound_depth: float = 0.05  # From this to that, the local step aims at the bound too.
    max_reused_points: int = 20  # Per step, of those evaluated before a restart.


TUNING = TargetCycleTuning()


class CycleSettings(NamedTuple):
    """The options of `Gutmann` that shape a cycle."""

    global_steps: int = 5
    inf_step: bool = False
    min_distance: float = 1e-5
    refined: bool = False  # Whether a descent will finish the best basin at the end.


DEFAULT_CYCLE = CycleSettings()


class TargetCycle:
    """Proposes the steps of the cycle in turn, on the evaluations from `first` on."""

    def __init__(
        self,
        context: Context,
        options: SurrogateOptions,
        first: int = 0,
        settings: CycleSettings = DEFAULT_CYCLE,
    ) -> None:
        self._context, self._settings = context, settings
        self.surrogate = Surrogate(context, options, first)
        self._search = self.surrogate.search
        self._step = self._first_step = _INF_STEP if settings.inf_step else 0
        self._design_size: int | None = None
        self.basin_can_wait = False  # Whether the last local step aimed at a lower bound instead.

    @property
    def at_start(self) -> bool:
        """Whether the next step opens a cycle."""
        return self._step == self._first_step

    def iteration(self) -> Proposals:
        """The points of one cycle."""
        yield self.propose()
        while not self.at_start:
            yield self.propose()

    def propose(self) -> Proposal | None:
        """The next step's point. If that crowds an earlier one, the point of an InfStep."""
        step, kappa = self._step, self._settings.global_steps
        if self.at_start:
            self.surrogate.choose_models()
        for _ in range(TUNING.max_reused_points):
            fit = self.surrogate.fit(local=step >= max(kappa - 1, 1))
            if fit is None:
                return None
            self._step = step + 1 if step < kappa else self._first_step
            proposal = self._take(step, fit)
            crowding = None if proposal.phase == "confirm" else self._crowding(proposal.u)
            if crowding is None:
                return proposal
            # A point from before a restart joins the model at no cost.
            if crowding >= len(self._context.ledger) or not self.surrogate.adopt(crowding):
                break
        fit = self.surrogate.fit()
        u = None if fit is None else self._towards(fit, -np.inf, fit.best_u)
        return None if u is None or self._crowding(u) is not None else Proposal(u, "restoration")

    def _take(self, step: int, fit: Fit) -> Proposal:
        if step == _INF_STEP:
            return Proposal(self._towards(fit, -np.inf, fit.best_u), "inf_step")
        minimiser, minimum = fit.lowest or self._search.minimum(fit.interpolant, fit.best_u)
        if step == self._settings.global_steps:
            self.basin_can_wait = self._can_wait(fit, minimum)
            step = 0 if self.basin_can_wait else step
        if step < self._settings.global_steps:
            return Proposal(self._global_step(step, fit, minimiser, minimum), "global")
        infeasible = (
            len(fit.interpolant.values) > 1
            and fit.interpolant(fit.best_u[None])[0, 1:].max() > 1e-6
        )
        promising = infeasible or minimum < fit.best_value - TUNING.min_local_gain
        if promising and self._crowding(minimiser) is None:
            return Proposal(minimiser, "local")
        minimum = min(minimum, fit.best_value)
        target = fit.reachable(minimum - TUNING.min_target_depth, minimum)
        u = self._towards(fit, target, minimiser)
        return self._likelier_cheap_point(u, target) or Proposal(u, "local")

    def _can_wait(self, fit: Fit, minimum: float) -> bool:
        """Whether the local step would only deepen a basin that lies above the lower bound."""
        context = self._context
        if fit.floor is None or not self._settings.refined or context.left == np.inf:
            return False
        above = TUNING.min_bound_depth < minimum - fit.floor <= TUNING.max_bound_depth
        return above and not is_final_stage(context)

    def _likelier_cheap_point(self, u: Array, target: float) -> Proposal | None:
        """§4: in the accurate phase, a cheap point may be a better bet for the target than u."""
        index = None if in_fast_phase(self._context) else self.surrogate.likelier_node(u, target)
        return None if index is None else confirmation(self._context.ledger, index)

    def _global_step(self, step: int, fit: Fit, minimiser: Array, minimum: float) -> Array:
        kappa, count = self._settings.global_steps, len(fit.values)
        self._design_size = self._design_size or count
        # §2.4 (a): f_max moves down the sorted values as the cycle goes on.
        rank = count - step * (max(count - self._design_size, 0) // kappa)
        rank = min(max(rank, 2), count)
        highest = np.partition(fit.values, rank - 1)[rank - 1]
        minimum = min(minimum, fit.best_value)
        remaining = 1 - step / kappa
        target = minimum - remaining**2 * max(highest - minimum, TUNING.min_target_depth)  # (11)
        reach = 0.5 * remaining if remaining <= 0.5 else 1.0  # §2.4 (c)
        if fit.floor is not None and 0 < minimum - fit.floor <= TUNING.max_bound_depth:
            target, reach = fit.floor, 1.0  # A nearer target would only finish a basin above it.
        box = np.maximum(minimiser - reach, 0.0), np.minimum(minimiser + reach, 1.0)
        return self._towards(fit, fit.reachable(target, minimum), minimiser, box)

    def _towards(
        self, fit: Fit, target: float, centre: Array, box: tuple[Array, Array] | None = None
    ) -> Array:
        return self._search.maximise(fit.interpolant, np.array([target]), centre, box)[0][0]

    def _crowding(self, u: Array) -> int | None:
        return crowding_point(self._context.ledger, u, self._settings.min_distance)
