"""Any combination of options runs, or is refused clearly before its first evaluation.

`COMBINATIONS=1000` in the environment tries more of them.
"""

import os
import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fastrbf
from fastrbf import Categorical, Integer, Ordinal, Real
from fastrbf.methods import METHODS

VARIABLES = {
    "log": Real(0.01, 3, log=True),
    "stepped": Real(0, 1, step=0.05),
    "count": Integer(-2, 6),
    "size": Ordinal([0.1, 0.5, 2.2]),
    "held": Real(0.5, 0.5),
    "kind": Categorical([0.0, 1.0, 0.4]),
    "extra": Real(0, 1, when={"kind": 1.0}),
}
GOALS = [
    {},
    {},
    {"maximize": True},
    {"lower_bound": 0.0},
    {"objective": "f"},
    {"objective": lambda out: np.abs(out["curve"]).max()},
    {"objective": lambda out, x: out["curve"] @ out["curve"] + x["a"]},
    {"objective": ["f", "g"]},
    {"objective": ["f", "g", lambda out: out["curve"][1]], "maximize": [False, False, True]},
]
LIMITS = [None, None, {"g": (None, 1.5)}, {"g": (1.0, 1.0)}, {"curve": (-0.8, None)}]


class Combination:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.variables = {"a": Real(-1, 2), "b": Integer(0, 9) if self.one_in(4) else Real(0, 2)}
        self.variables |= {name: v for name, v in VARIABLES.items() if self.one_in(4)}
        if "extra" in self.variables:
            self.variables["kind"] = VARIABLES["kind"]
        method = "auto" if self.one_in(2) else self.pick(list(METHODS))
        keywords = {"method": method, "seed": seed, "max_evals": 24, **self.pick(GOALS)}
        if "objective" in keywords:
            keywords["costly_constraints"] = self.pick(LIMITS)
        if self.one_in(5):
            keywords["constraints"] = LinearConstraint(np.eye(len(self.variables))[:2].sum(0), 0, 3)
        if self.one_in(10):
            sampler = fastrbf.Optimizer(self.variables, "dycors", design="random", seed=0)
            keywords["candidates"] = [sampler.ask() for _ in range(8)]
        if self.one_in(6):
            keywords["cheap_oracle"] = fastrbf.CheapOracle(cost=0.3)
        self.keywords = keywords | {"noisy": self.one_in(5)}
        self.batch, self.failures = self.pick([1, 1, 3, 8]), self.pick([None, "region", "partial"])
        self.stragglers, self.resumes, self.fixes = (self.one_in(n) for n in (3, 3, 8))
        if method == "auto" and seed % 4 == 0:  # Wide batches, with checkpoints to resume from.
            self.keywords["max_evals"], self.batch = 300, 70

    def one_in(self, count):
        return bool(self.rng.integers(count) == 0)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def evaluate(self, point, oracle):
        x = np.array(list(point.values()), dtype=float)
        curve = np.array([x[0] - 0.3, np.sin(x[1]) - 0.5, np.sum(x[2:] - 0.4) / 3])
        f = curve @ curve + self.keywords["noisy"] * 0.05 * self.rng.standard_normal()
        outputs = {"f": f, "g": (x[0] - 1) ** 2 + x[1] / 2, "curve": curve}
        if self.failures == "region" and x[0] > 1.2:
            return np.nan
        if self.failures == "partial" and self.one_in(4):
            outputs[self.pick(list(outputs))] *= np.nan
        if "objective" in self.keywords:
            return outputs
        return (outputs["f"], f - 0.1, f + 0.1) if oracle == "cheap" else outputs["f"]

    def step(self, optimizer):
        """Ask for a batch, and tell some pending points in any order."""
        if not optimizer.done:
            try:
                optimizer.ask(
                    self.batch, fixed={"a": 0.5} if self.fixes and self.one_in(2) else None
                )
            except fastrbf.SearchFinished:
                self.fixes = False
        pending = optimizer.pending
        count = (len(pending) + 1) // 2 if self.stragglers else len(pending)
        points = [pending[i] for i in self.rng.permutation(len(pending))[:count]]
        optimizer.tell(points, [self.evaluate(x, optimizer.oracle(x)) for x in points])


@pytest.mark.parametrize("seed", range(int(os.environ.get("COMBINATIONS", 60))))
def test_it_runs_or_is_refused_at_once(seed, tmp_path):
    case = Combination(seed)
    keywords = case.keywords | {"journal": tmp_path / "run.jsonl" if case.resumes else None}
    try:
        optimizer = fastrbf.Optimizer(case.variables, **keywords)
    except ValueError as refusal:
        assert any(word in str(refusal) for word in ("method", "cheap_oracle", "constraint"))
        return
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        while not optimizer.done or optimizer.pending:
            case.step(optimizer)
            if case.resumes and case.one_in(6):
                optimizer.close()
                optimizer = fastrbf.Optimizer(case.variables, **keywords)
        result = optimizer.result()
    optimizer.close()
    history = result.history
    assert 0 < result.get("cost", result.nfev) <= keywords["max_evals"]
    if not keywords["noisy"]:
        assert len(np.unique(history.x[history.exact], axis=0)) == history.exact.sum()
    if "constraints" in keywords:
        assert (abs(history.x[:, :2].sum(axis=1) - 1.5) <= 1.5 + 1e-6).all()
    if "candidates" in keywords:
        assert all(x in keywords["candidates"] for x, _, _ in history)
    if case.resumes:
        np.testing.assert_array_equal(
            fastrbf.read_journal(keywords["journal"]).history.fun, history.fun
        )
