"""A pickled `Optimizer` as a study. It opens whole, even if its keywords no longer pass."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrbf.evaluations.events import Told
from fastrbf.goals.limits import read_limits
from fastrbf.journal.records import Codec
from fastrbf.space import Space
from fastrbf.study.settings import Settings, read_settings
from fastrbf.study.study import Study

PICKLE_VERSION = 3
_GUIDE_THE_SEARCH = ("candidates", "design", "target")


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """A state of any earlier format, with the meaning that it had then."""
    if state["version"] > PICKLE_VERSION:
        raise ValueError(
            f"this Optimizer was pickled in format version {state['version']}, and this "
            f"fastrbf reads versions up to {PICKLE_VERSION}: upgrade fastrbf"
        )
    if state["version"] >= 3:
        return {"begun_in": 3} | state
    keywords = state["keywords"] | {
        "noisy": state["keywords"].get("noisy") or None,  # False was the default.
        "constraints": list(map(_with_whole_args, _constraints(state["keywords"]))),
    }
    return state | {"keywords": keywords, "begun_in": state["version"]}


def restored_study(state: dict[str, Any]) -> tuple[Study, str | None]:
    """The study and, if it can only hold and judge evaluations, why it cannot go on."""
    keywords = dict(state["keywords"])
    if state["begun_in"] < 3:
        limits = read_limits(keywords.get("costly_constraints"))
        each = tuple(limit._replace(counts_truths=True) for limit in limits.each)
        keywords["costly_constraints"] = limits._replace(each=each)
    try:
        return _study(read_settings(**keywords), state), None
    except (TypeError, ValueError) as refusal:
        plain: dict[str, Any] = keywords | dict.fromkeys(_GUIDE_THE_SEARCH) | {"constraints": ()}
        settings = read_settings(**plain)
        space = Space(keywords["bounds"], constraints=list(map(_unkept, _constraints(keywords))))
        return _study(dataclasses.replace(settings, space=space), state), str(refusal)


def _study(settings: Settings, state: dict[str, Any]) -> Study:
    space = settings.space
    for variable, choices in state.get("former_choices", {}).items():
        for choice in choices:
            space.retire_choice(variable, choice)
    read: Any = Codec(space).read
    given = tuple(map(read, state["given"]))
    starts = [row for row in state["starts"] if not space.breaks_kept(np.array([row]))]
    settings = dataclasses.replace(settings, starts=tuple(starts), given=given)
    events = [read(record) for record in state["events"]]
    if state["begun_in"] < 3 and state["keywords"].get("candidates") is not None:
        for told in (event for event in events if isinstance(event, Told)):
            # Their rounding was forgiven.
            summed, largest = space.told_violation(space.to_unit(np.array([told.row])))
            told.violation = summed.item(), largest.item()
    return Study(settings, stored=events)


def _constraints(keywords: dict[str, Any]) -> list[Any]:
    given = keywords.get("constraints")
    is_one = isinstance(given, Mapping) or hasattr(given, "lb")
    return [given] if is_one else [] if given is None else list(given)


def _with_whole_args(constraint: Any) -> Any:
    """Only a tuple or a list was unpacked."""
    if isinstance(constraint, Mapping) and not isinstance(constraint.get("args", ()), tuple | list):
        return {**constraint, "args": (constraint["args"],)}
    return constraint


def _unkept(constraint: Any) -> Any:
    if hasattr(constraint := copy.copy(constraint), "keep_feasible"):
        constraint.keep_feasible = False
    return constraint
