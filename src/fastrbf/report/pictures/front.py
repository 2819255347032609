"""The picture of a Pareto front."""

from typing import TYPE_CHECKING

import numpy as np

from fastrbf.report.pictures.canvas import BEST, failures_note, legend_below, new_figure, plain
from fastrbf.report.trade_offs import front_window
from fastrbf.report.view import RunView, Source, view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def front(result: Source, figure: "Figure | None" = None) -> "Figure":
    """The front among the other evaluations: a scatter for each pair of objectives.

    Parameters
    ----------
    result
        A result, or the path of a journal.
    figure
        The figure to draw on. By default a new one.

    Returns
    -------
    Figure
        The one drawn on.

    Examples
    --------
    >>> import fastrbf
    >>> result = fastrbf.minimize(
    ...     lambda x: [x[0], (1 - x[0]) ** 2], [(0, 1)], objective=[0, 1], max_evals=8
    ... )
    >>> fastrbf.plot.front(result).savefig("front.png")
    """
    view = view_of(result)
    if not view.several:
        raise ValueError("there is no front to draw: the run has one objective")
    if view.history.failed.all():
        raise ValueError("there is no front to draw: no evaluation has succeeded yet")
    figure, side, axes = figure or new_figure(), len(view.names) - 1, []
    if side > 1:
        figure.set_size_inches(2 + 2.4 * side, 1.6 + 2.2 * side)
    window = front_window(view)
    for row, i in np.transpose(np.tril_indices(side)).tolist():
        ax = figure.add_subplot(
            side, side, row * side + i + 1, xlim=window[i], ylim=window[row + 1]
        )
        draw_pair(view, i, row + 1, ax)
        ax.label_outer()
        axes.append(ax)
    legend_below(figure, axes)
    figure.suptitle("Front" + failures_note(view))
    return figure


def draw_pair(view: RunView, i: int, j: int, ax: "Axes") -> None:
    """Two objectives against each other."""
    x, y = view.values[:, i], view.values[:, j]
    dominated = np.setdiff1d(np.flatnonzero(view.ok), view.front)
    ax.scatter(
        x[dominated], y[dominated], 14, "0.7", label="readings" if view.noisy else "dominated"
    )
    if (others := ~view.history.failed & ~view.ok).any():
        ax.scatter(x[others], y[others], 14, "none", edgecolors="C1", label="infeasible")
    x, y = view.estimates[:, i], view.estimates[:, j]
    label = "estimated front" if view.noisy else "front"
    ax.scatter(x[view.front], y[view.front], 22, "C0", label=label, zorder=3)
    if len(view.names) == 2:  # The front comes best first, in the first objective.
        ax.step(x[view.front], y[view.front], "C0", where="post", linewidth=0.8)
    if view.best is not None and view.is_feasible:
        ax.scatter(x[view.best], y[view.best], label="compromise", **BEST)
    labels = [plain(f"{view.names[k]} ({'max' if view.signs[k] < 0 else 'min'})") for k in (i, j)]
    ax.set(xlabel=labels[0], ylabel=labels[1])
