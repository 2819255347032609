"""Connects the sequential search to a ledger, where points wait, vanish or come unasked."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.context import Context, Proposal
from fastrbf.evaluations.events import Row
from fastrbf.methods.contract import Converged, Step, chosen_by_others
from fastrbf.methods.grid.averaging import Averager
from fastrbf.methods.grid.lattice import Lattice
from fastrbf.methods.grid.neighbourhood import moved
from fastrbf.methods.grid.phases import GridSearch, Request
from fastrbf.methods.grid.samples import Samples

# A point that is cancelled this often counts as failed.
_MAX_CANCELLATIONS = 2
# How far the optimizer lets a told point lie from the pending one that it answers.
_SAME_POINT = 1.1e-6
_RANDOM_TRIES = 16
_SHARE, _NOISY_SHARE = 0.3, 30.0


class Dispatcher(Step):
    """Hands out the point that the search needs or, while that is pending, a spare one."""

    def __init__(self, context: Context, start_level: int, last_level: int) -> None:
        self._context = context
        self._start_level, self._last_level = start_level, last_level
        self._lattice = Lattice(context.space)
        self._samples = Samples(context.space.dim)
        self._averager = (
            Averager(self._lattice, self._samples, context.rng) if context.noisy else None
        )
        self._read = 0
        self._out: dict[Row, Array] = {}
        self._cancelled: Counter[Row] = Counter()
        self.search: GridSearch | None = None
        self._steps: Iterator[Request] = iter(())
        self._final: Array | None = None

    def share(self) -> float:
        """In a list it is only polishing what others find, unless it has noise to average."""
        return _NOISY_SHARE if self._context.noisy else _SHARE

    def propose(self) -> Proposal | None:
        """Return the next grid point."""
        self._read_ledger()
        search = self.search or self._begin()
        search.catch_up()
        request = next(self._steps, None)
        if request is None and search.star is not self._final:
            if self._final is not None:  # A late value has moved x*.
                self._steps = search.run(self._last_level, self._averager)
                request = next(self._steps, None)
            self._final = search.star if request is None else None
        if request is None:
            raise Converged(f"No better point was found on the last grid, level {search.level}.")
        if proposal := self._offer(request.z, request.phase):
            return proposal
        for z in self._spares(search, request):
            if proposal := self._offer(z, "spare"):
                return proposal
        return None

    def _begin(self) -> GridSearch:
        """Start from the best point, else from one that is pending, else from the centre."""
        lattice, samples, ledger = self._lattice, self._samples, self._context.ledger
        if len(samples):
            start = samples.Z[samples.best]
        elif ledger.pending:
            start = lattice.locate(ledger.pending_u[0])
        else:
            start = lattice.nearest(lattice.width / 2, 1)
        # The vertices are a design, which other methods of a list make needless.
        level = max(self._start_level, min(chosen_by_others(self._context, "grid"), 1))
        self.search = GridSearch(lattice, samples, start, level)
        self._steps = self.search.run(self._last_level, self._averager)
        return self.search

    def _read_ledger(self) -> None:
        ledger, lattice = self._context.ledger, self._lattice
        ended = {row: z for row, z in self._out.items() if row not in ledger.pending}
        self._out = {row: z for row, z in self._out.items() if row not in ended}
        for index in range(self._read, len(ledger)):
            told, u = ledger.told[index], ledger.u[index]
            z = ended.pop(told.row, None)
            if z is None and ended and told.phase != "told":  # It came back rounded.
                gaps = {row: np.abs(z / lattice.width - u).max() for row, z in ended.items()}
                row = min(gaps, key=gaps.__getitem__)
                z = ended.pop(row) if gaps[row] <= _SAME_POINT else None
            actual, value = lattice.locate(u), float(ledger.y[index])
            self._samples.add(actual if z is None else z, value)
            self._samples.mark(actual, value)
        self._read = len(ledger)
        for row, z in ended.items():
            self._cancelled[row] += 1
            if self._cancelled[row] >= _MAX_CANCELLATIONS:
                self._samples.mark(z, math.nan)

    def _offer(self, z: Array, phase: str) -> Proposal | None:
        if z in self._samples:
            return None
        row = self._lattice.row(z)
        key = tuple(row.tolist())
        if key in self._context.ledger.pending:
            return None
        self._out[key] = z
        return Proposal(z / self._lattice.width, phase, row=row)

    def _spares(self, search: GridSearch, request: Request) -> Iterator[Array]:
        """What the search will want next, the model's other steps, x*'s neighbours, then any."""
        yield from request.ahead
        lattice, rng = self._lattice, self._context.rng
        level = max(search.level, 1)
        if search.level and len(self._samples):
            for factor in (1, 0.5, 2, 0.25, 4):
                yield search.trial(max(factor * search.radius, search.spacing))[0]
            star = search.star
            ends = lattice.around(star, level)
            for side in ends:
                for axis in range(len(star)):
                    yield moved(star, axis, side[axis])
        radius = max(search.radius, 2 * 10.0**-level) if len(self._samples) else 1.0
        for _ in range(_RANDOM_TRIES):
            lower = np.maximum(search.star - radius * lattice.width, 0.0)
            upper = np.minimum(search.star + radius * lattice.width, lattice.width)
            yield lattice.nearest(rng.uniform(lower, upper), level)
            radius *= 1.5
