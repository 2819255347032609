"""Proposals under noise: the most informative reading near the best point, and global steps."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from fastrbf._types import Array
from fastrbf.parts.contract import Context, Estimate, Proposal
from fastrbf.parts.local import Descent
from fastrbf.parts.noisy.focus import LocalSurrogate, best_reading, judge, replicates
from fastrbf.parts.noisy.knowledge import knowledge_gradient
from fastrbf.parts.noisy.window import Window, least_size, ordered_columns
from fastrbf.parts.surrogate.global_step import GlobalStep
from fastrbf.parts.surrogate.learnt import LearntSurrogate
from fastrbf.search.ascent import ascend
from fastrbf.space.moves import distinct, neighbours
from fastrbf.space.repair import project, snap_and_project


@dataclass(frozen=True)
class NoisySearchTuning:
    """The mix of steps, the candidates, and when the window is drawn again."""

    descent_per_variable: int = 6  # Evaluations, or as many as a window needs.
    descent_tolerance: float = 1e-3
    max_pending_per_variable: int = 1  # Of that descent.
    steps_per_global: int = 6
    margins: tuple[float, ...] = (1.0, 0.1)  # Of global steps in turn. Near the best is local work.
    steps_per_minimiser: int = 4
    candidates: int = 128
    contenders: int = 40  # Candidates that may turn out to be the minimum.
    min_radius: float = 0.02  # In radii of the window.
    max_reach: float = 1.4  # From the window's centre.
    max_drift: float = 0.4  # Of the best point from the window's centre.
    growth: float = 0.2  # Of the window's evaluations.
    challenge: float = 2.0  # Deviations of the noise by which a far reading must beat the best.
    outlier: float = 4.0  # Deviations by which a reading must stand alone to be repeated.
    replicates: int = 4  # To learn the noise.
    max_small_space: int = 128  # Up to this size, every point is a candidate in every step.


TUNING = NoisySearchTuning()


class NoisySearch:
    """A method for noisy values. It may start on a full ledger, and needs no design.

    It opens with a descent, since the first differences are mostly far larger than the noise.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._ledger, self._space = context, context.ledger, context.space
        self._overall = LearntSurrogate(context)
        self._global_step = GlobalStep(context, self._overall)
        self._margins = cycle(TUNING.margins)
        self._local: LocalSurrogate | None = None
        self._descent: Descent | None = None
        self._lowest: int | None = None
        self._minimiser = np.empty((0, context.space.dim))
        self._steps = self._read = self._next_window = 0

    def propose(self) -> Proposal | None:
        """The next point, which may be a repeat."""
        space, context = self._space, self._context
        self._steps += 1
        if space.size is not None and space.size <= TUNING.max_small_space:
            return self._among(np.vstack(list(space.lattice())))
        if proposal := self._descend():
            return proposal
        enough = np.count_nonzero(~self._ledger.failed) >= least_size(space)
        if not enough or not len(ordered_columns(space)):
            return self._global_step.propose()
        if self._steps % TUNING.steps_per_global == 0 and context.left > 2 * len(space.free):
            return self._global_step.propose(next(self._margins))
        return self._local_step() or self._global_step.propose()

    def _descend(self) -> Proposal | None:
        ledger, space, unit = self._ledger, self._space, len(self._space.free) + 1
        if len(ledger) >= max(TUNING.descent_per_variable * unit, least_size(space)):
            return None
        if self._descent is None:
            start: int | Array | None = ledger.best
            if start is None:
                centre = snap_and_project(space, np.full((1, space.dim), 0.5))
                starts = np.vstack([ledger.pending_u, centre[space.violation(centre) == 0]])
                if len(ledger) or not len(starts):
                    return None
                start = starts[0]
            self._descent = Descent(self._context, start, None, TUNING.descent_tolerance)
        if (
            self._descent.finished
            or self._descent.waiting >= TUNING.max_pending_per_variable * unit
        ):
            return None
        return self._descent.propose()

    def _among(self, points: Array) -> Proposal | None:
        if not self._overall.ready():
            return None
        ledger, points = self._ledger, points[self._space.violation(points) == 0]
        proposal = self._most_informative(self._overall, points)
        if proposal is None or (earlier := ledger.find(proposal.u)) is None:
            return proposal
        if len(replicates(ledger, earlier)) < ledger.count_distinct():
            return proposal
        # A model that is wrongly sure would repeat for ever, and only a new point can refute it.
        untried = points[[not ledger.is_taken(u) for u in points]]
        return self._most_informative(self._overall, untried) or proposal

    def _local_step(self) -> Proposal | None:
        self._lowest = best_reading(self._ledger)
        if (best := self._follow_best()) is None:
            return None
        local, context = self._local, self._context
        assert local is not None
        window, centre = local.window, self._ledger.u[best.position]
        if proposal := self._check_of_best_reading(best, local):
            return proposal
        ranked = self._ranked_near(centre, local)
        self._minimiser = ranked[:1]
        # Only an evaluated point can be recommended, so the minimiser is evaluated now and then.
        due = self._steps % TUNING.steps_per_minimiser == 1 or context.left <= 1
        if not local.is_plain or (due and not self._ledger.is_taken(ranked[0])):
            return self._first_free(ranked)
        near = self._around(ranked[0], window, TUNING.candidates)
        near = near[window.radii(near) <= TUNING.max_reach]
        return self._most_informative(local, np.vstack([centre, ranked[0], near]))

    def _ranked_near(self, centre: Array, local: LocalSurrogate) -> Array:
        """Points from the lowest mean on. Any goal but a plain one takes the merit."""
        window, dim = local.window, self._space.dim

        def merit(U: Array) -> Array:
            merits = -local.model.mean(U)[:, 0] if local.is_plain else local.merit(U)
            return np.where(window.radii(U) <= TUNING.max_reach, merits, -np.inf)

        starts = np.vstack([centre, self._minimiser, self._around(centre, window, 48)])
        cube = np.zeros(dim), np.ones(dim)
        points, merits = ascend(self._space, merit, starts, cube, self._context.rng, window.axes)
        return points[np.argsort(-merits, kind="stable")]

    def _check_of_best_reading(self, best: Estimate, local: LocalSurrogate) -> Proposal | None:
        """Repeat the lowest reading, since nothing else tells luck from a narrow dip.

        That is due if the model disbelieves it while the noise is unknown, or if it has long stood
        far below all others.
        """
        ledger, noise = self._ledger, local.noise()
        if (lowest := self._lowest) is None or not np.isnan(ledger.noise[lowest]):
            return None
        repeats = len(ledger) - ledger.count_distinct()
        doubted = repeats < TUNING.replicates and ledger.y[lowest] <= best.value - noise
        alone = np.count_nonzero(ledger.y[lowest:] < ledger.y[lowest] + TUNING.outlier * noise) == 1
        stale = len(ledger) - lowest > len(self._space.free) + 1 or self._context.left <= 3
        if doubted or (alone and stale and len(replicates(ledger, lowest)) < 3):
            return self._first_free(ledger.u[[lowest]])
        return None

    def _follow_best(self) -> Estimate | None:
        """Keep the window on the best point, which a far reading may challenge."""
        ledger, local = self._ledger, self._local
        new, self._read = np.arange(self._read, len(ledger)), len(ledger)
        if local is None or not local.ready() or (best := judge(local, ledger)) is None:
            if not self._overall.ready() or (best := judge(self._overall, ledger)) is None:
                return None
            return self._move_window(best.position, self._overall.noise())
        window, noise = local.window, local.noise()
        due, lowest = len(ledger) >= self._next_window, self._lowest
        if due and lowest is not None and best.feasible:
            reading = np.median(ledger.y[replicates(ledger, lowest)])
            if reading < best.value - 2 * TUNING.challenge * noise:
                return self._move_window(lowest, noise)
        new = new[(ledger.violation[new] == 0) & ~np.isin(new, window.indices)]
        if len(new := new[ledger.y[new] < best.value - TUNING.challenge * noise]):
            return self._move_window(int(new[ledger.y[new].argmin()]), noise)
        drift = window.radii(ledger.u[best.position][None])[0]
        if drift > TUNING.max_drift or due:
            return self._move_window(best.position, noise)
        return best

    def _move_window(self, centre: int, noise: float) -> Estimate | None:
        window = Window(self._ledger, centre, noise, self._local.window if self._local else None)
        self._local = LocalSurrogate(self._context, window, self._local)
        self._next_window = len(self._ledger) + int(TUNING.growth * len(window.indices))
        return judge(self._local, self._ledger) if self._local.ready() else None

    def _around(self, centre: Array, window: Window, count: int) -> Array:
        """Feasible points at many distances, in the window's shape, and some of other choices."""
        space, rng = self._space, self._context.rng
        steps = rng.standard_normal((count, len(window.axes))) / np.sqrt(len(window.axes))
        steps *= TUNING.min_radius ** rng.random((count, 1))
        points = space.snap(centre + steps @ window.axes)
        if not space.continuous.all():
            near = neighbours(space, centre)
            points = distinct(np.vstack([points, near[rng.permutation(len(near))[: count // 2]]]))
        if space.constraints is not None:
            points = project(space, points, np.zeros(space.dim), np.ones(space.dim))
        return points[space.violation(points) == 0]

    def _most_informative(self, surrogate: LearntSurrogate, points: Array) -> Proposal | None:
        if not len(points):
            return None
        if not surrogate.is_plain:
            return self._first_free(points[np.argsort(-surrogate.merit(points), kind="stable")])
        process = surrogate.model.processes[0]
        points = points[np.argsort(process.mean(points)[:, 0], kind="stable")]
        if len(points) > TUNING.contenders:  # From the lowest half, with the very lowest.
            stride = max(len(points) // (2 * TUNING.contenders), 1)
            first = np.arange(TUNING.contenders) * stride
            points = np.vstack([points[first], np.delete(points, first, axis=0)])
        means, updates, own = process.updates(points, TUNING.contenders)
        gains = knowledge_gradient(means, updates, own)
        return self._first_free(points[np.lexsort((means - 3 * own, -gains.round(14)))])

    def _first_free(self, points: Array) -> Proposal | None:
        ledger = self._ledger
        for u in points:
            earlier = ledger.find(u)
            if ledger.row_of(u) in ledger.pending or (
                earlier is not None and ledger.failed[earlier]
            ):
                continue
            return Proposal(u, "local" if earlier is None else "repeat", repeat=earlier is not None)
        return None
