"""Finding the stored result that a user wants to take back."""

import math
from typing import Any

from fastrbf.cli.display import describe_point
from fastrbf.cli.lab.experiments import number_experiments
from fastrbf.cli.lab.results import LabResult, is_same_number
from fastrbf.cli.sheets.results import Entry
from fastrbf.evaluations.events import Told
from fastrbf.study.study import Study


def find_by_id(study: Study, id_: int) -> Told:
    """An experiment's result."""
    experiment = number_experiments(study.events).get(id_)
    if experiment is None or experiment.told is None:
        hint = ": `fastrbf cancel` gives it up" if experiment and experiment.is_open else ""
        raise ValueError(f"experiment {id_} has no result{hint}")
    return experiment.told


def find_by_entries(study: Study, entry: Entry) -> Told:
    """The one result with these settings and values. Of exact duplicates, the latest."""
    wanted, found = entry.point | entry.results, {}
    for told in study.context.archive.told:
        entries = _entries(study, told)
        if all(_is_same(entries.get(name, math.nan), value) for name, value in wanted.items()):
            found[told.row, told.outcome] = told
    if not found:
        raise ValueError(f"no result has {describe_point(wanted)}: `fastrbf export` lists them")
    if len(found) > 1:
        lines = [describe_result(study, told) for told in list(found.values())[:10]]
        raise ValueError("\n  ".join([f"{len(found)} results fit. Give more entries:", *lines]))
    return next(iter(found.values()))


def describe_result(study: Study, told: Told) -> str:
    """A result's settings and values on one line."""
    return describe_point(_entries(study, told))


def _entries(study: Study, told: Told) -> dict[str, Any]:
    return study.point(told.row) | LabResult.stored(told).values


def _is_same(stored: Any, typed: Any) -> bool:
    if isinstance(stored, float) and isinstance(typed, float):
        return is_same_number(stored, typed)
    return bool(stored == typed)
