"""Recognises a user's function of the outputs as a maximum, a sum or a sum of squares of lines.

Misfits are nearly always of these kinds, and the step can then go exactly to their kinks. Far out
along one output each kind is a line or a parabola, which four calls give. A guess is kept only
while it reproduces every evaluation.
"""

from typing import Literal, NamedTuple

import numpy as np

from fastrbf._types import Array, BoolArray, IntArray
from fastrbf.evaluations.ledger import Ledger

_PROBES = np.array([1.0, 2.0, -1.0, -2.0])
_PROBE_DISTANCE = 1e3  # In sizes of the outputs.
_SCATTER = np.repeat([1.0, 10.0, 100.0], 4)[:, None]  # The same, for checks.
_MAX_PROBED_OUTPUTS = 1000  # Probing costs the square of their count.
_AGREEMENT = 1e-7
_SWAP_AGREEMENT = 1e-4  # Loose, since it only spares the probing.
_MAX_TRIES = 2


class Structure(NamedTuple):
    """A function of the rows r = outputs[columns]·slopes + levels.

    It is `constant` plus their "largest", plus the "sum" of hinges·max(r, 0) + linear·r, or plus
    the sum of their "squares". The user's function is that to the given `power`.
    """

    kind: Literal["largest", "sum", "squares"]
    columns: IntArray
    slopes: Array
    levels: Array
    linear: Array | float = 0.0
    hinges: Array | float = 1.0
    constant: float = 0.0
    power: float = 1.0

    @property
    def is_line(self) -> bool:
        """Whether it is one output, scaled and shifted."""
        return self.kind == "largest" and len(self.columns) == 1

    def rows(self, outputs: Array) -> Array:
        """The rows for each vector of outputs."""
        return outputs[..., self.columns] * self.slopes + self.levels

    def of_rows(self, rows: Array) -> Array:
        """The value, before the constant and the power."""
        if self.kind == "largest":
            return rows.max(axis=-1)
        if self.kind == "sum":
            return (self.hinges * np.maximum(rows, 0) + self.linear * rows).sum(axis=-1)
        return np.einsum("...i,...i->...", rows, rows)

    def explains(self, outputs: Array, values: Array) -> bool:
        """Whether it gives the values that the user's function gave."""
        with np.errstate(all="ignore"):
            rows = self.rows(outputs)
            own, given = self.of_rows(rows) + self.constant, values ** (1 / self.power)
            terms = np.abs(rows - self.levels) + np.abs(self.levels)
            size = (terms * np.abs(rows) if self.kind == "squares" else terms).max(axis=1)
            allowed = _AGREEMENT * (size + np.abs(given) + abs(self.constant))
            return not (np.abs(own - given) > allowed).any() and bool(
                np.isfinite(self.levels).all()
            )


class Structures:
    """The objective's and each constraint's structure, or None for one that has none."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._checked, self._tries = ledger, 0, _MAX_TRIES
        self.found: list[Structure | None] | None = None  # Until a centre has all its outputs.

    def update(self, centre: int) -> bool:
        """Check them on the new evaluations, and probe if need be. Return whether any changed."""
        before = self.found
        if before is not None:
            outputs, values = self._evaluations(self._checked)
            kept = [
                found if found is None or found.explains(outputs, given) else None
                for found, given in zip(before, values.T, strict=True)
            ]
            if any(old is not new for old, new in zip(before, kept, strict=True)):
                self.found = None if self._tries else kept
        self._checked = len(self._ledger)
        if self.found is None and not self._ledger.failed[centre]:
            self.found, self._tries = self._probe(centre), self._tries - 1
        return self.found is not before

    def _evaluations(self, first: int) -> tuple[Array, Array]:
        ledger = self._ledger
        whole = first + np.flatnonzero(~ledger.failed[first:])
        return ledger.outputs[whole], np.column_stack([ledger.y[whole], ledger.excess[whole]])

    def _apply(self, outputs: Array, centre: int) -> Array:
        goal, U = self._ledger.goal, np.tile(self._ledger.u[centre], (len(outputs), 1))
        return np.column_stack([goal.objectives(outputs, U)[:, 0], goal.excess(outputs, U)])

    def _probe(self, centre: int) -> list[Structure | None]:
        outputs, values = self._evaluations(0)
        base, count = self._ledger.outputs[centre], outputs.shape[1]
        with np.errstate(all="ignore"):
            at_base = np.append(self._ledger.y[centre], self._ledger.excess[centre])
            sizes = np.nan_to_num(np.fmax.reduce(np.abs(outputs)), nan=1.0)
            # Checks at scattered outputs too, since the evaluations may all lie on one piece.
            waves = np.cos(np.outer(np.arange(1, len(_SCATTER) + 1), np.arange(1, count + 1) ** 2))
            scatter = base + _SCATTER * sizes * waves
            at_scatter = self._apply(scatter, centre)
            outputs, values = np.vstack([outputs, scatter]), np.vstack([values, at_scatter])
            found: list[Structure | None] = [None] * len(at_base)
            if count > _MAX_PROBED_OUTPUTS:
                guesses = self._plain_norms(base, sizes.max(), centre)
                return [_first_that_explains(guesses, outputs, values, 0), *found[1:]]
            sought = self._separable(scatter, at_scatter, waves[::2] > 0, centre)
            for size in (np.where(sizes > 0, sizes, 1.0), np.full(count, sizes.max() + 1)):
                if not (sought := [j for j in sought if found[j] is None]):
                    break
                reach = _PROBE_DISTANCE * size
                far = np.array([self._apply(base + np.diag(k * reach), centre) for k in _PROBES])
                for j in sought:
                    guesses = _guesses(base, reach, at_base[j], far[..., j])
                    found[j] = _first_that_explains(guesses, outputs, values, j)
        return found

    def _separable(self, outputs: Array, values: Array, swap: BoolArray, centre: int) -> list[int]:
        """The functions that may have a structure, by a test whose cost is the same at any count.

        When two vectors swap some entries, each kind keeps the larger value of the pair, their
        sum, or the sum of their squares.
        """
        pairs = np.array([outputs[::2], outputs[1::2]])
        swapped = self._apply(np.vstack([*np.where(swap, pairs[::-1], pairs)]), centre)
        both = np.array([[values[::2], values[1::2]], np.split(swapped, 2)])
        both /= np.abs(both).max(axis=(0, 1))
        kept = np.array([both.max(axis=1), both.sum(axis=1), np.square(both).sum(axis=1)])
        changes = (np.abs(kept[:, 0] - kept[:, 1]) > _SWAP_AGREEMENT).any(axis=1)
        return np.flatnonzero(~changes.all(axis=0)).tolist()

    def _plain_norms(self, base: Array, size: float, centre: int) -> list[Structure]:
        """The multiples of the norms of the outputs themselves."""
        every, count = np.arange(len(base)), len(base)
        h = self._apply(size * (every == 0)[None], centre)[0, 0] / size
        ones, zeros = np.ones(count), np.zeros(count)
        return [
            Structure("largest", np.tile(every, 2), np.repeat([h, -h], count), np.zeros(2 * count)),
            Structure("sum", every, 2 * h * ones, zeros, -0.5),
            Structure("squares", every, np.sqrt(h / size) * ones, zeros),
            Structure("squares", every, h * ones, zeros, power=0.5),
        ]


def _first_that_explains(
    guesses: list[Structure], outputs: Array, values: Array, column: int
) -> Structure | None:
    # A constraint's rows must hold one by one, as only those of a maximum do.
    allowed = (g for g in guesses if len(g.columns) and (column == 0 or g.kind == "largest"))
    return next((guess for guess in allowed if guess.explains(outputs, values[:, column])), None)


def _guesses(base: Array, reach: Array, value: float, far: Array) -> list[Structure]:
    """From the function's `value` at `base`, and its values `far` (probes, outputs) from there."""
    every = np.arange(len(base))
    up, down = (far[1] - far[0]) / reach, (far[2] - far[3]) / reach
    above, below = 2 * far[0] - far[1], 2 * far[2] - far[3]  # Both lines, at the base.
    slopes, levels = np.append(up, down), np.append(above - up * base, below - down * base)
    rising = np.append(up > 0, down < 0)
    guesses = [Structure("largest", np.tile(every, 2)[rising], slopes[rising], levels[rising])]

    kinked = up - down > 1e-9 * (np.abs(up) + np.abs(down))
    straight = ~kinked & (up != 0)
    # The subproblem knows a kinked objective by its first row.
    columns = np.append(every[kinked], every[straight])
    slopes = np.where(kinked, up - down, up)[columns]
    levels = np.where(kinked, above - below, 0.0)[columns] - slopes * base[columns]
    linear, hinges = down[columns] / slopes, 1.0 * kinked[columns]
    guesses.append(Structure("sum", columns, slopes, levels, linear, hinges))
    for power in (1.0, 0.5):
        plus, _, minus, _ = far ** (1 / power)
        curvatures = ((plus + minus) / 2 - value ** (1 / power)) / reach**2
        used = curvatures * reach**2 > 1e-9 * abs(value) ** (1 / power)
        roots = np.sqrt(curvatures[used])
        levels = ((plus - minus) / (4 * reach))[used] / roots - roots * base[used]
        guesses.append(Structure("squares", every[used], roots, levels, power=power))
    return guesses[:1] + [
        guess._replace(constant=value ** (1 / guess.power) - guess.of_rows(guess.rows(base)))
        for guess in guesses[1:]
    ]
