"""The quality of each pair of features, on one family of curved bowls: `python -m bench.pairs`.

The regret of a run is the true value of what it returns, above the least that its features allow.
For a front it is the mean of that over five weighted sums of the objectives.
"""

import argparse
import itertools
import zlib

import numpy as np
from scipy.optimize import minimize

import fastrbf

FEATURES = "noise", "limit", "outputs", "front", "table", "fixed", "batches", "integers", "failures"
PAIRS = list(itertools.combinations(FEATURES, 2))
INSTANCES = {"tuning": 1, "reporting": 101}  # The first of each half.
DIM, BUDGET, BATCH, ROWS = 4, 96, 6, 6000
NOISE, STEP, FIXED = 0.01, 0.125, 0.5
_TARGETS = np.logspace(0, -8, 41)


class Bowl:
    """Residuals that vanish at a centre for each objective. The last variable may be fixed, and
    the first may have steps."""

    def __init__(self, features, instance):
        self.features = set(features)
        self.rng = rng = np.random.default_rng(instance)
        self.centres = rng.uniform(-0.6, 0.6, (2 if "front" in features else 1, DIM))
        turn = np.linalg.qr(rng.standard_normal((DIM, DIM)))[0]
        self.mix = turn * np.geomspace(0.5, 2, DIM)
        self.normal, self.edge = np.linalg.qr(rng.standard_normal((DIM, 2)))[0].T
        self.level = self.centres.mean(axis=0) @ self.normal - 0.15  # So that the limit binds.
        self.rows = self.admissible(rng.uniform(-1, 1, (ROWS, DIM)))
        self.rows[::2, -1] = FIXED
        ends = np.linspace(0, 1, 5)
        self.weights = np.column_stack([ends, 1 - ends]) if "front" in features else np.ones((1, 1))
        self.optima = np.array([self._optimum(weights) for weights in self.weights])
        self.brink = (self.optima @ self.edge).max() + 0.15

    def admissible(self, X):
        if "integers" in self.features:
            X[..., 0] = np.round(X[..., 0] / STEP) * STEP
        return X

    def residuals(self, x):
        z = (x[..., None, :] - self.centres) @ self.mix
        return z + 0.3 * np.sin(z) * np.roll(z, 1, axis=-1)

    def values(self, x):
        return np.square(self.residuals(x)).sum(axis=-1)

    def excess(self, x):
        return x @ self.normal + 0.1 * np.square(x).sum(axis=-1) - self.level

    def _optimum(self, weights):
        if "table" in self.features:
            rows = self.rows[::2] if "fixed" in self.features else self.rows
            rows = rows[self.excess(rows) <= 0] if "limit" in self.features else rows
            return rows[(self.values(rows) @ weights).argmin()]
        box = [(-1, 1)] * (DIM - 1) + [(FIXED, FIXED) if "fixed" in self.features else (-1, 1)]
        limit = [{"type": "ineq", "fun": lambda x: -self.excess(x)}] * ("limit" in self.features)

        def solve(box):
            keywords = {"bounds": box, "constraints": limit, "method": "SLSQP", "tol": 1e-13}
            return minimize(lambda x: self.values(x) @ weights, np.zeros(DIM), **keywords)

        best = solve(box)
        if "integers" in self.features:
            levels = (np.floor(best.x[0] / STEP) + np.arange(2)).clip(-1 / STEP, 1 / STEP) * STEP
            found = [solve([(level, level), *box[1:]]) for level in levels]
            best = min(
                found, key=lambda each: (self.excess(each.x) > 1e-6 and bool(limit), each.fun)
            )
        return best.x

    def read(self, x):
        """What an evaluation returns."""
        outputs = {"g": self.excess(x)}
        for name, residuals in zip("ab", self.residuals(x), strict=False):
            outputs[name] = residuals if "outputs" in self.features else residuals @ residuals
        if "noise" in self.features:
            outputs = {k: self.rng.normal(value, NOISE) for k, value in outputs.items()}
        if "failures" in self.features and x @ self.edge > self.brink:
            return np.nan
        return outputs

    def optimizer(self, seed, **keywords):
        goals = list("ab")[: len(self.centres)]
        if "outputs" in self.features:
            goals = [lambda out, name=name: out[name] @ out[name] for name in goals]
        first = fastrbf.Real(-1, 1, step=STEP) if "integers" in self.features else (-1, 1)
        return fastrbf.Optimizer(
            [first] + [(-1, 1)] * (DIM - 1),
            objective=goals if "front" in self.features else goals[0],
            costly_constraints={"g": (None, 0)} if "limit" in self.features else None,
            candidates=self.rows if "table" in self.features else None,
            noisy="noise" in self.features,
            seed=seed,
            **keywords,
        )

    def regret(self, X):
        """Of the points returned. One beyond the limit pays for its excess."""
        sums = self.values(X) @ self.weights.T
        if "limit" in self.features:
            sums += 5 * np.maximum(self.excess(X) - 1e-6, 0)[:, None]
        least = (self.values(self.optima) * self.weights).sum(axis=1)
        return float(np.maximum(sums.min(axis=0) - least, 0).mean())

    def regret_of_chance(self, budget=BUDGET):
        """That of the best of as many random points, told apart without noise."""
        X = self.rows[:: 2 if "fixed" in self.features else 1][:budget]
        return self.regret(X)


def regret(features, instance, budget=BUDGET, method="auto"):
    """Of one run of the default method."""
    bowl = Bowl(features, instance)
    seed = zlib.crc32(f"{sorted(features)} {instance}".encode())
    optimizer = bowl.optimizer(seed, max_evals=budget, method=method)
    fixed = {DIM - 1: FIXED} if "fixed" in features else None
    count = BATCH if "batches" in features else 1
    for _ in range(budget // count):
        points = optimizer.ask(count, fixed=fixed)
        for x in points:
            optimizer.tell(x, bowl.read(x))
    result = optimizer.result()
    return bowl.regret(result.front.x if "front" in features else result.x[None])


def score(value):
    """The share of 41 targets from 1 to 1e-8 that a regret reaches."""
    return float(np.mean(value <= _TARGETS))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=INSTANCES, default="tuning")
    parser.add_argument("--instances", type=int, default=6, help="of each pair")
    options = parser.parse_args()
    instances = INSTANCES[options.half] + np.arange(options.instances)
    print("log10 of the median regret; each feature alone is on the diagonal")
    print(f"{'':9}" + "".join(f"{name:>9}" for name in FEATURES))
    for i, first in enumerate(FEATURES):
        medians = [np.median([regret({first, b}, k) for k in instances]) for b in FEATURES[i:]]
        cells = "".join(f"{np.log10(max(median, 1e-12)):9.1f}" for median in medians)
        print(f"{first:{9 * (i + 1)}}{cells}", flush=True)


if __name__ == "__main__":
    main()
