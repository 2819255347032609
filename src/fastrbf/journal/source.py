"""Facts about what a run evaluates, by which a resumed run sees that it is another problem.

A fact is a text under the path that leads to it, such as "args[0]" or "fun.helper.LENGTH". Only
facts that both runs have are compared. So whatever may differ between two starts of one program,
such as a handle, a folder or a clock's reading, simply gives none.
"""

import dataclasses
import datetime
import enum
import functools
import itertools
import numbers
import os
import re
import time
import types
import weakref
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastrbf.journal.code import describe_code, digest, is_users, names_in

Facts: TypeAlias = dict[str, Any]
_Found: TypeAlias = Iterator[tuple[str, Any]]

_MAX_DEPTH, _MAX_VISITS, _MAX_NUMBERS = 12, 50_000, 2**24
_MAX_LISTED = 50  # A collection with more facts than this becomes one.
_MANTISSA = 2.0**28  # The last bits of a computed number differ between processors.
_IMPORTED, _SECONDS_BEFORE_IMPORT = time.monotonic(), 600
_STAMP = re.compile(r"\d{6}|\d\d:\d\d|\d{4}-\d\d-\d\d|[0-9a-f]{8}")  # A time, or a job's id.
_TEMPORARY = re.compile(r"tmp\w{8}")
_SECRET = re.compile(r"(token|passw|secret|credential|api_?key)[^.]*$", re.IGNORECASE)


class Source(NamedTuple):
    """What a run evaluates."""

    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    cheap_fun: Callable[..., Any] | None = None
    is_trusted: bool = False  # The user vouches for a journal's evaluations.
    is_mended: bool = False  # The user has mended the cause of a journal's failures.

    @property
    def name(self) -> str | None:
        """The function's name, or the command."""
        return getattr(self.fun, "__name__", None)

    def facts(self) -> Facts:
        """Its facts as they are now. An objective of ours states its own, as texts by name."""
        if (stated := getattr(type(self.fun), "journal_source", None)) is not None:
            return stated(self.fun)
        walk = _Walk()
        found = dict(walk.visit("fun", self.fun, _Use()))
        found |= walk.visit("cheap_oracle", self.cheap_fun, _Use())
        found |= walk.visit("args", self.args, _Use(frozenset(walk.names), is_argument=True))
        return found


def differences(earlier: Facts, now: Facts) -> list[str]:
    """How the facts that both have differ, in words."""
    found = []
    for path, new in now.items():
        if new is None or (old := earlier.get(path)) is None:
            continue
        if isinstance(old, str) and isinstance(new, str):
            found += [f"{path} was {old} and is now {new}"] * (old != new)
        elif not _is_same_code(old, new):
            found.append(f"the code of {path} has changed")
    return found


def without_code(facts: Facts) -> Facts:
    """The facts of the data alone."""
    return {path: fact for path, fact in facts.items() if not isinstance(fact, dict)}


def state_among(before: Facts, after: Facts) -> list[str]:
    """The paths at which a run changed its own facts, as with a counter, a log or a cache."""
    return sorted(path for path in before | after if before.get(path) != after.get(path))


def without_state(facts: Facts, state: Iterable[str]) -> Facts:
    """The facts with None at those paths, and nothing below them."""
    blanks = dict.fromkeys(state)
    below = tuple(path + step for path in blanks for step in ".[")
    return {path: fact for path, fact in (facts | blanks).items() if not path.startswith(below)}


def _is_same_code(old: Any, new: Any) -> bool:
    """The most exact form that both have decides."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return False
    return next((old[form] == new[form] for form in new if form in old), True)


class _Use(NamedTuple):
    """How a value was reached. Of one that is no argument, only the parts that are named count."""

    names: frozenset[str] = frozenset()  # Those in the code that uses it.
    is_argument: bool = False
    is_attribute: bool = False
    depth: int = 0

    @property
    def is_written_out(self) -> bool:
        """Whether the call itself has it, so that even a date is meant as data."""
        return self.is_argument and not self.is_attribute


class _Walk:
    """Follows a function to the user's code and data that it reaches."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self._seen: dict[tuple[int, Any], Any] = {}  # It holds them, so that no id is used again.
        self._visits = 0

    def visit(self, path: str, thing: Any, use: _Use) -> _Found:
        self._visits += 1
        if (
            use.depth > _MAX_DEPTH
            or self._visits > _MAX_VISITS
            or type(thing) in weakref.ProxyTypes
        ):
            return
        use = use._replace(depth=use.depth + 1)
        if isinstance(thing, os.PathLike | str):
            if (text := _steady_text(path, os.fsdecode(thing), use)) is not None:
                yield path, f"text {digest(text)}"  # The journal must not give it away.
        elif isinstance(thing, enum.Enum | bool | np.bool_) or (thing is None and use.is_argument):
            yield path, str(thing)
        elif isinstance(thing, numbers.Number):
            if not _is_of_this_process(thing):
                yield path, _number(thing)
        elif isinstance(thing, bytes | range):
            yield path, f"data {digest(thing)}"
        elif isinstance(thing, datetime.date | datetime.timedelta):
            yield from [(path, str(thing))] * use.is_written_out
        elif thing is None or self._is_seen(thing, (use.names, use.is_argument)):
            return
        elif isinstance(thing, np.ndarray | list | tuple | set | frozenset):
            yield from self._sequence(path, thing, use)
        elif isinstance(thing, dict | types.MappingProxyType):
            yield from self._dictionary(path, dict(thing), use)
        elif isinstance(thing, types.FunctionType):
            yield from self._function(path, thing, None, use)
        elif isinstance(thing, types.MethodType) and hasattr(thing.__func__, "__code__"):
            yield from self._function(path, thing.__func__, thing.__self__, use)
        elif isinstance(thing, functools.partial):
            bound = use._replace(is_argument=True)
            found = dict(self.visit(path, thing.func, use))
            found |= self.visit(f"{path}.args", thing.args, bound)
            yield from (found | dict(self._members(path, thing.keywords, bound))).items()
        elif isinstance(thing, types.BuiltinFunctionType | np.ufunc):
            yield path, thing.__name__
        else:
            yield from self._object(path, thing, use)

    def _is_seen(self, thing: Any, context: Any) -> bool:
        is_seen = (key := (id(thing), context)) in self._seen
        self._seen[key] = thing
        return is_seen

    def _members(self, path: str, members: Mapping[str, Any], use: _Use) -> _Found:
        for name, member in members.items():
            yield from self.visit(f"{path}.{name}", member, use)

    def _sequence(self, path: str, entries: Any, use: _Use) -> _Found:
        if isinstance(entries, np.ndarray) and entries.dtype.kind in "biufc":
            yield path, _array(entries)
            return
        if isinstance(entries, set | frozenset):  # Their order differs between processes.
            entries = sorted((e for e in tuple(entries) if isinstance(e, str | int)), key=repr)
        entries = entries.ravel().tolist() if isinstance(entries, np.ndarray) else list(entries)
        is_plain = all(
            isinstance(entry, float | np.floating | np.integer | int) for entry in entries
        )
        if entries and is_plain and path != "args" and max(map(abs, entries)) < 1e308:
            yield path, _array(np.array(entries, dtype=float))
        elif entries or use.is_argument:
            yield from self._collection(path, f"of length {len(entries)}", enumerate(entries), use)

    def _dictionary(self, path: str, entries: dict[Any, Any], use: _Use) -> _Found:
        keys = sorted((key for key in entries if isinstance(key, str | int)), key=repr)
        keys = keys if use.is_argument else [key for key in keys if key in use.names] or keys
        if entries or use.is_argument:
            pairs = ((key, entries[key]) for key in keys)
            yield from self._collection(path, f"keyed {digest(keys)}", pairs, use)

    def _collection(
        self, path: str, shape: str, entries: Iterable[tuple[Any, Any]], use: _Use
    ) -> _Found:
        listed = list(itertools.islice(entries, _MAX_VISITS))
        found = [
            fact for key, entry in listed for fact in self.visit(f"{path}[{key!r}]", entry, use)
        ]
        if len(found) > _MAX_LISTED and path != "args":
            texts = [fact for _, fact in found if isinstance(fact, str)]
            yield path, f"data {digest([shape, texts])}"
        else:
            yield from [(path, shape), *found]

    def _function(self, path: str, function: Any, owner: Any, use: _Use) -> _Found:
        if self._is_seen(function, id(owner)):
            return
        code = function.__code__
        inner = _Use(names_in(code), depth=use.depth)
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        used = {name: cell.cell_contents for name, cell in cells if cell != types.CellType()}
        if is_users(code.co_filename):
            self.names |= inner.names
            yield path, describe_code(code)
            known = function.__globals__
            used |= {name: known[name] for name in sorted(inner.names) if name in known}
            parameters = reversed(code.co_varnames[: code.co_argcount])
            used |= zip(parameters, reversed(function.__defaults__ or ()), strict=False)
            used |= function.__kwdefaults__ or {}
        else:  # A library's code changes with its version, but it may wrap the user's.
            yield path, function.__name__
            used = {name: v for name, v in used.items() if callable(v) or name == "args"}
        yield from self._members(path, used | {"self": owner}, inner)

    def _object(self, path: str, thing: Any, use: _Use) -> _Found:
        is_holder = isinstance(thing, type | types.ModuleType)
        attributes = dict(vars(thing)) if is_holder else _attributes(thing)
        kinds: Any = [thing] if isinstance(thing, types.ModuleType) else type(thing).__mro__
        kinds = [k for k in (thing.__mro__ if isinstance(thing, type) else kinds) if is_users(k)]
        if (wrapped := attributes.get("__wrapped__", attributes.get("pyfunc"))) is not None:
            yield from self.visit(path, wrapped, use)
        elif kinds or isinstance(thing, types.SimpleNamespace | Namespace) or _is_record(thing):
            shared = {name: v for kind in reversed(kinds) for name, v in vars(kind).copy().items()}
            members = _used_members(thing, shared, {} if is_holder else attributes, use)
            if "__call__" in members:
                yield from self.visit(path, members.pop("__call__"), use)
            yield from self._members(path, members, use._replace(is_attribute=True))
        elif hasattr(type(thing), "to_numpy") and hasattr(type(thing), "axes"):  # Of pandas.
            yield from self.visit(path, thing.to_numpy(), use._replace(is_argument=True))
        elif hasattr(type(thing), "get_params") and hasattr(type(thing), "fit"):  # Of scikit-learn.
            public = {name: v for name, v in attributes.items() if not name.startswith("_")}
            yield from self._members(path, public, use._replace(is_attribute=True))
        elif not is_holder:  # Only its arrays are sure to be data, as in a sparse matrix.
            arrays = {name: v for name, v in attributes.items() if isinstance(v, np.ndarray)}
            yield from self._members(path, arrays, use)


def _is_record(thing: Any) -> bool:
    return dataclasses.is_dataclass(thing) and not isinstance(thing, type)


def _attributes(thing: Any) -> dict[str, Any]:
    """Those in its `__dict__` and its slots. A property or a proxy is never called."""
    try:
        found = dict(object.__getattribute__(thing, "__dict__"))
    except AttributeError:
        found = {}
    for kind in type(thing).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if isinstance(slot, types.MemberDescriptorType) and hasattr(thing, name):
                found[name] = slot.__get__(thing)
    return found


def _used_members(
    thing: Any, shared: dict[str, Any], own: dict[str, Any], use: _Use
) -> dict[str, Any]:
    """Those that the code names. All of its data, if it is an argument or is passed on whole."""
    members = {}
    for name in sorted(shared.keys() & (use.names | {"__call__", "__init__"})):
        member = shared[name].fget if isinstance(shared[name], property) else shared[name]
        if isinstance(member, staticmethod | classmethod):
            members[name] = member.__get__(None, thing if isinstance(thing, type) else type(thing))
        elif not isinstance(member, types.FunctionType) or isinstance(
            thing, type | types.ModuleType
        ):
            members[name] = member
        elif name != "__init__":  # What that did is in the attributes.
            members[name] = types.MethodType(member, thing)
    named = {name: own[name] for name in sorted(own.keys() & use.names)}
    is_whole = use.is_argument or not (members or named)
    return members | (own if is_whole else named)


def _steady_text(path: str, text: str, use: _Use) -> str | None:
    """What counts of a text. A run may move to another folder, and a secret may be renewed."""
    if os.path.isabs(text):
        text = "" if os.path.isdir(text) else os.path.basename(text)
        if not text:
            return None
    is_stamped = not use.is_written_out and _STAMP.search(text)
    return None if is_stamped or _TEMPORARY.search(text) or _SECRET.search(path) else text


def _is_of_this_process(number: Any) -> bool:
    """Whether it is the process's id or a clock's reading, as kept for a log."""
    if not isinstance(number, float):
        return isinstance(number, int) and number == os.getpid()
    age = time.monotonic() - _IMPORTED + _SECONDS_BEFORE_IMPORT
    clocks = (time.time(), time.monotonic(), time.perf_counter())
    return round(number, 4) != number and any(0 <= now - number <= age for now in clocks)


def _number(number: Any) -> str:
    return f"{number:.12g}" if isinstance(number, float | np.floating) else str(number)


def _array(array: np.ndarray) -> str:
    sample = np.asarray(array).flat[:: array.size // _MAX_NUMBERS + 1]
    values = np.concatenate([sample.real, sample.imag]) if array.dtype.kind == "c" else sample
    mantissas, exponents = np.frexp(values.astype(float))
    rounded = np.ldexp(np.rint(mantissas * _MANTISSA) / (2 * _MANTISSA), exponents) + 0.0
    content = np.where(np.isnan(rounded), np.nan, rounded).astype("<f8").tobytes()
    return f"data {digest(repr(array.shape).encode() + content)}"
