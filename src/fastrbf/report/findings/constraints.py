"""What holds the best design back: bounds and limits."""

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.history import lacks_constraints
from fastrbf.report.accuracy import ModelCheck
from fastrbf.report.findings.finding import Finding
from fastrbf.report.findings.model import NEGLIGIBLE
from fastrbf.report.margins import LimitMargin
from fastrbf.report.scales import is_ordered, variable_scale
from fastrbf.report.sections import movable
from fastrbf.report.steps import discrete_steps, downhill_steps
from fastrbf.report.view import RunView, Standing
from fastrbf.report.wording import counted, listed, number, setting

_ROUNDING, _NEAR = 1e-12, 0.002  # As shares of a variable's range.
_ACTIVE = 1e-6  # The room under a cheap constraint, as a share of its variation.


def at_bounds(view: RunView, within: float = _ROUNDING) -> dict[int, str]:
    """The variables of the best design that lie at their "lower" or "upper" bound."""
    bounds, row, found = view.bounds, view.history.x[view.modelled_best()], {}
    for index in movable(view):
        two_valued = (
            bounds.discrete[index] and bounds.last_level[index] - bounds.first_level[index] < 2
        )
        if is_ordered(bounds, index) and not two_valued:
            scale = variable_scale(view.region, index)
            share = scale.fractions(row[[index]])[0]
            is_bound = np.equal([scale.low, scale.high], [bounds.lower[index], bounds.upper[index]])
            is_bound &= ~bounds.open_ends[:, index]
            side = int(share >= 0.5)
            if min(share, 1 - share) <= within and is_bound[side]:
                found[index] = "lower" if share < 0.5 else "upper"
    return found


def bounds_finding(view: RunView, checks: list[ModelCheck]) -> Finding:
    """The variables at their bounds, and the evaluations that changed bounds have left outside."""
    found, bounds = at_bounds(view), view.bounds
    design = "the compromise" if view.several else "the best design"
    design = design if view.is_feasible else "the least infeasible design"
    ends = {"lower": bounds.lower, "upper": bounds.upper}
    row = view.history.x[view.modelled_best()]
    near = [
        f"{bounds.labels[i]} = {setting(bounds, i, row[i], 8)} is near "
        f"{setting(bounds, i, ends[side][i], 8)}"
        for i, side in at_bounds(view, _NEAR).items()
        if i not in found
    ]
    sentences = [f"On the scale of the bounds, {listed(near)}."] if near else []
    if outside := int((view.standing == Standing.OUTSIDE).sum()):
        sentences.append(
            f"The present bounds leave out {counted(outside, 'evaluation')}, which the model "
            "uses, but which cannot be the best."
        )
    if not found:
        claim = f"No variable of {design} {'lies exactly on' if near else 'is held by'} a bound."
        return Finding("Bounds", "note" if near else "good", claim, " ".join(sentences))
    each = [
        f"{bounds.labels[i]} ({side}, {setting(bounds, i, ends[side][i])})"
        for i, side in found.items()
    ]
    if len(each) == 1:
        ((index, side),) = found.items()
        end = setting(bounds, index, ends[side][index])
        claim = f"{bounds.labels[index]} is at its {side} bound, {end}"
        claim += f", in {design}." if view.several else "."
    else:
        claim = f"{len(each)} variables of {design} are at a bound: {listed(each)}."
    idle = []
    # A variable that leaves the objective alone may still buy room under a constraint.
    unconstrained = not view.history.limits and view.ok[~view.history.failed].all()
    if unconstrained and all(check.grade == "good" for check in checks):
        shares = view.result.model.importances()
        idle = [bounds.labels[i] for i in found if shares[bounds.labels[i]] < NEGLIGIBLE]
    advice = "If a bound can be moved, a better design may lie beyond it."
    if idle:
        advice += f" The model expects little from {listed(idle)}."
    is_minor = len(idle) == len(found) or view.several
    return Finding(
        "Bounds", "note" if is_minor else "warning", claim, " ".join([advice, *sentences])
    )


def limits_finding(view: RunView, limits: list[LimitMargin]) -> Finding | None:
    """The constraints that are broken or bind."""
    best, cheap = view.modelled_best(), _cheap_finding(view)
    if not limits:
        return cheap
    also = f" {cheap.claim} {cheap.evidence}".rstrip() if cheap else ""
    if broken := [limit for limit in limits if limit.state == "broken"]:
        claim = f"The nearest design breaks {_named(broken)}."
        evidence = f"It has {_readings(broken, best)}."
        if never := [m.label for m in broken if (m.broken | np.isnan(m.values)).all()]:
            evidence += f" No evaluation has met the limit on {listed(never)}."
        return Finding("Limits", "warning", claim, evidence)
    binding = [limit for limit in limits if limit.state == "binds"]
    if not binding:
        where = " anywhere on the front" * view.several
        claim = f"No {'costly ' * bool(cheap)}limit binds{where}."
        evidence = (
            f"At evaluation {best + 1:,} the tightest is {_readings(limits[:1], best)}.{also}"
        )
        return Finding("Limits", cheap.tone if cheap else "good", claim, evidence)
    claim = f"{_named(binding)} bind{'s' * (len(binding) == 1)}"
    claim = claim[0].upper() + claim[1:] + (" on the front." if view.several else ".")
    if view.several:
        place = view.front[np.abs(binding[0].values[view.front] - binding[0].nearest).argmin()]
        evidence = f"There, evaluation {place + 1:,} has {_readings(binding[:1], place)}."
    else:
        evidence = f"The best design has {_readings(binding, best)}."
        if coarse := [limit for limit in binding if not limit.is_close]:
            evidence += f" There is room, but a step to a better design breaks {_named(coarse)}."
        evidence += _price(view, binding[0], limits)
    if others := len(limits) - len(binding):
        evidence += f" There is room under {counted(others, 'other limit')}."
    return Finding("Limits", "note", claim, evidence + also)


def _named(limits: list[LimitMargin]) -> str:
    return f"the limit{'s' * (len(limits) > 1)} on {listed([m.label for m in limits], 4)}"


def _readings(limits: list[LimitMargin], best: int) -> str:
    return listed([f"{m.label} = {number(m.values[best], 5)} (limit {m.rule})" for m in limits], 4)


def _price(view: RunView, limit: LimitMargin, limits: list[LimitMargin]) -> str:
    """What was gained by the evaluations that break this costly constraint and no other."""
    alone = limit.broken & (view.standing == Standing.INFEASIBLE)
    for other in limits:
        if other is not limit:
            alone &= ~other.broken
    losses = np.where(alone, view.values[:, 0] * view.signs[0], np.inf)
    place = int(losses.argmin())
    if view.noisy or losses[place] >= view.best_values[0] * view.signs[0]:
        return ""
    return (
        f" With {limit.label} at {number(limit.values[place])}, evaluation {place + 1:,} reached "
        f"{view.names[0]} = {number(view.values[place, 0])}."
    )


def _cheap_finding(view: RunView) -> Finding | None:
    """Whether the best design lies on a cheap constraint, or a step downhill breaks one."""
    space = view.bounds
    if not view.is_feasible or not space.dim:
        return None
    if space.constraints is None:
        if not lacks_constraints(view.history):
            return None
        claim = "Whether a cheap constraint binds is not known."
        return Finding("Limits", "unknown", claim, "A saved run lacks the code of any that it had.")

    def breaks(rows: Array) -> bool:
        return len(rows) > 0 and bool(space.violation(space.to_unit(rows)).any())

    where = " at the compromise" * view.several
    residuals = space.constraints.residuals(space.to_unit(view.history.x[[view.modelled_best()]]))
    if (residuals >= -_ACTIVE * space.constraints.scale).any() or breaks(downhill_steps(view)):
        return Finding("Limits", "note", f"A cheap constraint binds{where}.")
    if breaks(discrete_steps(view)):
        claim = "A cheap constraint rules out the next value of a variable."
        return Finding("Limits", "note", claim, "The model expects no gain there.")
    return Finding("Limits", "good", f"No cheap constraint binds{where}.")
