"""Outputs that are arrays, at the best point and at the start."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastrbf._checks import one_of, real_array
from fastrbf._types import Array
from fastrbf.evaluations.history import layout_of
from fastrbf.report.view import RunView, finite_or_nan

_MIN_ENTRIES = 5  # Fewer are read as separate numbers.


class OutputCurve(NamedTuple):
    """An array output over `at`, with whatever else is known of it."""

    label: str
    at: Array
    best: Array
    start: Array | None
    measured: Array | None = None
    low: Array | None = None
    high: Array | None = None
    is_residual: bool = False

    @property
    def residuals(self) -> Array | None:
        """The curve less its measurements."""
        if self.measured is not None:
            return self.best - self.measured
        return self.best if self.is_residual else None


def output_curves(view: RunView) -> dict[str, OutputCurve]:
    """Each array among the outputs, by name. A fit's residuals come first."""
    if view.best is None or view.baseline is None:
        return {}
    history, layout, curves = view.history, layout_of(view.history), {}
    limits = {limit.label: (limit.low, limit.high) for limit in history.limits}
    residuals = view.result.fun if "cost" in view.result and "jac" in view.result else None
    for name, columns in layout.slices.items():
        best, start = finite_or_nan(
            history.output_table[[view.best, view.baseline.position], columns]
        )
        if len(best) < 2:
            continue
        curve = OutputCurve(name, np.arange(len(best), dtype=float), best, start)
        own = [limits.get(f"{name}[{k}]", (np.nan, np.nan)) for k in range(len(best))]
        low, high = (
            None if np.isnan(side).all() else side for side in finite_or_nan(np.array(own).T)
        )
        curves[name] = curve._replace(low=low, high=high)
        if residuals is not None and np.array_equal(best, residuals):
            label = "residual" if layout.form == "array" else name
            curves = {name: curves.pop(name)._replace(label=label, is_residual=True)} | curves
            residuals = None
    if residuals is not None:  # They are computed from the outputs, so only the best's are kept.
        at = np.arange(len(residuals), dtype=float)
        curves = {"": OutputCurve("residual", at, residuals, None, is_residual=True)} | curves
    return curves


def fitted_curve(
    view: RunView, measured: ArrayLike | None, output: str | None, at: ArrayLike | None
) -> OutputCurve:
    """One output with its measurements. Residuals are taken to be the curve less those."""
    view.modelled_best()
    curves = output_curves(view)
    if not curves:
        raise ValueError("there is no curve to draw: no output is an array")
    names = [name for name in curves if name]
    curve = next(iter(curves.values()))
    if output is not None:
        curve = curves[one_of(output, "array output", names)]
    elif len(curves) > 1 and not curve.is_residual:
        raise ValueError(f"several outputs are arrays: choose among {names} with output=")
    if at is not None:
        curve = curve._replace(at=_entries(at, "at", curve))
    if measured is None:
        return curve
    data = _entries(measured, "measured", curve)
    if not curve.is_residual:
        return curve._replace(measured=data)
    start = None if curve.start is None else curve.start + data
    return OutputCurve("value", curve.at, curve.best + data, start, data)


def all_curves(
    view: RunView, measured: ArrayLike | None, output: str | None, at: ArrayLike | None
) -> list[OutputCurve]:
    """The curves that are worth drawing. One with measurements leads, and its residuals follow."""
    curves = [
        c for c in output_curves(view).values() if len(c.best) >= _MIN_ENTRIES or c.is_residual
    ]
    if measured is None and output is None and at is None:
        return curves
    fitted = fitted_curve(view, measured, output, at)
    others = [curve for curve in curves if curve.label != fitted.label]
    if fitted.measured is None:
        return [fitted, *others]
    start = None if fitted.start is None else fitted.start - fitted.measured
    misfit = OutputCurve(
        "residual", fitted.at, fitted.best - fitted.measured, start, is_residual=True
    )
    # Of a fit to several curves, the residuals of all stay, and keep their name.
    return [
        fitted,
        misfit,
        *(c for c in others if not (c.is_residual and len(c.at) == len(misfit.at))),
    ]


def _entries(given: ArrayLike, name: str, curve: OutputCurve) -> Array:
    entries = finite_or_nan(real_array(given, name).ravel())
    if len(entries) != len(curve.best):
        raise ValueError(
            f"{name} has {len(entries)} entries, but {curve.label!r} has {len(curve.best)}"
        )
    return entries
