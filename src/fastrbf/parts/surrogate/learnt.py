"""A learnt model that follows a run, and applies the goal to its predictions."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.models.learnt import Coordinates, LearntModel, Posterior
from fastrbf.models.learnt.model import separate_groups
from fastrbf.models.learnt.process import RelearningTuning
from fastrbf.models.learnt.readings import Scatter
from fastrbf.models.learnt.transform import LARGEST_VALUE, Transform, centred
from fastrbf.parts.contract import Context
from fastrbf.parts.failures import FailureModel, failure_model
from fastrbf.parts.surrogate.prediction import Prediction
from fastrbf.parts.surrogate.thinning import Thinning
from fastrbf.record.events import Row
from fastrbf.record.ledger import Ledger


@dataclass(frozen=True)
class LearntSurrogateTuning:
    """What a learnt surrogate spends."""

    spacing: float = 0.005  # Between nodes in the unit cube, without noise.
    max_nodes: int = 250
    max_separate_columns: int = 12  # With more, constraints share their length scales.
    max_separate_outputs: int = 5  # Likewise for the outputs under a composite goal.
    max_failures: int = 60  # The latest, around which the variance is lowered.
    failure_weight: float = 6.0  # The power of the chance of success in the merit.
    error_samples: int = 4  # Of the outputs, for the deviation of a composite goal.
    block_entries: int = 200_000  # Outputs predicted at once.


TUNING = LearntSurrogateTuning()
FRUGAL_RELEARNING = RelearningTuning(growth=0.35, growth_for_thorough=2.0, max_points=70)


class NodeChoice(Protocol):
    """The evaluations on which a surrogate rests."""

    @property
    def indices(self) -> IntArray:
        """Their positions in the ledger."""

    def follow_ledger(self) -> bool:
        """Take in new evaluations. Return whether the choice changed."""


class LearntSurrogate:
    """The posterior of the objectives and costly constraints, given all of a run's evaluations.

    Under a composite goal it models the outputs, and otherwise the goal's own columns. It draws
    no random numbers from the run. Call `ready` before anything else.

    `noisy` overrides the run's own setting. A `frugal` one learns less often, and gives all
    constraints, or all outputs, the same length scales.
    """

    model: LearntModel
    _read: int
    _fitted: bool
    _pending: list[Row]
    _incumbent: float | None

    def __init__(
        self,
        context: Context,
        spacing: float = TUNING.spacing,
        max_nodes: int = TUNING.max_nodes,
        noisy: bool | None = None,
        frugal: bool = False,
    ) -> None:
        self._context, self._max_nodes, self._frugal = context, max_nodes, frugal
        self._noisy = context.noisy if noisy is None else noisy
        self.spacing = 0.0 if self._noisy else spacing
        self._layout: tuple | None = None
        self._failures: tuple[int, FailureModel | None] = 0, None  # And the ledger's length then.
        self._earlier: LearntModel | None = None  # Where learning starts.

    @property
    def archive(self) -> Ledger:
        """The evaluations that it may use."""
        return self._context.archive

    @property
    def is_plain(self) -> bool:
        """Whether its one modelled column is the objective, and no region is known to fail."""
        return not self._composite and self.model.count == 1 and not self._failure_model()

    def ready(self) -> bool:
        """Catch up with the run. False until two evaluations have returned something."""
        context = self._context
        archive = self.archive
        if not archive.space.dim:
            return False
        composite = archive.goal.composite and np.isnan(archive.noise).all()
        layout = (archive, archive.space, archive.goal.n_outputs, archive.n_modelled, composite)
        if layout != self._layout:
            self._layout, self._composite = layout, composite
            self._start(archive)
        changed = self._nodes.follow_ledger() or (self._noisy and len(archive) > self._read)
        if len(self._nodes.indices) < 2:
            return False
        if changed := changed or not self._fitted:
            self._fit(archive)
            self._fitted = True
        pending = list(context.ledger.pending)
        if changed or pending != self._pending or len(archive) > self._read:
            self._read, self._pending, self._incumbent = len(archive), pending, None
            expected = archive.u[:0]
            if not archive.all_succeeded_exactly:
                expected = archive.u[archive.failed][-TUNING.max_failures :]
            if pending:
                expected = np.vstack([expected, self._enclosed(context.ledger.pending_u)])
            self.model.expect(expected)
        return True

    def predict(self, U: Array, evaluated: bool = False) -> Prediction:
        """The goal at unit points. With `evaluated`, their own noisy readings count in full."""
        ledger = self._context.ledger
        if not self._composite:
            posterior = self.model.predict(self._enclosed(U), evaluated)
        else:
            size = TUNING.block_entries // self.model.count + 1
            blocks = [self._through_goal(U[i : i + size]) for i in range(0, len(U) or 1, size)]
            mean, std = np.concatenate(blocks, axis=1)
            posterior = Posterior(mean, std, self._goal_transform)
        return Prediction(posterior, ledger.goal.n_objectives, ledger.tolerance)

    def merit(self, U: Array, margin: float = 0.0) -> Array:
        """The log of the expected improvement times the chance of feasibility. Higher is better.

        Until a feasible point is known, it is that chance alone. Only what exceeds the `margin`, in
        prior standard deviations, counts as improvement, so a larger one explores more.
        """
        prediction, best = self.predict(U), self.incumbent()
        if best == np.inf:
            return prediction.log_feasibility() + self.log_success(U)
        if margin and not self._composite:
            margin *= float(self.model.prior_deviations()[0])
        merit = prediction.log_improvement(best, self._context.lower_bound, margin)
        if self._context.ledger.n_modelled:
            merit += prediction.log_feasibility()
        return merit if self._failure_model() is None else merit + self.log_success(U)

    def log_success(self, U: Array) -> Array:
        """A term for a merit, which is 0 where evaluations are sure to succeed."""
        if (model := self._failure_model()) is None:
            return np.zeros(len(U))
        return TUNING.failure_weight * model.log_success(U)

    def incumbent(self) -> float:
        """The best feasible value: by the model under noise, and believing it at pending points."""
        if self._incumbent is None:
            ledger, best = self._context.ledger, np.inf
            believed = ledger.pending_u if ledger.pending else ledger.u[:0]
            if self._noisy:
                order = np.lexsort((ledger.y, ledger.violation))[: self._max_nodes]
                believed = np.vstack([ledger.u[order[~ledger.failed[order]]], believed])
                believed = believed[ledger.space.violation(believed) == 0]
            elif ledger.all_succeeded_exactly and ledger.goal.spec.limits.penalty is None:
                if ledger.best is not None and ledger.violation.item(ledger.best) == 0:
                    best = ledger.y.item(ledger.best)
            else:
                best = np.fmin.reduce(ledger.y[ledger.violation == 0], initial=np.inf)
            if len(believed):
                prediction = self.predict(believed, self._noisy)
                feasible = (prediction.margins() >= 0).all(axis=1)
                best = prediction.objectives[feasible, 0].min(initial=best)
            self._incumbent = float(best if best == np.inf else min(max(best, -1e150), 1e150))
        return self._incumbent

    def relevance(self) -> Array:
        """The inverse length scale of each unit coordinate, as a share of the largest."""
        processes = self.model.processes if self._composite else self.model.processes[:1]
        scales = np.max([process.scales for process in processes], axis=0)
        enclosing = self.archive.space
        scales = scales[np.searchsorted(enclosing.free, self._context.space.owner)]
        return scales / scales.max(initial=1e-300)

    def noise(self) -> float:
        """The standard deviation of a good value of the first objective, in the ledger's units."""
        if self._composite:
            return float(self.predict(self._context.ledger.u[-20:]).objective_std[:, 0].min())
        return float(
            self.model.noise_deviations(roughness=False)[0] * self.model.transform.width[0]
        )

    def _failure_model(self) -> FailureModel | None:
        ledger = self._context.ledger
        if self._failures[0] != len(ledger):
            self._failures = len(ledger), failure_model(ledger)
        return self._failures[1]

    def _nodes_and_coordinates(self) -> tuple[NodeChoice, Coordinates]:
        archive = self.archive
        return Thinning(archive, self.spacing, self._max_nodes, self._noisy), Coordinates.of(
            archive.space
        )

    def _start(self, archive: Ledger) -> None:
        self._nodes, coordinates = self._nodes_and_coordinates()
        self._read, self._fitted, self._pending, self._incumbent = 0, False, [], None
        objectives = 0 if self._composite else archive.goal.n_objectives
        if self._composite:
            count = archive.outputs.shape[1]
            separate = count if count <= TUNING.max_separate_outputs else 0
        else:
            count = objectives + archive.n_modelled
            separate = count if count <= TUNING.max_separate_columns else objectives
        if count:
            groups = separate_groups(count, objectives if self._frugal else separate)
            self.model = LearntModel(coordinates, groups, self._noisy, objectives)
            for process in self.model.processes if self._frugal else ():
                process.relearning = FRUGAL_RELEARNING
            if self._earlier is not None and self._earlier.groups == groups:
                for process, earlier in zip(
                    self.model.processes, self._earlier.processes, strict=True
                ):
                    process.start_from(earlier)

    def _fit(self, archive: Ledger) -> None:
        rows, elsewhere = self._nodes.indices, None
        if self._noisy:  # The replicates of each node count too.
            kept = {archive.told[index].row for index in rows.tolist()}
            inside = np.array([told.row in kept for told in archive.told])
            rows, others = np.flatnonzero(inside), ~inside & ~archive.failed
            values = archive.y[others].clip(-LARGEST_VALUE, LARGEST_VALUE)
            elsewhere = Scatter.of(archive.u[others], values)
        points, columns = archive.u.take(rows, 0), archive.objectives.take(rows, 0)
        if archive.n_modelled:
            columns = np.concatenate([columns, archive.excess.take(rows, 0)], axis=1)
        if not self._composite:
            self.model.fit(points, columns, archive.noise[rows] if self._noisy else None, elsewhere)
            return
        self.model.fit(points, archive.outputs.take(rows, 0))
        self._errors = self.model.standard_errors(TUNING.error_samples)
        columns, k = columns.clip(-LARGEST_VALUE, LARGEST_VALUE), archive.goal.n_objectives
        self._goal_transform = centred("least", columns[:, :k])
        if archive.n_modelled:
            pair = self._goal_transform, centred("zero", columns[:, k:])
            self._goal_transform = Transform(*np.concatenate(pair, axis=1))
        self._worst = np.nan_to_num(np.fmax.reduce(self._goal_transform(columns), axis=0)).clip(1)

    def _through_goal(self, U: Array) -> Array:
        """The transformed goal of the median outputs, and its scatter over samples of them."""
        goal, posterior = self._context.ledger.goal, self.model.predict(self._enclosed(U))
        samples = np.empty((1 + len(self._errors), len(U), len(self._worst)))
        for sample, errors in zip(samples, (0 * self._errors[0], *self._errors), strict=True):
            outputs = posterior.sample(errors)
            sample[:, : goal.n_objectives] = goal.objectives(outputs, U)
            if len(self._worst) > goal.n_objectives:
                sample[:, goal.n_objectives :] = goal.excess(outputs, U)
        samples = self._goal_transform(samples.clip(-LARGEST_VALUE, LARGEST_VALUE))
        samples = np.where(np.isnan(samples), self._worst, samples)
        scatter = np.sqrt(np.square(samples[1:] - samples[0]).mean(axis=0))
        return np.array([samples[0], scatter + 1e-12])

    def _enclosed(self, U: Array) -> Array:
        """Unit points of the present space, as those of the space of all evaluations."""
        space, enclosing = self._context.space, self.archive.space
        return U if space is enclosing else enclosing.to_unit(space.from_unit(U))
