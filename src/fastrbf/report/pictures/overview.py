"""Several pictures in one figure."""

from typing import TYPE_CHECKING

from fastrbf.report.accuracy import check_model
from fastrbf.report.pictures.canvas import BELOW, failures_note, new_figure
from fastrbf.report.pictures.evaluations import convergence
from fastrbf.report.pictures.front import draw_pair
from fastrbf.report.pictures.model import contour, draw_slices, leave_one_out
from fastrbf.report.scales import Variables
from fastrbf.report.sections import movable, plane_variables
from fastrbf.report.trade_offs import front_window
from fastrbf.report.view import Source, view_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def overview(
    result: Source, variables: Variables = None, figure: "Figure | None" = None
) -> "Figure":
    """Convergence and, as far as the evaluations allow, the surrogate and leave-one-out.

    With several objectives those are of the first, and the front of the first two stands on top.

    Parameters
    ----------
    result
        A result, or the path of a journal.
    variables
        As in `contour`. One variable gives a slice.
    figure
        The figure to draw on. By default a new one.

    Returns
    -------
    Figure
        The one drawn on.

    Examples
    --------
    >>> import fastrbf
    >>> result = fastrbf.minimize(lambda x: x @ x, [(-1, 2)] * 2, max_evals=12, seed=0)
    >>> fastrbf.plot.overview(result).savefig("overview.png")
    """
    view, figure = view_of(result), figure or new_figure()
    if view.best is None or not movable(view):
        convergence(view, figure.add_subplot())
        return figure
    figure.set_size_inches(11, 9)
    cells = figure.add_gridspec(2, 2, height_ratios=(4, 5))
    convergence(view, figure.add_subplot(cells[0, 0] if view.several else cells[0, :]))
    if view.several:
        window = front_window(view)
        ax = figure.add_subplot(cells[0, 1], xlim=window[0], ylim=window[1])
        ax.set_title("Front" + failures_note(view))
        draw_pair(view, 0, 1, ax)
        ax.legend(ncols=4, **BELOW)
    chosen, ax = plane_variables(view, variables), figure.add_subplot(cells[1, 0])
    if len(chosen) == 1:
        draw_slices(view, chosen, 0, [ax])
        ax.set_title("Surrogate" + failures_note(view))
        ax.legend(ncols=5, **BELOW)
    else:
        contour(view, chosen, ax)
    if len(check_model(view, 0).places):
        leave_one_out(view, figure.add_subplot(cells[1, 1]))
    return figure
