"""The problems, their halves, and the least costs known."""

import json
from functools import partial
from pathlib import Path

from bench.many_limits import structures, systems

OPTIMA = Path(__file__).with_name("optima.json")
# A name ends in the numbers of variables and of limits.
HALVES = {
    "tuning": {
        "tower_72x160": partial(structures.tower, 4),
        "girder_40x100": partial(structures.girder, 8, 1.0, 2.5),
        "beam_50x51": partial(structures.stepped_beam, 25, 2.5),
        "body_60x40": partial(structures.body, 60, 40),
        "wing_20x14": partial(systems.wing, 10, 0.6),
        "van_der_pol_30x32": partial(systems.van_der_pol, 30),
        "ellipsoids_30x60": partial(systems.ellipsoids, 30, 60),
        "lamps_40x120": partial(systems.lamps, 40, 120),
    },
    "reporting": {
        "tower_108x232": partial(structures.tower, 6),
        "girder_200x500": partial(structures.girder, 40, 3.0, 2.0),
        "beam_100x101": partial(structures.stepped_beam, 50, 2.0),
        "body_124x68": partial(structures.body, 124, 68),
        "wing_32x20": partial(systems.wing, 16, 0.8),
        "pendulum_24x26": partial(systems.pendulum, 24),
        "ellipsoids_80x200": partial(systems.ellipsoids, 80, 200),
        "lamps_100x300": partial(systems.lamps, 100, 300),
    },
}
MODELS = HALVES["tuning"] | HALVES["reporting"]


def optimum(name: str) -> float:
    return json.loads(OPTIMA.read_text(encoding="utf-8"))[name]
