"""What a journal's lines mean: a header, then settings and events, a record a line."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fastrbf.evaluations.events import (
    Asked,
    Cancelled,
    Entry,
    Event,
    Finished,
    Lost,
    Row,
    Told,
    Withdrawn,
    held_after_rewind,
)
from fastrbf.journal.goals import goal_of_version_1
from fastrbf.journal.logfile import JournalError, Lines, damaged
from fastrbf.journal.records import Codec, Record, read_array, read_violation
from fastrbf.journal.source import without_state
from fastrbf.space import Space

VERSION = 3
_PROBLEM_KEYS = ("variables", "cheap_oracle")
_SETTINGS_KEYS = (
    "objective",
    "source",
    "goal",
    "method",
    "options",
    "seed",
    "max_evals",
    "target",
    "patience",
    "noisy",
    "cheap_cost",
    "lower_bound",
    "constrained",
    "given",
)
_UNKNOWN_BEFORE_VERSION_3 = dict.fromkeys(["lower_bound", "constrained", "given"])


@dataclass
class Contents:
    """What a journal holds. `settings` are the latest, and `held` outcomes are not yet told."""

    space: Space | None = None  # Whose rows the events have.
    problem: Record = field(default_factory=dict)  # With the latest variables.
    settings: Record = field(default_factory=dict)
    changed_at: int = 0  # How many events came before those settings.
    events: list[Event] = field(default_factory=list)
    told_at: list[int] = field(default_factory=list)  # The place of each `Told` among them.
    held: dict[Row, Told] = field(default_factory=dict)
    lost: list[Lost] = field(default_factory=list)
    times: list[str] = field(default_factory=list)  # Of each event.
    finished_at: dict[Row, str] = field(default_factory=dict)  # Of outcomes that were held.
    version: int = VERSION  # Of the latest settings.

    @property
    def outcomes(self) -> list[Told]:
        """Every `Told`, withdrawn or not, and then those held."""
        return [event for event in self.events if isinstance(event, Told)] + [*self.held.values()]


def read_contents(path: Path, lines: Lines, space: Space | None = None) -> Contents:
    """Interpret a journal's lines. Without the run's `space`, as a reader with no code does."""
    contents, codec = Contents(space), None
    ranges: dict[Any, tuple[float, float]] = {}
    number, checked = 0, None
    with _blaming(path, lambda: number):
        for number, record in lines.records.items():  # noqa: B007
            if not contents.problem:
                contents.version = _checked_version(path, record["version"])
                contents.problem = {key: record[key] for key in _PROBLEM_KEYS}
                contents.space = space or _latest_space(path, lines)
            elif record["event"] == "settings":
                contents.version = _checked_version(path, record.get("version", contents.version))
                record = _settings_of_version_1(record) if contents.version == 1 else record
                record = _UNKNOWN_BEFORE_VERSION_3 | record if contents.version < 3 else record
                contents.settings = {key: record[key] for key in _SETTINGS_KEYS}
                contents.changed_at = len(contents.events)
            elif record["event"] == "computed":
                _replace_computed(contents, record)
            elif record["event"] == "state":
                facts = contents.settings["source"]
                contents.settings["source"] = without_state(facts, record["paths"])
            elif codec is not None:
                entry = codec.read(record)
                if record["x"] is not checked and _is_our_choice(entry):
                    _check_bounds(checked := record["x"], ranges)
                _add_entry(contents, entry, record)
            if "variables" in record and contents.space is not None:
                contents.problem["variables"] = record["variables"]
                codec = _codec(path, contents.space, record["variables"])
                _widen(ranges, record["variables"])
    return contents


def _is_our_choice(entry: Entry) -> bool:
    if isinstance(entry, Asked):
        return not entry.again
    return isinstance(entry, Cancelled) or (isinstance(entry, Told) and not entry.is_supplied)


def _widen(ranges: dict[Any, tuple[float, float]], variables: list[Record]) -> None:
    for index, variable in enumerate(variables):
        key = variable["name"] or index
        low, high = ranges.get(key, (math.inf, -math.inf))
        ranges[key] = (
            min(low, variable.get("low", -math.inf)),
            max(high, variable.get("high", math.inf)),
        )


def _check_bounds(x: Any, ranges: dict[Any, tuple[float, float]]) -> None:
    """A point that we chose lay within the bounds of its time."""
    for key, value in x.items() if isinstance(x, dict) else enumerate(x):
        low, high = ranges[key]
        if low > -math.inf and not low <= value <= high:
            raise ValueError(f"{value!r} is outside its bounds")


def another_problem(path: Path, cause: object) -> JournalError:
    """The error for a journal whose evaluations would lose their meaning."""
    return JournalError(f"the journal {path} is of another problem: {cause}")


@contextlib.contextmanager
def _blaming(path: Path, line: Callable[[], int]) -> Iterator[None]:
    try:
        yield
    except JournalError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise damaged(path, line(), cause) from None


def _latest_space(path: Path, lines: Lines) -> Space:
    number = max(number for number, record in lines.records.items() if "variables" in record)
    with _blaming(path, lambda: number):
        return Space.from_description(lines.records[number]["variables"])


def _codec(path: Path, space: Space, variables: list[Record]) -> Codec:
    try:
        return Codec(space, variables)
    except ValueError as error:
        raise another_problem(path, error) from None


def _checked_version(path: Path, version: Any) -> int:
    if version not in range(1, VERSION + 1):
        raise JournalError(
            f"the journal {path} has format version {version!r}, and this fastrbf reads "
            f"versions up to {VERSION}: upgrade fastrbf"
        )
    return version


def _settings_of_version_1(record: Record) -> Record:
    target = None if record["target"] is None else [record["target"]]
    goal = goal_of_version_1(record["costly"])
    return record | {"goal": goal, "target": target, "patience": None, "source": None}


def _replace_computed(contents: Contents, record: Record) -> None:
    """The goal's functions or the cheap constraints changed, so outcomes are judged anew."""
    new = contents.outcomes
    for i, values in enumerate(record.get("values", [])[: len(new)]):
        outcome = dataclasses.replace(new[i].outcome, computed=tuple(map(read_array, values)))
        new[i] = dataclasses.replace(new[i], outcome=outcome)
    for i, violation in enumerate(record.get("violations", [])[: len(new)]):
        new[i] = dataclasses.replace(new[i], violation=read_violation(violation))
    for place, event in zip(contents.told_at, new, strict=False):
        contents.events[place] = event
    contents.held |= {event.row: event for event in new[len(contents.told_at) :]}


def _add_entry(contents: Contents, entry: Entry, record: Record) -> None:
    if isinstance(entry, Lost):
        contents.lost.append(entry)
    elif isinstance(entry, Finished):
        contents.held[entry.row] = entry.told
        contents.finished_at[entry.row] = str(record.get("time", ""))
    else:
        if isinstance(entry, Told):
            contents.told_at.append(len(contents.events))
        elif isinstance(entry, Withdrawn):
            places = contents.told_at[entry.position : entry.position + 1]
            if not places or contents.events[places[0]].row != entry.row:
                raise ValueError("it withdraws an outcome that is not there")
            if entry.rewind:
                contents.held |= held_after_rewind(contents.events, places[0])
        contents.events.append(entry)
        contents.times.append(str(record.get("time", "")))
        if contents.held and not isinstance(entry, Asked | Withdrawn):
            contents.held.pop(entry.row, None)
