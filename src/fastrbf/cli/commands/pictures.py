"""`fastrbf plot` and `report`."""

import io
from argparse import Namespace
from typing import Any

from fastrbf._files import write_whole
from fastrbf.cli.problem.file import ProblemFile
from fastrbf.cli.sheets.measurements import read_measurements
from fastrbf.cli.snapshots import load_snapshot, locate_journal
from fastrbf.cli.text import require

_ON_AXES = ("convergence", "contour", "loo", "importances", "parallel", "timeline")
_KINDS_THAT_TAKE = {
    "variables": ("overview", "contour", "slices", "parallel"),
    "objective": ("convergence", "contour", "slices", "loo", "importances"),
}


def plot(arguments: Namespace) -> None:
    """Save a picture of a run."""
    require("matplotlib", "plot")
    (path, problem), kind = locate_journal(arguments), arguments.kind
    options = _matched_curve(problem) if kind == "fit" else {}
    for name, kinds in _KINDS_THAT_TAKE.items():
        if kind in kinds:
            options[name] = getattr(arguments, name)
    if arguments.objective is not None and "objective" not in options:
        raise ValueError(f"--objective is for {', '.join(_KINDS_THAT_TAKE['objective'])}")
    snapshot = load_snapshot(path, problem)
    from matplotlib.figure import Figure

    from fastrbf import plot as pictures

    figure = Figure(figsize=(7, 5), layout="constrained")
    options |= {"ax": figure.add_subplot()} if kind in _ON_AXES else {"figure": figure}
    getattr(pictures, "leave_one_out" if kind == "loo" else kind)(snapshot, **options)
    output = arguments.output or path.with_name(f"{path.stem}-{kind}.png")
    output = output if output.suffix else output.with_suffix(".png")
    figure.savefig(picture := io.BytesIO(), format=output.suffix[1:], dpi=130)
    write_whole(output, picture.getvalue())
    print(f"Saved {output}")


def report(arguments: Namespace) -> None:
    """Write the page that explains a run, once or whenever its journal changes."""
    require("plotly", "report")
    path, problem = locate_journal(arguments)
    output = arguments.output or path.with_suffix(".html")
    options = {"title": path.stem, **_matched_curve(problem)}
    from fastrbf.report.page import report as write_page
    from fastrbf.report.watching import watch

    if arguments.watch:
        print(f"Keeping {output} current. Ctrl-C ends this, and not the run.", flush=True)
        watch(path, output, read=lambda journal: load_snapshot(journal, problem), **options)
    else:
        # A journal that holds no run yet has no snapshot, but it has a page.
        write_page(load_snapshot(path, problem) if path.stat().st_size else path, output, **options)
    print(f"Saved {output}")


def _matched_curve(problem: ProblemFile | None) -> dict[str, Any]:
    """The first curve that has measurements, to draw against them."""
    for name, (values, positions, *_) in read_measurements(problem).items() if problem else ():
        if isinstance(values, list):
            return {"output": name, "measured": values, "at": positions}
    return {}
