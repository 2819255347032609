"""A problem file's variables, and their values as text."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fastrbf.cli.numerals import typed_number
from fastrbf.cli.text import fold, spellings, suggestion

_FAILED = ("failed", "fail", "failure")


class OutOfBounds(ValueError):
    """A valid number that lies outside its variable's range."""


@dataclass(frozen=True)
class Variable:
    """A range of numbers, or `choices` if there are any."""

    name: str
    low: float = 0.0
    high: float = 0.0
    integer: bool = False
    log: bool = False
    choices: tuple[Any, ...] = ()

    @property
    def is_fixed(self) -> bool:
        """Whether it has a single value."""
        return len(self.choices) == 1 if self.choices else self.low == self.high

    @property
    def first(self) -> Any:
        """Its lowest value or first choice, of the type that a point has."""
        if self.choices:
            return self.choices[0]
        return math.ceil(self.low) if self.integer else float(self.low)

    def read(self, text: str, mark: str | None) -> Any:
        """Return the value that somebody typed."""
        if self.choices:
            return self._read_choice(text, mark)
        number = typed_number(text, mark)
        if not math.isfinite(number) or (self.integer and number % 1):
            raise ValueError(f"{text!r} is not a {'whole' if self.integer else 'finite'} number")
        if not self.low <= number <= self.high:
            raise OutOfBounds(f"{text.strip()} is outside the bounds {self.low} to {self.high}")
        return int(number) if self.integer else number

    @functools.cached_property
    def _spelt(self) -> Callable[[str], list[int]]:
        return spellings([as_text(choice) for choice in self.choices])

    def _read_choice(self, text: str, mark: str | None) -> Any:
        if len(found := self._spelt(text)) == 1:
            return self.choices[found[0]]
        with contextlib.suppress(ValueError):
            number = typed_number(text, mark)
            for choice in self.choices:
                if type(choice) in (int, float) and choice == number:
                    return choice
        labels = [as_text(choice) for choice in self.choices]
        raise ValueError(f"{text!r} is not one of the choices. {suggestion(text, labels)}")


def read_value(text: str, mark: str | None) -> float:
    """Return the result that somebody typed: NaN for a failed experiment."""
    if fold(text) in _FAILED:
        return math.nan
    try:
        return typed_number(text, mark)
    except ValueError as error:
        hint = " (write 'failed' for a failure)" if str(error).endswith("number") else ""
        raise ValueError(f"{error}{hint}") from None


def as_text(value: Any) -> str:
    """A value with all its digits, and true or false as TOML spells them."""
    return str(value).lower() if isinstance(value, bool) else str(value)
