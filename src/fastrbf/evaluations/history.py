"""What a result keeps of a run's evaluations, in the user's units and signs.

It pickles as plain data with a format version, and without the run's functions.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastrbf._public import public
from fastrbf._types import Array, BoolArray, IntArray
from fastrbf.evaluations.entries import EntryKeeper
from fastrbf.goals.outputs import NUMBER, Layout, entry_labels
from fastrbf.space import Space

_FORMAT = 3


@public
class Evaluation(NamedTuple):
    """One entry of a `History`. `x` is what the objective received."""

    x: Any
    fun: Any
    phase: str


class LimitedValues(NamedTuple):
    """One costly constraint through a run. A limit that it lacks is infinite."""

    label: str
    values: Array
    low: float
    high: float


@public
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class History:
    """Every evaluation of a run, in the order told. Pass it as `x0` to start another run.

    Indexing or iterating gives `(x, fun, phase)`, with `x` as the objective received it.

    Attributes
    ----------
    x
        Rows of variables. A categorical variable stands as the index of its choice.
    fun
        The objective's values, with a column for each if there are several.
    phase
        The step that chose each point.
    method
        The name of the method that chose it. Empty where none did, as for `x0` and told points.
    failed
        Whether an objective or a costly constraint is missing.
    feasible, maxcv
        Whether all constraints are known to hold, and the largest violation.
    exact
        False for an evaluation by the cheap oracle.
    constraints
        The values of the costly constraints.
    error
        Why an evaluation failed, where that is known.

    Examples
    --------
    >>> import fastrbf
    >>> history = fastrbf.minimize(sum, [(0, 1)] * 2, max_evals=6, seed=0).history
    >>> history.x.shape
    (6, 2)
    >>> len(fastrbf.minimize(sum, [(0, 2)] * 2, x0=history, max_evals=2, seed=0).history)
    8
    """

    x: Array
    fun: Array
    phase: tuple[str, ...]
    failed: BoolArray
    feasible: BoolArray
    maxcv: Array
    exact: BoolArray
    constraints: Array
    error: tuple[str | None, ...]
    method: tuple[str, ...]
    _space: Space
    _table: Array
    _noise: Array
    _layout: Layout
    _summary: dict[str, Any]  # The goal as plain data.
    # Pickles leave this out, since it may hold functions.
    _within: Space | None = None

    @property
    def names(self) -> tuple[str, ...] | None:
        """The variables' names, if they have any."""
        return self._space.names

    @property
    def outputs(self) -> Any:
        """All that the objective returned, in its own form, with a leading axis of evaluations."""
        return self._layout.pack(self._table)

    @property
    def output_table(self) -> Array:
        """The outputs with a column for each number. NaN where one is missing."""
        return self._table

    @property
    def output_names(self) -> tuple[str, ...]:
        """A label for each column of `output_table`, such as "mass" or "gain[3]"."""
        return self._layout.labels

    @property
    def objective_names(self) -> tuple[str, ...]:
        """A name for each objective."""
        return self._summary["objective_names"]

    @property
    def maximize(self) -> tuple[bool, ...]:
        """For each objective, whether larger is better."""
        return self._summary["maximize"]

    @property
    def noise(self) -> Array:
        """The standard deviations given with `tell(noise=)`. NaN where none was."""
        return self._noise

    @property
    def limits(self) -> list[LimitedValues]:
        """Each costly constraint's `label`, `values`, `low` and `high`."""
        return [
            LimitedValues(label, values, low, high)
            for (label, low, high), values in zip(
                self._summary["limits"], self.constraints.T, strict=True
            )
        ]

    @property
    def best(self) -> Array:
        """The best exact, feasible value up to each evaluation. Infinite before the first."""
        counts = self.feasible & self.exact & ~self.failed
        signs = np.where(self.maximize, -1.0, 1.0)
        values = np.where(counts[:, None], self.fun.reshape(-1, len(signs)) * signs, np.inf)
        return (np.minimum.accumulate(values) * signs).reshape(self.fun.shape)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each evaluation, which can be told again.

        It has a column for each variable and each output, then any objective that is computed
        from them, and `phase`, `method`, `feasible` and, where they apply, `noise`, `exact` and
        `error`.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error
        columns: dict[str, Any] = dict(self._space.to_columns(self.x))
        if clashes := sorted(columns.keys() & set(self.output_names)):
            raise ValueError(f"{clashes[0]!r} names both a variable and an output")
        columns |= dict(zip(self.output_names, self._table.T, strict=True))
        values = self.fun.reshape(-1, len(self.maximize)).T
        notes: dict[str, Any] = dict(zip(self.objective_names, values, strict=True))
        notes |= {"phase": list(self.phase), "method": list(self.method), "feasible": self.feasible}
        if not np.isnan(self._noise).all():
            notes["noise"] = self._noise
        if not self.exact.all():
            notes["exact"] = self.exact
        if any(self.error):
            notes["error"] = list(self.error)
        return pandas.DataFrame(columns | {k: v for k, v in notes.items() if k not in columns})

    def __len__(self) -> int:
        return len(vars(self)["_entries"].places if "_entries" in vars(self) else self.fun)

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        x, fun, phase = (entry_of(self, name, index) for name in ("x", "fun", "phase"))
        return Evaluation(self._space.to_point(x), fun.copy() if fun.ndim else float(fun), phase)

    if not TYPE_CHECKING:  # A checker would take any name for an attribute.

        def __getattr__(self, name: str) -> Any:
            """A history from `history_of` copies each field when it is first used."""
            if name not in self.__dataclass_fields__ or "_entries" not in vars(self):
                raise AttributeError(f"'History' object has no attribute {name!r}")
            return vars(self).setdefault(name, self._entries.read(name))

    def __iter__(self) -> Iterator[Evaluation]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations>"

    def __getstate__(self) -> dict[str, Any]:
        state = dict(
            vars(detached(self)), format=_FORMAT, _layout=dataclasses.astuple(self._layout)
        )
        del state["_space"], state["_within"]
        return state | {"names": self._space.names, "variables": self._space.variables}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("format")
        check_format(version, _FORMAT)
        if version == 1:
            state |= _outputs_of_format_1(state["fun"], state["constraints"])
        if version < 3:
            state["method"] = ("",) * len(state["phase"])
        names, variables = state.pop("names"), state.pop("variables")
        if names is None:
            space = Space(list(variables))
        else:
            space = Space(dict(zip(names, variables, strict=True)))
        vars(self).update(state, _space=space, _layout=Layout(*state["_layout"]), _within=None)


def _outputs_of_format_1(fun: Array, constraints: Array) -> dict[str, Any]:
    """It had one objective, to minimise, and did not keep the constraints' limits."""
    count = constraints.shape[1]
    layout = Layout("pair", ("fun", "constraints"), ((), (count,))) if count else NUMBER
    limits = [(label, -math.inf, math.inf) for label in entry_labels("constraints", (count,))]
    return {
        "_table": np.column_stack([fun, constraints]),
        "_noise": np.full(len(fun), math.nan),
        "_layout": dataclasses.astuple(layout),
        "_summary": {"objective_names": ("fun",), "maximize": (False,), "limits": limits},
    }


def check_format(version: int, newest: int) -> None:
    """Refuse a pickle of a later release."""
    if version > newest:
        raise ValueError(f"this result has format {version}: it needs a newer fastrbf")


# Users hold a history, so what only the package needs of it has an underscore and a reader here.


def space_of(history: History) -> Space:
    """The space that holds a history's points."""
    return vars(history)["_space"]


def bounds_of(history: History) -> Space:
    """The run's present space, which may be narrower. After unpickling it is `space_of`."""
    return vars(history)["_within"] or space_of(history)


def layout_of(history: History) -> Layout:
    """The layout of a history's `output_table`."""
    return vars(history)["_layout"]


def lacks_constraints(history: History) -> bool:
    """Whether the run may have had cheap constraints, whose code a journal or a pickle lacks."""
    summary = vars(history)["_summary"]
    return space_of(history).constraints is None and summary.get("constrained") is not False


def note_constraints(history: History, constrained: bool | None) -> None:
    """Say what a journal knows of its run's cheap constraints."""
    vars(history)["_summary"]["constrained"] = constrained


def entry_of(history: History, name: str, index: int) -> Any:
    """One entry of a field, without a copy of the whole."""
    fields = vars(history)
    return fields[name][index] if name in fields else fields["_entries"].read_one(name, index)


def history_of(keeper: EntryKeeper, places: IntArray | None = None, **fields: Array) -> History:
    """A ledger's evaluations as they stand, or some of them. `fields` replace their own."""
    entries, ledger, goal = keeper.entries(), keeper.ledger, keeper.ledger.goal
    history = object.__new__(History)
    vars(history).update(
        fields,
        _entries=entries if places is None else entries._replace(places=places),
        _space=ledger.space,
        _layout=keeper.layout,
        _summary={
            "objective_names": goal.spec.objective_names,
            "maximize": goal.spec.maximize,
            "constrained": ledger.space.constraints is not None,
            "limits": [*zip(goal.limit_labels, goal.low.tolist(), goal.high.tolist(), strict=True)],
        },
        _within=ledger.within,
    )
    return history


def detached(history: History) -> History:
    """The same with all its fields, and no hold on the run's memory."""
    return dataclasses.replace(history)
