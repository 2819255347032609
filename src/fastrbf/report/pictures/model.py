"""Pictures of what the model predicts."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastrbf.report import sections
from fastrbf.report.accuracy import check_model
from fastrbf.report.pictures.canvas import (
    BELOW,
    BEST,
    FAILED,
    failures_note,
    label_axis,
    legend_below,
    new_figure,
    panels,
    plain,
)
from fastrbf.report.scales import Variables, is_ordered, model_scale, value_scale
from fastrbf.report.view import RunView, Source, view_of
from fastrbf.report.wording import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SLICE_STEPS, _PLANE_STEPS, _MOST_BARS = 300, 90, 20
_INFEASIBLE: dict[str, Any] = {"color": "crimson", "alpha": 0.12, "linewidth": 0}


def contour(
    result: Source,
    variables: Variables = None,
    ax: "Axes | None" = None,
    *,
    objective: str | int | None = None,
) -> "Axes":
    """The model over two variables, with the others as at the best point.

    All evaluations are projected onto the plane. What is predicted infeasible is hatched. The
    levels lie at quantiles of the model, so the colour bar is not linear.

    Parameters
    ----------
    result
        A result, or the path of a journal.
    variables
        Two names or indexes. By default the first two that vary, real ones before others.
    ax
        The axes to draw on. By default those of a new figure.
    objective
        The name or position of one of several objectives. By default the first.

    Returns
    -------
    Axes
        Those drawn on.

    Examples
    --------
    >>> import fastrbf
    >>> result = fastrbf.minimize(lambda x: x @ x, [(-1, 2)] * 2, max_evals=12, seed=0)
    >>> fastrbf.plot.contour(result).figure.savefig("contour.png")
    """
    view = view_of(result)
    history, best, k = view.history, view.modelled_best(), view.objective(objective)
    chosen = sections.plane_variables(view, variables)
    if len(set(chosen)) != 2 or len(chosen) != 2:
        raise ValueError("a contour needs two variables that vary: draw slices instead")
    ax = ax or new_figure().add_subplot()
    i, j = chosen
    _draw_plane(view, sections.plane_over(view, i, j, _PLANE_STEPS), k, ax)
    exists = view.active[:, chosen].all(axis=1)
    sampled, failed = history.x[exists & ~history.failed], history.x[exists & history.failed]
    ends = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    # Marks on the frame are drawn whole, unless narrowed bounds leave some outside.
    clip = not view.region.holds(history.x).all()
    dots: dict[str, Any] = {"c": "white", "edgecolors": "black", "linewidths": 0.6, "zorder": 3}
    ax.scatter(sampled[:, i], sampled[:, j], 16, label="sampled", clip_on=clip, **dots)
    if len(failed):
        ax.scatter(failed[:, i], failed[:, j], clip_on=clip, **FAILED)
    ax.scatter(history.x[best, i], history.x[best, j], label="best", clip_on=False, **BEST)
    label_axis(ax, "x", model_scale(view, i))
    label_axis(ax, "y", model_scale(view, j))
    ax.set(title="Surrogate" + " through the best point" * (len(view.space.free) > 2), **ends)
    ax.legend(ncols=4, **BELOW)
    return ax


def _draw_plane(view: RunView, plane: sections.ModelPlane, k: int, ax: "Axes") -> None:
    from matplotlib.colors import BoundaryNorm

    (i, j), x, y, values = plane.variables, plane.x, plane.y, plane.mean[..., k]
    levels, broken = sections.contour_levels(values), plane.excess
    style: dict[str, Any] = {"cmap": "viridis", "norm": BoundaryNorm(levels, 256)}
    if view.space.integral[[i, j]].any():
        x, y = sections.cell_edges(view, i, x), sections.cell_edges(view, j, y)
        image: Any = ax.pcolormesh(x, y, values, **style)
        # Each cell's value at its four corners, so that the hatching follows the cells.
        x, y, broken = x.repeat(2)[1:-1], y.repeat(2)[1:-1], broken.repeat(2, 0).repeat(2, 1)
    else:
        image = ax.contourf(x, y, values, levels, **style)
    label = "surrogate" if view.names[k] == "value" else plain(view.names[k])
    ax.figure.colorbar(image, ax=ax, label=label, format=f"%.{sections.level_digits(levels)}g")
    if (broken > 0).any():
        ax.contourf(x, y, broken, [0, 2], colors=[(1, 1, 1, 0.55)], hatches=["//"])
        ax.fill([], [], facecolor="none", edgecolor="black", hatch="///", label="infeasible")


def slices(
    result: Source,
    variables: Variables = None,
    figure: "Figure | None" = None,
    *,
    objective: str | int | None = None,
) -> "Figure":
    """The model along each variable through the best point, with two standard deviations.

    An evaluation is the paler the further it lies from the slice. What is predicted infeasible is
    shaded.

    Parameters
    ----------
    result
        A result, or the path of a journal.
    variables
        Names or indexes. By default the first 24 that vary.
    figure
        The figure to draw on. By default a new one.
    objective
        The name or position of one of several objectives. By default the first.

    Returns
    -------
    Figure
        The one drawn on.

    Examples
    --------
    >>> import fastrbf
    >>> result = fastrbf.minimize(lambda x: x @ x, [(-1, 2)] * 2, max_evals=12, seed=0)
    >>> fastrbf.plot.slices(result).savefig("slices.png")
    """
    view = view_of(result)
    k, chosen = view.objective(objective), sections.slice_variables(view, variables)
    if not chosen:
        raise ValueError("slices need a variable that varies")
    figure = figure or new_figure()
    axes = panels(figure, len(chosen), share_y=True)
    draw_slices(view, chosen, k, axes)
    legend_below(figure, axes)
    figure.suptitle("Surrogate through the best point" + failures_note(view))
    return figure


def draw_slices(view: RunView, chosen: list[int], k: int, axes: list["Axes"]) -> None:
    """Slices on axes that share their scale, so that a variable without effect looks flat."""
    history, best = view.history, view.modelled_best()
    values, means = view.values[~history.failed, k], []
    for index, ax in zip(chosen, axes, strict=True):
        section = sections.slice_along(view, index, _SLICE_STEPS)
        x, (mean, low, high) = (
            section.x,
            (a[:, k] for a in (section.mean, section.low, section.high)),
        )
        if is_ordered(view.space, index):
            ax.plot(x, mean, color="C1", label="surrogate", zorder=3)
            ax.fill_between(x, low, high, color="C1", alpha=0.2, linewidth=0, label="±2 std")
        else:
            ax.plot(x, mean, "s", color="C1", zorder=3)
            ax.vlines(x, low, high, color="C1", alpha=0.3, linewidth=8)
        for span in sections.infeasible_spans(view, section):
            ax.axvspan(*span, label="infeasible", **_INFEASIBLE)
        places, opacity = sections.near_slice(view, index)
        faded: dict[str, Any] = {"alpha": opacity, "linewidths": 0}
        ax.scatter(history.x[places, index], view.values[places, k], 16, "C0", **faded)
        ax.scatter([], [], 16, "C0", label="sampled")
        ax.scatter(history.x[best, index], view.best_values[k], label="best", **BEST)
        label_axis(ax, "x", model_scale(view, index))
        ax.set_ylabel(plain(view.names[k]) if ax.get_subplotspec().is_first_col() else "")  # type: ignore[union-attr]
        means.append(mean)
    # A band far from the data, or a dip to zero on a logarithmic axis, would stretch the axis.
    ax.set_yscale(**value_scale(values))
    shown = values if ax.get_yscale() == "log" else np.concatenate([values, *means])
    transform = ax.yaxis.get_transform()
    bottom, top = transform.transform(np.array([shown.min(), shown.max()]))
    if bottom < top:
        ends = np.array([bottom, top]) + 0.1 * (top - bottom) * np.array([-1, 1])
        ax.set_ylim(*transform.inverted().transform(ends))


def leave_one_out(
    result: Source, ax: "Axes | None" = None, *, objective: str | int | None = None
) -> "Axes":
    """Each value against its prediction from all the others, which tests the model near its data.

    The title says how well it is expected to do throughout the bounds.

    Parameters
    ----------
    result
        A result, or the path of a journal.
    ax
        The axes to draw on. By default those of a new figure.
    objective
        The name or position of one of several objectives. By default the first.

    Returns
    -------
    Axes
        Those drawn on.

    Examples
    --------
    >>> import fastrbf
    >>> result = fastrbf.minimize(lambda x: x @ x, [(-1, 2)] * 2, max_evals=12, seed=0)
    >>> fastrbf.plot.leave_one_out(result).figure.savefig("leave_one_out.png")
    """
    view = view_of(result)
    check = check_model(view, view.objective(objective))
    if not len(check.places):
        raise ValueError("there are too few evaluations to predict one from the others")
    ax = ax or new_figure().add_subplot()
    ax.scatter(check.actual, check.predicted, 20, alpha=0.7)
    both = np.concatenate([check.actual, check.predicted])
    ends = [both.min(), both.max()]
    ax.plot(ends, ends, color="grey", linewidth=1, zorder=0)
    scale = value_scale(both)
    ax.set_xscale(**scale)
    ax.set_yscale(**scale)
    title = f"Leave-one-out, near the data\nthroughout the bounds, R² is {check.r2_words}"
    ax.set(xlabel="actual", ylabel="predicted", title=title + failures_note(view))
    return ax


def importances(
    result: Source, ax: "Axes | None" = None, *, objective: str | int | None = None
) -> "Axes":
    """The 20 largest of the variables' shares in the objective's variation.

    Where the model cannot tell, the picture says so and has no bars.

    Parameters
    ----------
    result
        A result, or the path of a journal.
    ax
        The axes to draw on. By default those of a new figure.
    objective
        The name or position of one of several objectives. By default the mean of their shares.

    Returns
    -------
    Axes
        Those drawn on.

    Examples
    --------
    >>> import fastrbf
    >>> result = fastrbf.minimize(lambda x: x @ x, [(-1, 2)] * 2, max_evals=12, seed=0)
    >>> fastrbf.plot.importances(result).figure.savefig("importances.png")
    """
    view = view_of(result)
    view.modelled_best()
    shares = view.result.model.importances(None if objective is None else view.objective(objective))
    free = [view.space.labels[index] for index in view.space.free]
    names = sorted(free, key=lambda name: -shares[name])[:_MOST_BARS]
    ax = ax or new_figure().add_subplot()
    if np.isnan([*shares.values()]).any():
        words = "The model cannot tell: it has not been shown\nto predict far from the evaluations."
        ax.text(0.5, 0.5, words, ha="center", va="center", transform=ax.transAxes)
        ax.set(title="Importance", xticks=[], yticks=[])
        return ax
    bars = ax.barh(range(len(names)), [shares[name] for name in names], 0.7)
    ax.bar_label(bars, fmt="{:.1%}", padding=3, fontsize="small")
    ax.set_yticks(range(len(names)), [plain(shortened(name, 30)) for name in names])
    ax.xaxis.set_major_formatter("{x:.0%}")
    title = "Importance" + f", the largest of {len(free)}" * (len(free) > len(names))
    ax.set(xlabel="share of the variation", title=title, xmargin=0.14)
    ax.invert_yaxis()
    return ax
