"""Matching users' data by its labels: columns to names, and the rows of pandas objects."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fastrbf._checks import warn_user
from fastrbf.space import tables


def respelt(columns: dict[Any, Any], names: Iterable[str]) -> dict[Any, Any]:
    """Give a name that no label has to the one that differs only in case or outer spaces."""
    names = list(names)
    lacking = [name for name in names if name not in columns]
    if not lacking:
        return columns
    spare = [label for label in columns if isinstance(label, str) and label not in names]
    meant: dict[str, str] = {}
    for name in lacking:
        alike = [label for label in spare if _folded(label) == _folded(name)]
        if len(alike) > 1:
            raise ValueError(f"the labels {alike} could each mean {name!r}")
        if alike and alike[0] in meant:
            raise ValueError(f"the label {alike[0]!r} could mean {meant[alike[0]]!r} or {name!r}")
        meant |= dict.fromkeys(alike, name)
    return {meant.get(label, label): column for label, column in columns.items()}


def _folded(label: str) -> str:
    return label.strip().casefold()


def by_name(values: Any, names: Sequence[str], what: str) -> Any:
    """The entries of a dict or another record, in the order of `names`. Others stay as they are."""
    if (fields := tables.record_fields(values)) is None:
        return values
    fields = respelt(fields, names)
    if fields.keys() != set(names):
        raise ValueError(f"{what} has the labels {list(fields)}, but needs {list(names)}")
    return [tables.plain(fields[name]) for name in names]


def are_positions(labels: Iterable[Any]) -> bool:
    """Whether labels are 0, 1, 2, ... in some order, as pandas gives to what has none."""
    labels = list(labels)
    return set(labels) == set(range(len(labels)))


def row_index(*candidates: Any) -> Any:
    """The index of the first Series or DataFrame, which may stand in a dict. Else None."""
    for candidate in candidates:
        for part in candidate.values() if isinstance(candidate, Mapping) else [candidate]:
            if hasattr(part, "loc"):
                return part.index
    return None


def in_order_of(index: Any, rows: Any, what: str) -> Any:
    """Put a Series, a DataFrame or each of those in a dict into the order of an index."""
    if isinstance(rows, Mapping):
        return {name: in_order_of(index, part, f"column {name!r}") for name, part in rows.items()}
    if not hasattr(rows, "loc") or len(rows) != len(index) or rows.index.equals(index):
        return rows
    if rows.index.is_unique and set(rows.index) == set(index):
        warn_user(
            f"the rows of the points and of {what} are in different orders, and were matched by "
            "their index. Pass an array to match them by position."
        )
        return rows.loc[index]
    if any(list(labels) == list(range(len(index))) for labels in (index, rows.index)):
        return rows  # One of them was never labelled.
    raise ValueError(
        f"the index of {what} does not match that of the points one to one. "
        "Pass an array to match the rows by position."
    )
