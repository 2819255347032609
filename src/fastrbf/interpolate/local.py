"""Interpolation from each point's nearest nodes."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.interpolate.dense import DenseFit, is_definite
from fastrbf.interpolate.expansion import BLOCK_ENTRIES
from fastrbf.interpolate.pivoted import frameless_basis, singular_error
from fastrbf.interpolate.tree import Tree
from fastrbf.models.rbf.radial import Shape
from fastrbf_kernels.interpolate.lockstep import interpolate_in_lockstep
from fastrbf_kernels.interpolate.neighbourhoods import interpolate_locally
from fastrbf_kernels.runtime.threads import run_split


@dataclass(frozen=True)
class NeighbourhoodTuning:
    """Which solver a neighbourhood's system goes to, and how many are checked."""

    max_unblocked_size: int = 200  # A larger system falls out of the cache.
    max_lockstep_neighbours: int = 80
    checked_systems: int = 4  # For their conditioning, at the first evaluation.
    checked_outputs: int = 8


_TUNING = NeighbourhoodTuning()


class LocalFit:
    """The nodes and their tree. The systems are solved when points are evaluated."""

    def __init__(self, shape: Shape, nodes: Array, count: int) -> None:
        self._shape, self._nodes, self._count = shape, nodes, count
        self._tree = Tree(nodes)
        self._basis = frameless_basis(shape, nodes.shape[1])
        self._checked = count + len(self._basis.recipe) > _TUNING.max_unblocked_size

    def evaluate(
        self,
        points: Array,
        values: Array,
        smoothing: Array,
        slopes: bool = False,
        block_entries: int = BLOCK_ENTRIES,
    ) -> Array:
        """Shape (m, 1, outputs), or (m, 1 + d, outputs) with the slopes after the values."""
        out = np.zeros((len(points), 1 + slopes * points.shape[1], values.shape[1]))
        step = block_entries // self._count + 1
        for first in range(0, len(points), step):
            block = slice(first, first + step)
            members = self._tree.nearest(points[block], self._count)
            singular = self._solve(points[block], members, values, smoothing, out[block])
            if singular.any():
                near = members[singular.argmax()]
                raise singular_error(self._shape, self._nodes[near], smoothing[near])
            if not self._checked:
                self._check(members, values, smoothing)
        return out

    def _check(self, members: IntArray, values: Array, smoothing: Array) -> None:
        """The kernels do not judge their accuracy, so a dense fit does for a few systems."""
        for near in members[:: -(-len(members) // _TUNING.checked_systems)]:
            columns = values[near, : _TUNING.checked_outputs]
            DenseFit(self._shape).fit(self._nodes[near], columns, smoothing[near])
        self._checked = True

    def loo_residuals(self, values: Array, smoothing: Array) -> Array:
        """Shape (nodes, outputs). NaN where the nearest other nodes give a singular system."""
        nodes = self._nodes
        count = min(self._count, len(nodes) - 1)
        if count < max(len(self._basis.recipe), 1):
            return np.full(values.shape, np.nan)
        out = np.zeros((len(nodes), 1, values.shape[1]))
        step = BLOCK_ENTRIES // count + 1
        for first in range(0, len(nodes), step):
            block = slice(first, first + step)
            members = self._tree.nearest(nodes[block], count + 1)
            # Among many repeats a node may be missing from its own list: then the first goes.
            own = (members == np.arange(first, first + len(members))[:, None]).argmax(axis=1)
            others = members[np.arange(count + 1) != own[:, None]].reshape(-1, count)
            singular = self._solve(nodes[block], others, values, smoothing, out[block])
            out[block][singular > 0] = np.nan
        return values - out[:, 0]

    def _solve(
        self, points: Array, members: IntArray, values: Array, smoothing: Array, out: Array
    ) -> Array:
        """Fill `out`, and return which points have a singular system."""
        count = members.shape[1]
        size = count + len(self._basis.recipe)
        # Sorting by a hash brings equal neighbourhoods together.
        hashes = members @ _hash_weights(count)
        order = hashes.argsort()
        known = (self._nodes, values, smoothing, members)
        if (
            count <= _TUNING.max_lockstep_neighbours
            and out.shape[1] == 1
            and is_definite(self._shape)
        ):
            hashes, left = hashes[order], np.zeros(len(points))
            cuts = np.concatenate([[True], hashes[1:] != hashes[:-1], [True]]).nonzero()[0]
            flops = len(points) * 30 * size**2 + 4 * count * out.size
            state = (self._basis, cuts, *known, order, points, out, left)
            run_split(interpolate_in_lockstep, len(cuts) - 1, flops, *state)
            order = order[left[order] > 0]
            out[order] = 0.0
        singular = np.zeros(len(points))
        data = (*known, order, points, out, singular)
        if len(order) and size > _TUNING.max_unblocked_size:
            self._solve_large(*data)
        elif len(order):
            flops = len(order) * (size**3 + 100 * size**2 + 4 * count * out[0].size)
            run_split(interpolate_locally, len(order), flops, self._basis, *data)
        return singular

    def _solve_large(self, *data: Any) -> None:
        """As `interpolate_locally`, with a dense fit for each neighbourhood."""
        nodes, values, smoothing, members, order, points, out, singular = data
        changes = np.flatnonzero(np.diff(members[order], axis=0).any(axis=1)) + 1
        for group in np.split(order, changes):
            near = members[group[0]]
            try:
                fit = DenseFit(self._shape).fit(nodes[near], values[near], smoothing[near])
            except np.linalg.LinAlgError:
                singular[group] = 1.0
                continue
            out[group, 0] = fit.expansion.values(points[group])
            if out.shape[1] > 1:
                out[group, 1:] = fit.expansion.slopes(points[group])


@functools.lru_cache(maxsize=8)
def _hash_weights(count: int) -> IntArray:
    return np.random.default_rng(0).integers(2**62, size=count)
