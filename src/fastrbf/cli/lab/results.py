"""Results as people enter them and as the journal holds them, and how the two compare."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fastrbf.cli.limits import TOLERANCES
from fastrbf.cli.numerals import last_place
from fastrbf.cli.problem.outputs import VALUE
from fastrbf.cli.text import as_text
from fastrbf.evaluations.events import Row, Told
from fastrbf.goals.outcomes import Expected, Outcome, read_outcome
from fastrbf.space import Space


class LabResult(NamedTuple):
    """Values by their labels, such as "mass" or "gain[3]". NaN is a failure."""

    row: Row
    values: dict[str, float]
    noise: float | None = None

    @classmethod
    def stored(cls, told: Told) -> "LabResult":
        """The result that an event holds."""
        outcome = told.outcome
        labels = (VALUE,) if outcome.layout.form == "number" else outcome.layout.labels
        return cls(
            told.row, dict(zip(labels, outcome.outputs.tolist(), strict=True)), outcome.noise
        )

    @property
    def known(self) -> dict[str, float]:
        """The values that are neither missing nor failed."""
        return {label: value for label, value in self.values.items() if math.isfinite(value)}

    def outcome(self, sizes: dict[str, int] | None) -> Outcome:
        """`sizes` has each named output's length, 0 for a number. None is one unnamed value."""
        if sizes is None or not self.known:
            value = self.values.get(VALUE, math.nan)
            return Outcome(value if sizes is None else math.nan, noise=self.noise)
        for label in self.known.keys() & {name for name, size in sizes.items() if size}:
            raise ValueError(f"{label!r} is a curve: give {label}[0], {label}[1] and so on")
        value_of = self.values.get
        outputs = {
            name: [value_of(f"{name}[{k}]", math.nan) for k in range(size)]
            or value_of(name, math.nan)
            for name, size in sizes.items()
        }
        outcome = read_outcome(outputs, Expected(scalar=False))
        return Outcome(outcome.outputs, outcome.layout, noise=self.noise)

    def updating(self, old: "LabResult") -> "LabResult":
        """This result, with the old one's entries where it has none."""
        noise = old.noise if self.noise is None else self.noise
        return LabResult(self.row, old.known | self.values, noise)


class Change(NamedTuple):
    """One entry in which a result differs from the stored one."""

    name: str
    old: Any
    new: Any
    fills_gap: bool = False

    def __str__(self) -> str:
        return f"{self.name} is {_shown(self.new)}, but was {_shown(self.old)}"


def _shown(value: Any) -> str:
    failed = isinstance(value, float) and not math.isfinite(value)
    return "failed" if failed else "empty" if value is None else as_text(value)


class Comparison:
    """Tells real changes from the digits that a spreadsheet drops."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._is_log = np.array([getattr(variable, "log", False) for variable in space.variables])
        self._widths = space.widths

    def moved(self, old: Row, new: Row) -> list[int]:
        """The variables in which two rows differ."""
        if old == new:
            return []
        scale = np.where(self._is_log, np.abs(old), self._widths) * ~self._space.discrete
        gaps = np.abs(np.subtract(old, new))
        return np.flatnonzero(gaps > TOLERANCES.share_of_range * scale).tolist()

    def changes(self, old: LabResult, new: LabResult) -> list[Change]:
        """What `new` says otherwise than `old`, or adds to it."""
        changes = []
        if moved := self.moved(old.row, new.row):
            was, now = (self._space.to_point(np.array(result.row)) for result in (old, new))
            names = [self._space.labels[i] for i in moved]
            changes = [Change(name, was.get(name), now.get(name)) for name in names]
        for label, value in new.values.items():
            if not is_same_number(earlier := old.values.get(label, math.nan), value):
                changes.append(
                    Change(label, earlier, value, bool(old.known) and label not in old.known)
                )
        if new.noise is not None and not is_same_number(old.noise, new.noise):
            changes.append(Change("noise", old.noise, new.noise, old.noise is None))
        return changes


def is_same_number(old: float | None, new: float) -> bool:
    """Whether both are failures, or one is the other with its far digits rounded off."""
    if old is None or not (math.isfinite(old) and math.isfinite(new)):
        return old is not None and math.isfinite(old) == math.isfinite(new)
    if old == new or not math.isclose(old, new, rel_tol=TOLERANCES.share_of_value):
        return old == new
    shorter = min(repr(old), repr(new), key=len).removesuffix(".0")
    return abs(old - new) <= 0.51 * last_place(shorter, ".") + 4 * math.ulp(old)


def rough(numbers: Iterable[float]) -> tuple[str, ...]:
    """A key under which numbers that may be the same are found."""
    return tuple(f"{number + 0.0:.4g}" for number in numbers)
