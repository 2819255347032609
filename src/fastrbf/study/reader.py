"""Reading evaluations that the user brings: `tell(x, y)`, and `x0` with `y0`."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrbf._checks import positive_number, warn_user
from fastrbf._types import Array
from fastrbf.evaluations.events import Row
from fastrbf.evaluations.history import History, layout_of, space_of
from fastrbf.goals.outcomes import Expected, Outcome, read_outcome
from fastrbf.goals.outputs import read_numbers
from fastrbf.goals.spec import GoalSpec
from fastrbf.space import Space, tables
from fastrbf.space.codec import translate_rows
from fastrbf.space.labels import in_order_of, respelt, row_index
from fastrbf.study.output_columns import returns_from_columns

Evaluations = list[tuple[Row, Outcome]]


@dataclass(frozen=True)
class EvaluationReader:
    """Rows outside the bounds are kept. A `y` of `...` means that `x` has the outputs too."""

    space: Space
    goal: GoalSpec
    expected: Expected
    noisy: bool | None

    def has_outputs(self, x: Any) -> bool:
        """Whether `x` is a history, or a table with more columns than the variables'."""
        is_table = tables.table_columns(x) is not None
        return isinstance(x, History) or (is_table and bool(self.space.split(x)[1]))

    def read(self, x: Any, y: Any = ..., noise: Any = None) -> Evaluations:
        """Pair one point or many with what the objective returned for each, and with its noise."""
        evaluations = self._read(x, y)
        if noise is None:
            return evaluations
        if len(evaluations) > 1:
            noise = in_order_of(row_index(x, y, noise), noise, "the noise")
        return with_noise(evaluations, noise)

    def _read(self, x: Any, y: Any) -> Evaluations:
        if isinstance(x, History):
            if y is not ...:
                raise ValueError("a history holds its own values, so give no others")
            return self._read_history(x)
        index = row_index(x, y)
        if y is ...:
            points, y = self.space.split(x)
            if not y or (self.goal.is_scalar and "fun" not in self._respelt(y)):
                raise ValueError(
                    f"the values are missing: pass them too, or name their column with objective=. "
                    f"Beside the variables there are the columns {list(y)}."
                )
        else:
            points = self.space.split(x)[0] if self.has_outputs(x) else x
        rows, single = self.space.to_rows(points, told=True)
        if single and tables.table_columns(y) is None:
            return self._pair(rows, [y])
        if not single:
            y = in_order_of(index, y, "the values")
        if (columns := y if isinstance(y, Mapping) else tables.table_columns(y)) is not None:
            return self._read_columns(rows, dict(columns))
        return self._pair(rows, _entries(y, len(rows)))

    def _pair(self, rows: Array, returned: list[Any]) -> Evaluations:
        if len(returned) != len(rows):
            raise ValueError(f"there are {len(rows)} points but {len(returned)} values")
        return [
            (tuple(row), read_outcome(value, self.expected))
            for row, value in zip(rows.tolist(), returned, strict=True)
        ]

    def _read_columns(self, rows: Array, columns: dict[Any, Any]) -> Evaluations:
        if not all(isinstance(label, str) for label in columns):  # A table made from an array.
            parts = [read_numbers(column, "the values") for column in columns.values()]
            return self._pair(rows, list(np.column_stack(parts)))
        columns = self._respelt(columns)
        for name in set(self.space.labels) - set(self.goal.selectors):
            columns.pop(name, None)
        noise = read_numbers(columns.pop("noise"), "noise") if self._has_noise(columns) else None
        evaluations = self._pair(rows, returns_from_columns(columns, len(rows), self.goal))
        if noise is not None:
            evaluations = with_noise(evaluations, np.ma.masked_where(np.isnan(noise), noise))
        if "exact" in columns and np.asarray(columns["exact"]).dtype == bool:
            return _exact_only(evaluations, np.asarray(columns["exact"]))
        return evaluations

    def _respelt(self, columns: dict[Any, Any]) -> dict[Any, Any]:
        names = [selector for selector in self.goal.selectors if isinstance(selector, str)]
        if self.goal.is_scalar:
            names += ["fun", "noise"]
        return respelt(columns, dict.fromkeys(names + ["noise"] * bool(self.noisy)))

    def _has_noise(self, columns: dict[Any, Any]) -> bool:
        """Whether a column "noise" holds standard deviations, and no output such as a fan's."""
        if "noise" not in columns or "noise" in self.goal.selectors or len(columns) == 1:
            return False
        if self.noisy is not None:
            return self.noisy
        labels = list(columns)  # `History.to_frame` puts the outputs before the phase.
        return self.goal.is_scalar or "phase" in labels[: labels.index("noise")]

    def _read_history(self, history: History) -> Evaluations:
        rows = translate_rows(history.x, space_of(history), self.space).tolist()
        evaluations = []
        for i, outputs in enumerate(history.output_table):
            blank = np.isnan(outputs).all()
            outcome = Outcome(math.nan) if blank else Outcome(outputs, layout_of(history))
            noise = None if math.isnan(history.noise[i]) else float(history.noise[i])
            outcome = dataclasses.replace(outcome, noise=noise, error=history.error[i])
            evaluations.append((tuple(rows[i]), outcome))
        return _exact_only(evaluations, history.exact)


def with_noise(evaluations: Evaluations, noise: Any) -> Evaluations:
    """Attach one standard deviation to all evaluations, or one to each. None is unknown."""
    levels = tables.entries(noise) if tables.is_sequence(noise) else [noise] * len(evaluations)
    if len(levels) != len(evaluations):
        raise ValueError(f"there are {len(evaluations)} points but {len(levels)} values of noise")
    return [
        (row, dataclasses.replace(outcome, noise=_read_noise(tables.plain(level))))
        for (row, outcome), level in zip(evaluations, levels, strict=True)
    ]


def _read_noise(level: Any) -> float | None:
    if tables.is_missing(level) and not isinstance(level, float):
        return None
    if math.isinf(checked := positive_number(level, "noise", zero=True)):
        raise ValueError(f"noise must be a finite standard deviation, not {level}")
    return checked


def _exact_only(evaluations: Evaluations, exact: Any) -> Evaluations:
    if not exact.all():
        warn_user(
            f"{np.count_nonzero(~exact)} evaluation(s) by a cheap oracle are set aside: "
            "only a journal keeps their limits"
        )
    return [evaluation for evaluation, kept in zip(evaluations, exact, strict=True) if kept]


def _entries(y: Any, count: int) -> list[Any]:
    is_pair = isinstance(y, tuple) and len(y) == 2 and all(isinstance(a, np.ndarray) for a in y)
    if is_pair and y[1].ndim == 2 and len(y[0]) == len(y[1]) == count:  # As `history.outputs`.
        return list(zip(*y, strict=True))
    return list(y) if tables.is_sequence(y) else [y]
