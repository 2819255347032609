"""The tables that set the best design beside the start."""

import math
from typing import Any

import numpy as np

from fastrbf._types import Array
from fastrbf.report.findings.constraints import at_bounds
from fastrbf.report.margins import LimitMargin
from fastrbf.report.page.chart_data import best_name
from fastrbf.report.page.columns import scalar_outputs
from fastrbf.report.page.markup import Markup, joined, tag
from fastrbf.report.scales import is_ordered, model_scale, variable_scale
from fastrbf.report.view import RunView
from fastrbf.report.wording import apart, percent, setting

_MOST_OUTPUTS = 30


def design_tables(view: RunView, limits: list[LimitMargin], credible: bool) -> Markup:
    """The settings and the outputs. Importances are left out unless the model is credible."""
    assert view.baseline is not None
    places = [view.baseline.position, view.modelled_best()]
    headings = [view.baseline.heading, best_name(view)]
    start, best = (f"evaluation {place + 1:,}" for place in places)
    note = f"“{headings[0]}” is {start}, and “{headings[1]}” is {best}."
    return joined(
        tag("p", note, class_="caption"),
        _settings(view, places, headings, credible),
        _outputs(view, places, headings, limits),
    )


def _table(headings: list[str], rows: list[list[Any]], name: str) -> Markup:
    head = tag("tr", *(tag("th", heading, scope="col") for heading in headings))
    body = (
        tag("tr", tag("th", first, scope="row"), *(tag("td", cell) for cell in cells))
        for first, *cells in rows
    )
    table = tag("table", tag("thead", head), tag("tbody", *body), id=name, class_="design")
    return tag("div", table, class_="card scroll", tabindex=0)


def _settings(view: RunView, places: list[int], headings: list[str], credible: bool) -> Markup:
    space, pressed, rows = view.space, at_bounds(view), []
    shares = view.result.model.importances() if credible and len(space.free) > 1 else None
    for index, name in enumerate(space.labels):
        scale = model_scale(view, index)
        half_range, size = scale.high / 2 - scale.low / 2, max(abs(scale.high), abs(scale.low))
        digits = 5 + (int(math.log10(size / half_range)) if half_range else 1)
        row: list[Any] = [name]
        row += [
            setting(space, index, view.history.x[place, index], digits)
            if view.active[place, index]
            else "not used"
            for place in places
        ]
        badge = tag("span", f"at {pressed[index]}", class_="badge") if index in pressed else None
        row.append(tag("div", _track(view, index, places), badge, class_="range"))
        if shares:
            row.append(percent(shares[name]) if index in space.free else "")
        rows.append(row)
    extra = ["Importance"] * bool(shares)
    return _table(["Variable", *headings, "Within its bounds", *extra], rows, "settings")


def _track(view: RunView, index: int, places: list[int]) -> Markup:
    """The bounds, with a mark for the start and the best."""
    bounds = view.bounds
    if index not in bounds.free:
        return tag("span", "fixed", class_="muted")
    scale = variable_scale(bounds, index)
    if not is_ordered(bounds, index):
        return tag("span", f"one of {int(scale.high) + 1} choices", class_="muted")
    ends = [setting(bounds, index, end, 8) for end in (scale.low, scale.high)]
    if bounds.scales[index]:  # The marks would coincide.
        low, high = np.where(bounds.open_ends[:, index], ["−∞", "∞"], ends).tolist()
        return tag("span", f"{low} to {high}", class_="muted")

    def shares(values: Array) -> Array:
        return 100 * scale.fractions(values.clip(scale.low, scale.high))

    marks = []
    for place, kind in zip(places, ("start", "best"), strict=True):
        if view.active[place, index]:
            left = shares(view.history.x[place, [index]])[0]
            marks.append(tag("i", class_=kind, style=f"left:{left:.1f}%"))
    return joined(tag("small", ends[0]), tag("span", *marks, class_="track"), tag("small", ends[1]))


def _outputs(
    view: RunView, places: list[int], headings: list[str], limits: list[LimitMargin]
) -> Markup:
    roles: dict[str, list[Any]] = {}
    values: dict[str, Array] = {}
    for name, sign, column in zip(view.names, view.signs, view.values.T, strict=True):
        values[name], roles[name] = column, ["maximise " if sign < 0 else "minimise "]
    for limit in limits:
        values.setdefault(limit.label, limit.values)
        badge = tag("span", limit.verdict(view), class_=f"badge {limit.state.split()[-1]}")
        roles.setdefault(limit.label, []).extend([f"{limit.rule} ", badge])
    others = [(label, column) for label, column in scalar_outputs(view) if label not in values]
    broken = {limit.label for limit in limits if limit.broken[places[0]]}
    rows: list[list[Any]] = []
    for label, column in [*values.items(), *others[:_MOST_OUTPUTS]]:
        start, best = apart(*np.asarray(column)[places], digits=5)
        flaw = tag("span", "broken", class_="badge broken") if label in broken else None
        rows.append([label, joined(flaw, f" {start}"), best, joined(*roles.get(label, ()))])
    if len(others) > _MOST_OUTPUTS:
        rows.append([f"and {len(others) - _MOST_OUTPUTS:,} more", "", "", ""])
    return _table(["Reading" if view.noisy else "Output", *headings, "Goal"], rows, "outputs")
