"""Pictures of a run, and one page that explains it.

Each function takes a result, or the path of a journal. A picture draws on the axes or the figure
given, or on a new one, and returns that. Pictures need matplotlib, and `report` needs plotly:
run `pip install '.[plot,report]'` in fastrbf's source folder.
"""

from fastrbf.report.page import report
from fastrbf.report.pictures.evaluations import convergence, fit, limits, parallel, timeline
from fastrbf.report.pictures.front import front
from fastrbf.report.pictures.model import contour, importances, leave_one_out, slices
from fastrbf.report.pictures.overview import overview

__all__ = [
    "contour",
    "convergence",
    "fit",
    "front",
    "importances",
    "leave_one_out",
    "limits",
    "overview",
    "parallel",
    "report",
    "slices",
    "timeline",
]
