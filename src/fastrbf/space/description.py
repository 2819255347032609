"""Variables as records of JSON's types, alike in every process, and the way back."""

import functools
import hashlib
import json
import math
import re
import types
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from fastrbf.space.encoding import Encoding
from fastrbf.space.variables import (
    Categorical,
    Integer,
    Ordinal,
    Real,
    Variable,
    is_number,
    scale_of,
    with_scale,
)

Description: TypeAlias = dict[str, Any]

_MAX_STATE_DEPTH = 6


def describe_variables(space: Encoding) -> list[Description]:
    """A record for each variable. A key that holds its default is left out, but for "log"."""
    records = [_describe_variable(space, i) for i in range(space.n_variables)]
    for child, parent, allowed in space.conditions:
        labels = choice_labels(records[parent]) if space.indexed[parent] else None
        values = [labels[int(value)] if labels else space.value(parent, value) for value in allowed]
        when = records[child].setdefault("when", {})
        when[space.labels[parent]] = list(map(describe_choice, values))
    return records


def variable_from_description(record: Description) -> Variable:
    """The variable of a record. A choice that JSON cannot hold stands as its label."""
    when = record.get("when")
    if record["type"] in ("categorical", "ordinal"):
        choices = choice_labels(record)[: len(record["choices"])]
        return (Ordinal if record["type"] == "ordinal" else Categorical)(choices, when=when)
    if record["type"] not in ("real", "integer"):
        raise ValueError(f"unknown type of variable {record['type']!r}: it needs a newer fastrbf")
    kind = Integer if record["type"] == "integer" else Real
    variable = kind(
        record["low"], record["high"], record["log"], step=record.get("step"), when=when
    )
    return with_scale(variable, record.get("scale"))


def is_indexed_record(record: Description) -> bool:
    """Whether a row holds the index of this variable's choice."""
    if record["type"] == "ordinal":
        return not all(map(is_number, record["choices"]))
    return record["type"] == "categorical"


def choice_labels(record: Description) -> list[Any]:
    """What stands for each choice and former choice: itself, or its index if two are alike."""
    choices = record["choices"]
    return [*(range(len(choices)) if _alike(choices) else choices), *record.get("former", ())]


def describe_choice(choice: Any) -> Any:
    """A choice itself if JSON can hold it, or else its repr."""
    if isinstance(choice, np.generic):
        choice = choice.item()
    if choice is None or type(choice) in (str, int, bool):
        return choice
    if type(choice) is float and math.isfinite(choice):
        return choice
    # Addresses and the order of a set differ between processes.
    if isinstance(choice, set | frozenset):
        return repr(sorted(map(repr, choice)))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(choice))


def plain_label(described: Any) -> Any:
    """What is alike in the descriptions of equal collections, whatever their numbers' types."""
    if not (isinstance(described, str) and described.endswith((")", "]", "}"))):
        return described
    return re.sub(r"(?<=\d)\.0(?=[,)\]}])", "", re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", described))


def _describe_variable(space: Encoding, i: int) -> Description:
    variable = space.variables[i]
    record: Description = {"name": space.names and space.names[i]}
    record["type"] = type(variable).__name__.lower()
    if isinstance(variable, Real | Integer):
        record |= {"low": variable.low, "high": variable.high, "log": variable.log}
        optional = {"step": variable.step, "scale": scale_of(variable)}
        return record | {key: value for key, value in optional.items() if value is not None}
    record["choices"] = list(map(describe_choice, variable.choices))
    if _alike(record["choices"]):
        states = [json.dumps(_state(choice, _MAX_STATE_DEPTH)) for choice in variable.choices]
        record["digests"] = [hashlib.sha256(state.encode()).hexdigest()[:16] for state in states]
    return record


def _alike(described: list[Any]) -> bool:
    return len(set(map(json.dumps, described))) < len(described)


def _state(thing: Any, depth: int) -> Any:
    """What tells an object from others with the same repr: its attributes, or its code."""
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        return [thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
    if depth == 0 or isinstance(thing, type | types.ModuleType | str | set | frozenset):
        return describe_choice(thing)
    parts: Any
    if isinstance(thing, list | tuple | np.ndarray):
        parts = thing.flat if isinstance(thing, np.ndarray) else thing
    elif isinstance(thing, Mapping):
        parts = sorted(thing.items(), key=lambda item: repr(describe_choice(item[0])))
    elif isinstance(thing, types.FunctionType):
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        parts = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *cells]
    elif isinstance(thing, types.CodeType):
        parts = [thing.co_code, thing.co_names, thing.co_consts]
    elif isinstance(thing, types.MethodType):
        parts = [thing.__func__, thing.__self__]
    elif isinstance(thing, functools.partial):
        parts = [thing.func, thing.args, thing.keywords]
    else:
        attributes = object.__getstate__(thing)  # Those in __dict__ and in __slots__.
        return [describe_choice(thing), attributes and _state(attributes, depth - 1)]
    return [_state(part, depth - 1) for part in parts]
