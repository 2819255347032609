"""A problem file's variables, and their values as text."""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fastrbf.cli.numerals import typed_number
from fastrbf.cli.problem.syntax import NUMBER, Keys, check_table
from fastrbf.cli.text import as_text, fold, spellings

RESERVED_NAMES = ("", "id", "value", "here", "python")
_KEYS: Keys = {
    "low": NUMBER,
    "high": NUMBER,
    "integer": (bool,),
    "log": (bool,),
    "step": NUMBER,
    "choices": (list,),
    "ordinal": (list,),
    "when": (dict,),
}


@dataclass(frozen=True)
class Variable:
    """A range of numbers, or `choices` if there are any."""

    name: str
    low: float = 0.0
    high: float = 0.0
    integer: bool = False
    log: bool = False
    step: float | None = None
    choices: tuple[Any, ...] = ()
    ordered: bool = False
    when: dict[str, Any] | None = None

    @property
    def is_fixed(self) -> bool:
        """Whether it has a single value."""
        return len(self.choices) == 1 if self.choices else self.low == self.high

    @property
    def is_numeric(self) -> bool:
        """Whether its values are numbers that can be compared."""
        return not self.choices or (self.ordered and all(type(c) in NUMBER for c in self.choices))

    @property
    def first(self) -> Any:
        """Its lowest value or first choice, of the type that a point has."""
        if self.choices:
            return self.choices[0]
        low = self.low if math.isfinite(self.low) else min(self.high, 0.0)
        return math.ceil(low) if self.integer else float(low)

    def read(self, text: str, mark: str | None) -> Any:
        """Return the value that somebody typed. Whether it is allowed is for the space to say."""
        if not self.choices:
            return typed_number(text, mark)
        if len(found := self._spelt(text) or self._spelt(text.removesuffix("."))) == 1:
            return self.choices[found[0]]
        with contextlib.suppress(ValueError):
            number = typed_number(text, mark)
            for choice in self.choices:
                if type(choice) in NUMBER and choice == number:
                    return choice
            if self.is_numeric:
                return number
        return text.strip()

    def spells_choice(self, text: str) -> bool:
        """Whether the text is one of its choices."""
        return bool(self.choices) and self.read(text, ".") in self.choices

    @functools.cached_property
    def _spelt(self) -> Callable[[str], list[int]]:
        return spellings([as_text(choice) for choice in self.choices])


def read_variable(name: str, entry: Any, advice: Mapping[str, str]) -> Variable:
    """Read an entry of [variables]. `advice` is for keys that belong elsewhere in the file."""
    where = f"variable {name!r}"
    if fold(name) in RESERVED_NAMES or re.search("[{}:=]", name):
        raise ValueError(f"{where} needs another name: this is reserved, or holds one of {{}}:=")
    if isinstance(entry, list) and [type(bound) in NUMBER for bound in entry] == [True, True]:
        entry = {"low": entry[0], "high": entry[1]}
    if not isinstance(entry, dict):
        raise ValueError(
            f"{where} must be [low, high], {{ low = ..., high = ... }} or {{ choices = [...] }}, "
            f"not {entry!r}. {advice.get(name, '')}".rstrip()
        )
    kind = next((key for key in ("choices", "ordinal") if key in entry), None)
    if kind is None:
        entry = check_table(entry, _KEYS, where, required="low high")
        if not entry["low"] <= entry["high"]:
            raise ValueError(f"{where} needs bounds with low at most high")
        return Variable(name, **entry)
    entry = check_table(entry, {key: _KEYS[key] for key in (kind, "when")}, where)
    choices = tuple(entry[kind])
    if not choices or not all(isinstance(choice, str | int | float) for choice in choices):
        raise ValueError(f"the choices of {where} must be one or more texts or numbers")
    return Variable(name, choices=choices, ordered=kind == "ordinal", when=entry.get("when"))
