"""All that a driver may do with a run."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from scipy.optimize import OptimizeResult

from fastrbf.core.stopping import Stop
from fastrbf.record.events import Asked, Event, Lost, Row, Told


class Reading(NamedTuple):
    """What became of a returned value. An evaluation with a `fault` is kept if it has a `told`."""

    told: Told | None
    fault: Exception | None = None


class Drivable(Protocol):
    """A run as its driver sees it. Each change is in the journal, if any, before it takes effect.

    A method that writes takes many entries, and syncs the journal once for them.
    """

    choosing_time: float
    """Seconds spent choosing points."""
    lost: list[Lost]
    """The attempts that timed out or lost their worker, those of earlier jobs too."""

    @property
    def max_evals(self) -> float:
        """The budget."""

    @property
    def spent(self) -> float:
        """The part of it that is used."""

    @property
    def has_begun(self) -> bool:
        """Whether anything has been asked or told."""

    @property
    def has_budget(self) -> bool:
        """Whether another point can be paid for."""

    @property
    def is_holding(self) -> bool:
        """Whether any outcome waits for the rest of its batch."""

    def is_pending(self, row: Row) -> bool:
        """Whether a point was handed out and has no outcome yet, told or held."""

    @property
    def left(self) -> float:
        """The budget that is neither spent nor pending."""

    def is_open(self, row: Row) -> bool:
        """Whether a point is pending or held."""

    def commit(self, events: Sequence[Event]) -> None:
        """Store events, and let them take effect."""

    def write_journal(self, path: str) -> None:
        """Put the whole run into a new journal."""

    def goal_met(self) -> Stop | None:
        """A reason to stop that the values give, whatever is pending."""

    def take_up_pending(self) -> list[Asked]:
        """The points that an earlier job left in flight. It cancels those no longer allowed."""

    def hand_out(self, count: int) -> list[Asked]:
        """Choose up to `count` points, and mark them as pending."""

    def point(self, row: Row) -> Any:
        """A row as the objective takes it."""

    def read(self, asked: Asked, returned: Any, skip_errors: bool) -> Reading:
        """Interpret what the objective returned. Nothing is stored."""

    def failure(self, asked: Asked, cause: str) -> Told:
        """The outcome of a point that failed. Nothing is stored."""

    def tell_each(self, outcomes: Sequence[Told], after_each: Callable[[], None]) -> None:
        """Store outcomes together, and then tell them one by one."""

    def hold(self, outcomes: Sequence[Told]) -> None:
        """Keep outcomes safe that the method must not see yet."""

    def complete_batch(self) -> list[Told]:
        """The held outcomes in the order asked, once no other point is pending. Tell them."""

    def release_held(self) -> None:
        """Tell all held outcomes, in the order asked."""

    def note_lost(self, attempts: Sequence[Lost]) -> None:
        """Record attempts that gave no outcome. Their points stay pending."""

    def outcomes(self) -> list[Told]:
        """The evaluations that were paid for, oldest first, and then those held."""

    def repeatable(self) -> list[Told]:
        """Those that the constraints still allow to be made again."""

    def take_back(self, failures: Sequence[Told], may_rewind: bool) -> None:
        """Make failures pending again, told or held. If nothing since needs keeping, a rewind
        also forgets the points that were chosen after them."""

    def failures(self) -> list[Told]:
        """The failed evaluations that were paid for, oldest first."""

    def retry(self, failures: Sequence[Told]) -> list[Asked]:
        """Take back failed evaluations, which frees their budget, and make them pending again."""

    @property
    def has_journal(self) -> bool:
        """Whether a later job could resume the run."""

    def leave_journal(self) -> None:
        """Close the journal, and go on in memory alone."""

    def describe_best(self) -> str:
        """The best so far, in a few characters."""

    def result(self, stop: Stop | None = None, final: bool = True) -> OptimizeResult:
        """The result so far. Only a `final` one pays for estimates."""
