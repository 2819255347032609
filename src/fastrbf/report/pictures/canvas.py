"""What the pictures share: figures, axes and marks."""

import math
from typing import TYPE_CHECKING, Any

from fastrbf.report.scales import AxisScale
from fastrbf.report.view import RunView
from fastrbf.report.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BEST: dict[str, Any] = {"marker": "*", "s": 190, "c": "gold", "edgecolors": "black", "zorder": 5}
FAILED: dict[str, Any] = {"marker": "x", "c": "crimson", "s": 28, "label": "failed", "zorder": 4}
LIMIT: dict[str, Any] = {"color": "crimson", "linestyle": "--", "linewidth": 1.2}
BELOW: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.14),
    "frameon": False,
    "fontsize": "small",
}


def new_figure() -> "Figure":
    """A figure of pyplot's."""
    try:
        from matplotlib import pyplot
    except ModuleNotFoundError as error:
        message = "pictures need matplotlib: run pip install '.[plot]' in fastrbf's source folder"
        raise ModuleNotFoundError(message) from error
    return pyplot.figure(figsize=(7, 5), layout="constrained")


def panels(figure: "Figure", count: int, share_y: bool = False) -> list["Axes"]:
    """Size a figure for a grid of axes, and add them."""
    columns = count if count <= 3 else min(4, math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(6.0, 3.3 * columns), 1.2 + 2.6 * rows)
    axes: list[Axes] = []
    for place in range(count):
        shared = axes[0] if axes and share_y else None
        axes.append(figure.add_subplot(rows, columns, place + 1, sharey=shared))
    return axes


def legend_below(figure: "Figure", axes: list["Axes"]) -> None:
    """One legend for some axes, with each label once."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    place: Any = "outside lower center" if figure.get_constrained_layout() else "lower center"
    figure.legend(entries.values(), entries, loc=place, ncols=5, frameon=False, fontsize="small")


def failures_note(view: RunView) -> str:
    """A line for the title of a picture in which failures have no place."""
    count = int(view.history.failed.sum())
    return f"\n(without {counted(count, 'failed evaluation')})" * bool(count)


def plain(text: Any) -> str:
    """matplotlib would read text between dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def label_axis(ax: "Axes", which: Any, scale: AxisScale) -> None:
    """Give the "x" or "y" axis its name, and its ticks or scale."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(plain(scale.label))
    if scale.choices is not None:
        axis.set_ticks(range(len(scale.choices)), [plain(c[:20]) for c in scale.choices])
    elif scale.log:
        ax.set(**{f"{which}scale": "log"})
        if scale.high <= 10 * scale.low:  # Minor ticks get labels, which as powers would collide.
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("{x:g}")
    elif scale.whole:
        ax.locator_params(which, integer=True, steps=[1, 2, 5, 10])
