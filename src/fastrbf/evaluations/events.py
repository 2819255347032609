"""The events of a run. With the settings and the seed they determine its whole state."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from fastrbf.goals.outcomes import Outcome

Row: TypeAlias = tuple[float, ...]


# No stored event is changed. This and `Told` are not frozen only because that triples their cost.
@dataclass(unsafe_hash=True)
class Asked:
    """A point was handed out. The fields after `cheap` serve a replay."""

    row: Row
    phase: str
    cheap: bool = False
    wanted: int = field(default=1, compare=False)  # This point and the rest of its batch.
    fixed: tuple[tuple[int, float], ...] = field(default=(), compare=False)  # Variable and value.
    again: bool = field(default=False, compare=False)  # A retry, which no method proposed.
    # The state from which the method started anew to choose this point, in JSON's types.
    checkpoint: dict[str, Any] | None = field(default=None, compare=False, repr=False)
    method: str = field(default="", compare=False)  # The name of the method that chose it, if any.


@dataclass(unsafe_hash=True)
class Told:
    """A point's outcome came in. It is not `counted` against the budget if given as y0."""

    row: Row
    outcome: Outcome
    phase: str
    counted: bool = True
    answers: Row | None = None  # The point that was asked for, if this is a rounding of it.
    method: str = ""  # That of its `Asked`.
    # The summed and the largest violation of cheap constraints, for a reader that lacks them.
    violation: tuple[float, float] | None = field(default=None, compare=False)

    @property
    def is_reported(self) -> bool:
        """Whether the user says where it was evaluated, who may have rounded or weighed that."""
        return self.phase in ("given", "told") or self.answers is not None

    @property
    def is_supplied(self) -> bool:
        """Whether the user wrote the point."""
        return self.phase == "x0" or self.is_reported


@dataclass(frozen=True)
class Cancelled:
    """A point that was handed out will get no outcome."""

    row: Row


@dataclass(frozen=True)
class Withdrawn:
    """An outcome is taken back. `position` counts all the `Told` events before it.

    With `rewind`, every event from that outcome on is void, so the run goes on as if none had
    happened. The outcomes among them that gave anything are held again, for their batch.
    """

    row: Row
    position: int
    rewind: bool = False


Event: TypeAlias = Asked | Told | Cancelled | Withdrawn


@dataclass(frozen=True)
class Finished:
    """An outcome waits for the rest of its batch, which is told in the order asked."""

    told: Told

    @property
    def row(self) -> Row:
        """The point."""
        return self.told.row


@dataclass(frozen=True)
class Lost:
    """An attempt timed out or its worker died. The point stays pending."""

    row: Row
    error: str


Entry: TypeAlias = Event | Finished | Lost
"""What a journal holds: events, and notes that no method sees."""


def standing(events: Sequence[Event]) -> list[Event]:
    """The events, each in its place. A withdrawn outcome turns into a cancellation, and a void
    event into the rewind, which has no effect of its own."""
    places = [place for place, event in enumerate(events) if isinstance(event, Told)]
    result = list(events)
    for end, event in enumerate(events):
        if isinstance(event, Withdrawn):
            start = places[event.position]
            if event.rewind:
                result[start:end] = [event] * (end - start)
            elif isinstance(result[start], Told):
                result[start] = Cancelled(event.row)
    return result


def withdrawals(events: Sequence[Event], outcomes: Sequence[Told]) -> list[Event]:
    """The events that would take back some of the very `Told` objects among `events`."""
    told = (event for event in events if isinstance(event, Told))
    positions = {id(event): position for position, event in enumerate(told)}
    return [Withdrawn(event.row, positions[id(event)]) for event in outcomes]


def place_of(events: Sequence[Event], withdrawn: Withdrawn) -> int:
    """Where the outcome stands that is taken back."""
    return [i for i, event in enumerate(events) if isinstance(event, Told)][withdrawn.position]


def held_after_rewind(events: Sequence[Event], start: int) -> dict[Row, Told]:
    """The outcomes that are held again if the events from `start` on become void."""
    void = standing(events)[start:]
    return {e.row: e for e in void if isinstance(e, Told) and not e.outcome.gave_nothing}
