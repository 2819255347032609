"""The default method on each kind of problem: overhead, and evaluations needed at small budgets."""

import inspect

import numpy as np

import fastrbf

DIM = 4
BOX = [(0, 1)] * DIM
TIMES = np.linspace(0, 3, 20)


def require(*names):
    """asv and the guard skip a benchmark whose setup raises this, as on an older commit."""
    offered = {*dir(fastrbf), *inspect.signature(fastrbf.minimize).parameters}
    if missing := set(names) - offered:
        raise NotImplementedError(f"this commit has no {', '.join(missing)}")


def valley(x):
    return float(np.sum((x - 0.37) ** 2) + 20 * np.sum((x[1:] - x[:-1] ** 2 - 0.2331) ** 2))


def misfits(x):
    def decay(p):
        return (1 + p[0]) * np.exp(-2 * p[1] * TIMES) * np.cos(2 * p[2] * TIMES) + p[3]

    return decay(x) - decay([0.3, 0.6, 0.7, 0.2])


def design(x):
    """Within its limits the least value is 1, at x = ¼."""
    return [x.sum(), np.sum(1 / (16 * (x + 0.25))) - 0.5, x[0] - x[1] - 0.5]


def trade_off(x):
    return [np.sum((x - 0.2) ** 2), np.sum((x - 0.8) ** 2)]


def least_squares(**keywords):
    return fastrbf.least_squares(misfits, BOX, **keywords)


def costly_constraints(**keywords):
    limits = {1: (None, 0), 2: (None, 0)}
    return fastrbf.minimize(design, BOX, objective=0, costly_constraints=limits, **keywords)


def noise(**keywords):
    rng = np.random.default_rng(0)
    return fastrbf.minimize(lambda x: valley(x) + rng.normal(0, 0.02), BOX, noisy=True, **keywords)


def front(**keywords):
    return fastrbf.minimize(trade_off, BOX, objective=[0, 1], **keywords)


def candidates(**keywords):
    rows = np.random.default_rng(0).random((2000, DIM))
    return fastrbf.minimize(valley, BOX, candidates=rows, **keywords)


def batches(**keywords):
    return fastrbf.minimize(valley, BOX, batch_size=8, **keywords)


def failures(**keywords):
    """Evaluations fail beyond an edge that passes near the minimum."""
    return fastrbf.minimize(lambda x: np.nan if x[0] < 0.38 else valley(x), BOX, **keywords)


def named(**keywords):
    """Discrete and conditional variables, and an objective that is a function of them too."""
    variables = {
        "a": fastrbf.Real(0, 1),
        "b": fastrbf.Real(0, 1, step=0.05),
        "c": fastrbf.Ordinal([0.1, 0.4, 0.5, 0.9]),
        "d": fastrbf.Real(0, 1, when={"c": 0.4}),
    }

    def outputs(point):
        x = np.array([point.get(name, 0.0) for name in variables])
        return {"mass": valley(x), "offsets": x - 0.37}

    def cost(out, point):
        return out["mass"] + out["offsets"] @ out["offsets"] + point["c"] / 10

    return fastrbf.minimize(outputs, variables, objective=cost, **keywords)


def plain(**keywords):
    return fastrbf.minimize(valley, BOX, **keywords)


# Each kind's run, and the name or keyword that a commit needs for it.
KINDS = {
    "plain": (plain, "minimize"),
    "least_squares": (least_squares, "least_squares"),
    "costly_constraints": (costly_constraints, "objective"),
    "noise": (noise, "noisy"),
    "front": (front, "maximize"),
    "candidates": (candidates, "candidates"),
    "batches": (batches, "batch_size"),
    "failures": (failures, "minimize"),
    "named": (named, "Ordinal"),
}


class Iterations:
    """40 evaluations of an objective that costs microseconds."""

    params = (tuple(KINDS),)
    param_names = ("kind",)
    guarded = tuple((kind,) for kind in KINDS)

    def setup(self, kind):
        self.run, needed = KINDS[kind]
        require(needed)
        self.time_40_evaluations(kind)

    def time_40_evaluations(self, kind):
        self.run(max_evals=40, seed=0)


class SmallBudgets:
    params = (("plain", "least_squares", "costly_constraints"),)
    param_names = ("kind",)
    guarded = tuple((kind,) for kind in params[0])

    def setup(self, kind):
        require(KINDS[kind][1])

    def track_evaluations_to_target(self, kind):
        """The mean over random starts. A run that fails counts as its budget, 15(d + 1)."""
        target = {"plain": 1e-2, "least_squares": 1e-6, "costly_constraints": 1.001}[kind]
        starts = np.random.default_rng(0).random((6, DIM))
        runs = [
            KINDS[kind][0](x0=x0, max_evals=15 * (DIM + 1), seed=seed, target=target)
            for seed, x0 in enumerate(starts)
        ]
        return float(np.mean([run.nfev for run in runs]))

    track_evaluations_to_target.unit = "evaluations"
