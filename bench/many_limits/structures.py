"""Members to be sized for least weight. Their responses are roughly reciprocal in the sizes."""

import itertools

import numpy as np
from scipy.linalg import solve

from bench.many_limits.model import Model


def _truss(nodes, bars, fixed: int, loads, watched, slack: float) -> Model:
    """Limits on each bar's stress and on the `watched` displacements, in each load case.

    The first `fixed` nodes are held. With all areas at the middle of their range, the largest
    stress is 40% of its limit, and the largest displacement is its limit over `slack`.
    """
    nodes, bars = np.array(nodes, dtype=float), np.array(bars)
    spans = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    lengths, each = np.linalg.norm(spans, axis=1), np.arange(len(bars))
    strain = np.zeros((len(bars), *nodes.shape))
    strain[each, bars[:, 1]] = spans / lengths[:, None] ** 2
    strain[each, bars[:, 0]] = -strain[each, bars[:, 1]]
    strain = strain[:, fixed:].reshape(len(bars), -1)
    forces = loads[:, fixed:].reshape(len(loads), -1).T
    watched = watched[fixed:].ravel()

    def respond(areas):
        stiffness = strain.T * (areas * lengths) @ strain
        moves = solve(stiffness, forces, assume_a="pos", check_finite=False)
        return np.abs(strain @ moves).ravel(), np.abs(moves[watched]).ravel()

    stress, move = (each.max() for each in respond(np.full(len(bars), 2.55)))

    def simulate(areas):
        stresses, moves = respond(areas)
        return lengths @ areas, np.append(0.4 * stresses / stress, moves / (slack * move)) - 1

    return Model(simulate, [(0.1, 5.0)] * len(bars))


def tower(storeys: int) -> Model:
    """A square tower with 18 bars a storey, pushed at a corner or loaded from above."""
    corners = [(0, 0), (2, 0), (2, 2), (0, 2)]
    nodes = [(x, y, level) for level in range(storeys + 1) for x, y in corners]
    bars = []
    for top in range(4, len(nodes), 4):
        for i, j in itertools.pairwise([0, 1, 2, 3, 0]):
            bars += [(top - 4 + i, top + i), (top - 4 + i, top + j), (top - 4 + j, top + i)]
            bars += [(top + i, top + j)]
        bars += [(top, top + 2), (top + 1, top + 3)]
    loads, watched = np.zeros((2, len(nodes), 3)), np.zeros((len(nodes), 3), dtype=bool)
    loads[0, -4], loads[1, -4:, 2], watched[-4:, :2] = (1, 1, -1), -1, True
    return _truss(nodes, bars, 4, loads, watched, slack=2.0)


def girder(bays: int, depth: float, slack: float) -> Model:
    """A braced plane cantilever with 5 bars a bay, loaded at its tip or along its length."""
    nodes = [(x, y) for x in range(bays + 1) for y in (0, depth)]
    pattern = [(0, 2), (1, 3), (0, 3), (1, 2), (2, 3)]
    bars = [(2 * bay + i, 2 * bay + j) for bay in range(bays) for i, j in pattern]
    loads, watched = np.zeros((2, len(nodes), 2)), np.zeros((len(nodes), 2), dtype=bool)
    loads[0, -1], loads[1, ::2, 1] = (0.5, -1), -2.5 / bays
    watched[::2, 1] = watched[-(bays // 4) * 2 + 1 :: 2, 1] = True
    return _truss(nodes, bars, 2, loads, watched, slack)


def stepped_beam(segments: int, tip: float) -> Model:
    """A cantilever's widths and heights, under limits on stress, slenderness and deflection."""
    length, force, modulus = 500 / segments, 5e4, 2e7
    arms = length * np.arange(segments, 0, -1)
    flexibility = force * (arms**3 - (arms - length) ** 3) / (3 * modulus)

    def simulate(x):
        b, h = x[:segments], x[segments:]
        stress, deflection = 6 * force * arms / (b * h**2), flexibility @ (12 / (b * h**3))
        return length * b @ h, np.hstack([stress / 14e3, h / (20 * b), deflection / tip]) - 1

    return Model(simulate, [(1.0, 8.0)] * segments + [(5.0, 100.0)] * segments)


def body(dim: int, count: int) -> Model:
    """Gauges from 0 to 1, as of a car's panels. Each response couples a fifth of them."""
    rng = np.random.default_rng([dim, count])
    mass = rng.lognormal(0, 0.7, dim)
    shares = rng.lognormal(0, 1, (count, dim)) * (rng.random((count, dim)) < 0.2)
    shares /= shares.sum(axis=1, keepdims=True)
    powers = rng.choice([-2.0, -1.0, -1.0, 1.0], dim)
    mixing = rng.standard_normal((2, count, dim)) * np.sqrt(shares)
    levels = rng.uniform(0.95, 1.25, count)

    def simulate(x):
        first, second = mixing @ (x - 0.5)
        responses = shares @ (0.5 + x) ** powers + 0.3 * np.sin(2 * first) * second + 0.2 * first
        return mass @ (0.5 + x), responses / levels - 1

    return Model(simulate, [(0.0, 1.0)] * dim)
