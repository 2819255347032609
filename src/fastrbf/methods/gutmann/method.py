"""Gutmann's method from top to bottom: cycles, refinement and restarts."""

import math
from dataclasses import dataclass

from fastrbf import _checks
from fastrbf._public import public
from fastrbf.evaluations.context import Context, Proposal
from fastrbf.methods.contract import NamedSteps, Proposals, Step, chosen_by_others
from fastrbf.methods.gutmann.cycle import DEFAULT_CYCLE, CycleSettings, TargetCycle
from fastrbf.methods.surrogate import SurrogateOptions
from fastrbf.methods.surrogate.restarts import with_restarts
from fastrbf.trust_region import Descent
from fastrbf.trust_region.progress import TrackedDescent, is_final_stage


@dataclass(frozen=True)
class GutmannTuning:
    """Restarts and refinement. Distances are in the unit cube."""

    share: float = 6.0  # In a list. Its cycle finds other basins more surely than other methods do.
    max_stalled_cycles: int = 6  # Before a restart.
    cycles_before_refinement: int = 3
    cycles_spared_by_others: float = 1.5  # Of those, in a list, whose methods find a basin sooner.
    refinement_radius: float = 0.1
    refinement_tolerance: float = 1e-6


TUNING = GutmannTuning()


@public
@dataclass(frozen=True, kw_only=True)
class Gutmann(SurrogateOptions):
    """Gutmann's RBF method: cycles of global steps towards ever nearer targets, then a local one.

    Parameters
    ----------
    kernel
        Any kernel of `RBFModel`. "auto" compares cubic, thin plate spline, multiquadric and
        linear by cross-validation, up to 300 nodes.
    scaling
        Of the values: "none", "clip" (those above the median become the median) or "log".
        "auto" compares them, up to 1,200 nodes.
    max_nodes
        Past this the model keeps 70% as many: the best nodes, and those least like the others.
        The history keeps everything. Memory peaks near 10·max_nodes² bytes.
    global_steps
        The global steps of a cycle, Costa and Nannicini's κ.
    inf_step
        Whether each cycle opens with a step of pure exploration.
    restarts
        Whether a new design and model begin after six cycles of little gain. The best point and
        the history stay.
    refinement
        Whether trust-region steps follow each cycle from the third on, while they succeed. They
        are not in the paper, and are left out under noise.
    min_distance
        The least distance of a cycle's point from all others, in the unit cube.

    Examples
    --------
    >>> import fastrbf
    >>> method = fastrbf.Gutmann(refinement=False)
    >>> box = [(-1, 2), (-1, 2)]
    >>> result = fastrbf.minimize(lambda x: x @ x, box, method=method, max_evals=25, seed=0)
    >>> result.fun < 0.01
    True
    """

    global_steps: int = DEFAULT_CYCLE.global_steps
    inf_step: bool = DEFAULT_CYCLE.inf_step
    restarts: bool = True
    refinement: bool = True
    min_distance: float = DEFAULT_CYCLE.min_distance

    name = "gutmann"
    takes = SurrogateOptions.takes | {"cheap_oracle"}

    def __post_init__(self) -> None:
        super().__post_init__()
        steps = _checks.whole_number(self.global_steps, "global_steps", minimum=1)
        object.__setattr__(self, "global_steps", steps)
        for name in ("inf_step", "restarts", "refinement"):
            _checks.flag(getattr(self, name), name)
        if _checks.positive_number(self.min_distance, "min_distance") >= 1:
            raise ValueError("min_distance is measured in the unit cube and must be below 1")

    def _design_size(self, context: Context) -> int:
        return context.space.dim + 1

    def _steps(self, context: Context) -> NamedSteps:
        return [(self.name, _Restarted(context, self))]


class _Restarted(Step):
    """One model's cycles after another's. Beside other steps, its refinement does not wait."""

    def __init__(self, context: Context, options: Gutmann) -> None:
        self._context, self._options = context, options
        self._cycles: _Cycles | None = None
        patience = TUNING.max_stalled_cycles if options.restarts else math.inf
        self._proposals = with_restarts(context, self._begin, patience)

    def share(self) -> float:
        return TUNING.share

    def is_urgent(self) -> bool:
        return self._cycles is not None and self._cycles.is_refining

    def propose(self) -> Proposal | None:
        return next(self._proposals)

    def _begin(self, first: int) -> "_Cycles":
        self._cycles = _Cycles(self._context, self._options, first)
        return self._cycles


class _Cycles:
    """One model's cycles, each followed by trust-region steps while those succeed.

    Points that other steps choose in between count towards a cycle.
    """

    def __init__(self, context: Context, options: Gutmann, first: int) -> None:
        self._refined = options.refinement and not context.noisy
        settings = CycleSettings(
            options.global_steps, options.inf_step, options.min_distance, self._refined
        )
        self._context, self._cycle = context, TargetCycle(context, options, first, settings)
        self.surrogate = self._cycle.surrogate
        self._length = options.global_steps + 1 + options.inf_step
        self._due: float | None = None
        self._tracked: TrackedDescent | None = None
        self._is_under_way, self._is_opening = False, True

    @property
    def is_refining(self) -> bool:
        return self._is_under_way or self._is_due()

    def iteration(self) -> Proposals:
        context, first = self._context, len(self._context.ledger)
        if self._due is None:
            self._due = self._taken() + TUNING.cycles_before_refinement * self._length
        for proposal in self._cycle.iteration():
            yield proposal
            if self._is_opening and chosen_by_others(context, Gutmann.name, first):
                self._is_opening = False
                self._due -= TUNING.cycles_spared_by_others * self._length
            if self._is_due() or self._must_finish():
                self._is_under_way, self._is_opening = True, False
                yield from self._refine()
                self._is_under_way, self._due = False, self._taken() + self._length

    def _taken(self) -> int:
        return len(self._context.ledger) + len(self._context.ledger.pending)

    def _is_due(self) -> bool:
        has_waited = self._due is not None and self._taken() >= self._due
        return self._refined and has_waited and not self._cycle.basin_can_wait

    def _must_finish(self) -> bool:
        """Whether it is time for the refinement that a lower bound has put off."""
        context = self._context
        return self._refined and context.lower_bound is not None and is_final_stage(context)

    def _refine(self) -> Proposals:
        context, ledger = self._context, self._context.ledger
        self.surrogate.nodes.follow_ledger()
        best = self.surrogate.nodes.best()
        if best is None or not ledger.exact[best] or self._must_finish():
            best = ledger.best
        if best is None:
            return
        if self._tracked is None or not self._tracked.descent.absorbs(best):
            descent = Descent(context, best, TUNING.refinement_radius, TUNING.refinement_tolerance)
            self._tracked = TrackedDescent(context, descent)
        tracked, misses = self._tracked, 0
        patience = 2 + math.sqrt(context.space.dim)
        while misses < patience or self._must_finish() or tracked.closes_on_the_bound():
            centre = tracked.review()
            tracked.set_tolerance(TUNING.refinement_tolerance)
            if tracked.ends_above_the_bound() or (proposal := tracked.propose()) is None:
                return
            yield proposal
            misses = misses + 1 if tracked.review() == centre else 0
