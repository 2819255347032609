"""Optuna's samplers, which are told of a problem's choices, scales and conditions."""

import numpy as np

from bench.quality.cases.case import Case
from bench.quality.cases.tuning import Tuning, applies
from bench.quality.peers.peer import Attempt
from fastrbf import Categorical, Integer, Real


def _variables(case: Case) -> dict:
    if isinstance(case, Tuning):
        return dict(case.variables)
    kinds = [Integer if whole else Real for whole in case.integrality or [False] * case.dim]
    return {f"x{i}": kind(*case.bounds[i]) for i, kind in enumerate(kinds)}


def tune(sampler, fun, case: Case, budget: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, variables = optuna.create_study(sampler=sampler), _variables(case)
    for _ in range(budget):
        trial, point = study.ask(), {}
        for name, variable in variables.items():
            if not applies(variable, point):
                continue
            if isinstance(variable, Categorical):
                point[name] = trial.suggest_categorical(name, variable.choices)
            else:
                suggest = (
                    trial.suggest_int if isinstance(variable, Integer) else trial.suggest_float
                )
                point[name] = suggest(name, variable.low, variable.high, log=variable.log)
        x = case.row(point) if isinstance(case, Tuning) else list(point.values())
        if np.isfinite(value := fun(x)):
            study.tell(trial, value)
        else:
            study.tell(trial, state=optuna.trial.TrialState.FAIL)


def tpe(attempt: Attempt):
    from optuna.samplers import TPESampler

    tune(TPESampler(seed=attempt.seed), attempt.fun, attempt.case, attempt.budget)


def random_search(attempt: Attempt):
    from optuna.samplers import RandomSampler

    tune(RandomSampler(attempt.seed), attempt.fun, attempt.case, attempt.budget)
