import math
import pickle

import numpy as np
import pytest

optuna = pytest.importorskip("optuna")

from fastrbf.integrations.optuna import RBFSampler  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)


class Counting(RBFSampler):
    """Notes the trials that got a random value."""

    def __init__(self, **keywords):
        super().__init__(**keywords)
        self.random = []

    def sample_independent(self, study, trial, name, distribution):
        self.random.append((trial.number, name))
        return super().sample_independent(study, trial, name, distribution)


def bowl(trial):
    return sum((trial.suggest_float(name, -2, 2) - 0.3) ** 2 for name in "xy")


def run(objective, trials, sampler=None, direction="minimize", **keywords):
    study = optuna.create_study(sampler=sampler or Counting(seed=0), direction=direction)
    study.optimize(objective, n_trials=trials, **keywords)
    return study


def distinct(study):
    return len({tuple(trial.params.items()) for trial in study.trials})


@pytest.mark.parametrize("sign", [1, -1])
def test_every_kind_of_parameter_in_either_direction(sign):
    def objective(trial):
        trial.suggest_int("single", 4, 4)
        return sign * (
            (trial.suggest_float("real", -2, 2) - 0.3) ** 2
            + (math.log10(trial.suggest_float("log", 1e-5, 1, log=True)) + 3) ** 2
            + (trial.suggest_float("stepped", 0.1, 0.7, step=0.1) - 0.3) ** 2
            + (trial.suggest_int("int", -3, 3) - 1) ** 2
            + (trial.suggest_int("strided", 10, 40, step=5) / 15 - 1) ** 2
            + (math.log2(trial.suggest_int("log int", 1, 1024, log=True)) / 4 - 1) ** 2
            + {None: 3, "a": 0, 2.5: 2}[trial.suggest_categorical("choice", [None, "a", 2.5])]
        )

    study = run(objective, 90, direction="minimize" if sign > 0 else "maximize")
    assert {number for number, _ in study.sampler.random} == {0}
    assert distinct(study) == 90
    assert sign * study.best_value < 0.6
    assert len(study.sampler._search._study.ledger.pending) == 1


def test_a_seed_repeats_a_study_and_a_sampler_serves_another():
    sampler = RBFSampler(seed=3)
    first, second = run(bowl, 15, sampler), run(bowl, 15, RBFSampler(seed=3))
    assert [t.params for t in first.trials] == [t.params for t in second.trials]
    assert run(lambda trial: -bowl(trial), 30, sampler, "maximize").best_value > -0.01


def test_failed_and_pruned_trials_count_and_never_look_good():
    def objective(trial):
        x = trial.suggest_float("x", -2, 2)
        if x < -1.2:
            raise ArithmeticError
        y = trial.suggest_float("y", -2, 2)
        if y > 1.2:
            if x > 0:
                trial.report(-100.0, 0)
            raise optuna.TrialPruned
        return math.inf if y < -1.7 else (x - 0.3) ** 2 + (y - 0.3) ** 2

    study = run(objective, 50, catch=ArithmeticError)
    states = [trial.state.name for trial in study.trials]
    assert {"FAIL", "PRUNED"} <= set(states)
    history = study.sampler._search._study.result().history
    assert len(history) == 49
    assert history.failed[history.x[:, 0] < -1.2].all()
    pruned = history.fun[(history.x[:, 0] >= -1.2) & (history.x[:, 1] > 1.2)]
    assert np.nanmin(pruned) > study.best_value
    assert study.best_value < 0.02
    assert len(study.sampler._search._study.ledger.pending) == 1


def test_threads_get_distinct_points():
    study = run(bowl, 40, n_jobs=3)
    assert distinct(study) == 40
    assert study.best_value < 0.05


def test_a_study_resumes_from_storage_and_heeds_other_processes(tmp_path):
    common = {"storage": f"sqlite:///{tmp_path / 'study.db'}", "study_name": "s"}
    first = optuna.create_study(sampler=RBFSampler(seed=0), **common)
    first.optimize(bowl, n_trials=12)
    running = first.ask()
    bowl(running)
    resumed = optuna.load_study(sampler=Counting(seed=0), **common)
    resumed.optimize(bowl, n_trials=1)
    search = resumed.sampler._search._study
    assert running.params in map(search.point, search.ledger.pending)
    assert len(resumed.sampler._search._study.result().history) == 12
    resumed.optimize(bowl, n_trials=12)
    assert not resumed.sampler.random
    assert distinct(resumed) == 26
    assert resumed.best_value < 0.02


def test_a_pickled_study_goes_on():
    study = pickle.loads(pickle.dumps(run(bowl, 10, RBFSampler(seed=0, noisy=False))))
    study.optimize(bowl, n_trials=20)
    assert distinct(study) == 30
    assert study.best_value < 0.02


def test_format_1_still_loads():
    sampler = RBFSampler.__new__(RBFSampler)
    state = {"method": "grid", "seed": 1, "noisy": True, "random": optuna.samplers.RandomSampler()}
    sampler.__setstate__({"format": 1, **state})
    assert distinct(run(bowl, 5, sampler)) == 5
    with pytest.raises(ValueError, match="newer fastrbf"):
        sampler.__setstate__({"format": 2, **state})


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_enqueued_trials_count_where_they_really_are():
    study = run(bowl, 8)
    for fixed in [{"x": 0.3, "y": 0.3}, {"x": 0.3, "y": 0.3}, {"y": 1.0}, {"x": 9.0}]:
        study.enqueue_trial(fixed)
    study.optimize(bowl, n_trials=5)
    search = study.sampler._search._study
    assert len(search.ledger.pending) == 1
    assert len(search.result().history) == 11
    assert search.result().x == {"x": 0.3, "y": 0.3}


def test_a_parameter_that_no_choice_explains_is_random():
    def objective(trial):
        extra = trial.suggest_float("extra", 0, 1e-3) if trial.number % 3 == 0 else 0
        return (
            bowl(trial) + extra + trial.suggest_float("moving", 0, 1e-3 * (1 + trial.number // 5))
        )

    study = run(objective, 35)
    assert {name for number, name in study.sampler.random if number} == {"extra"}
    assert study.best_value < 0.05


@pytest.mark.parametrize(("first", "later", "best"), [(1, 5, 2.0), (5, 1, 1.0)])
def test_a_range_that_changes_goes_on_being_modelled(first, later, best):
    def objective(trial):
        x = trial.suggest_float("x", 0, first if trial.number < 12 else later)
        return (x - 2) ** 2 + (trial.suggest_float("y", 0, 1) - 0.3) ** 2

    study = run(objective, 40)
    assert min(trial.value for trial in study.trials[12:]) < (best - 2) ** 2 + 1e-3
    assert len(study.sampler._search._study.result().history) == 39


def test_a_range_that_depends_on_another_parameter_is_modelled():
    def objective(trial):
        x = trial.suggest_float("x", 0.1, 1)
        return (x - 0.7) ** 2 + (trial.suggest_float("y", 0, x) - 0.4) ** 2

    assert run(objective, 35).best_value < 1e-3


def test_parameters_that_a_choice_calls_for_are_modelled():
    def objective(trial):
        if trial.suggest_categorical("solver", ["adam", "sgd"]) == "sgd":
            return (trial.suggest_float("momentum", 0, 1) - 0.7) ** 2 + bowl(trial)
        return 0.5 + bowl(trial)

    study = run(objective, 50)
    assert sum(name == "momentum" for _, name in study.sampler.random) == 1
    assert study.best_value < 1e-3


@pytest.mark.parametrize(
    "limits", [{"low": -(2**62)}, {"low": 1, "log": True}, {"low": 0, "step": 2}]
)
def test_any_range_of_integers(limits):
    def objective(trial):
        seed = trial.suggest_int("seed", high=2**62, **limits)
        assert isinstance(seed, int) and limits["low"] <= seed <= 2**62
        return bowl(trial)

    assert distinct(run(objective, 10)) == 10


def test_constraints_are_heeded():
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("strength", 2 - sum(trial.params.values()))
        return -value

    assert run(objective, 30, direction="maximize").best_value > -1.0  # At (1, 1) it is -0.98.


def test_several_objectives():
    study = optuna.create_study(sampler=RBFSampler(seed=0), directions=["minimize", "maximize"])
    study.optimize(lambda trial: (bowl(trial), trial.params["x"]), n_trials=35)
    assert len(study.best_trials) >= 10
    assert np.median([abs(trial.params["y"] - 0.3) for trial in study.best_trials]) < 0.2


def test_a_small_space_is_covered_before_anything_repeats():
    study = run(lambda trial: trial.suggest_int("n", 0, 5), 9)
    assert sorted(trial.params["n"] for trial in study.trials[:6]) == list(range(6))


def test_hyperband_s_brackets_are_followed():
    def objective(trial):
        for step in range(9):
            trial.report(bowl(trial) + 1 / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return bowl(trial)

    pruner = optuna.pruners.HyperbandPruner(1, 9)
    study = optuna.create_study(
        sampler=RBFSampler(seed=0, noisy=False), pruner=pruner, study_name="s"
    )
    study.optimize(objective, n_trials=50)
    assert distinct(study) == 50
    assert study.best_value < 0.1


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="unknown method"):
        RBFSampler("tpe")
    study = optuna.create_study(sampler=RBFSampler("gutmann"), directions=["minimize"] * 2)
    with pytest.raises(ValueError, match="2 objectives, but method 'gutmann' takes 1"):
        study.optimize(bowl, n_trials=1)


def fix(study, **fixed):
    study.sampler = optuna.samplers.PartialFixedSampler(fixed, study.sampler)


@pytest.mark.filterwarnings("ignore:PartialFixedSampler", "ignore:Fixed parameter")
@pytest.mark.parametrize(("before", "shift"), [(0, -1.5), (15, -1.5), (0, 2.5)])
def test_the_rest_is_searched_when_some_parameters_are_fixed(before, shift):
    def objective(trial):
        x, y, z = (trial.suggest_float(name, -2, 2) for name in ("x", "y", "shift"))
        return (x - z / 2) ** 2 + (y + z / 2) ** 2 + z**2

    study = run(objective, before)
    fix(study, shift=shift)
    study.optimize(objective, n_trials=30)
    assert min(trial.value for trial in study.trials[before:]) < shift**2 + 1e-3


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
@pytest.mark.parametrize(("met", "broken"), [(-math.inf, 1), (-1, math.inf), (-math.inf, math.inf)])
def test_infinite_constraints_tell_their_side(met, broken):
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("fits", met if trial.params["x"] < 1.2 else broken)
        return value

    assert run(objective, 35).best_value < 1e-3


@pytest.mark.parametrize("keywords", [{}, {"noisy": False}, {"noisy": True}])
def test_what_was_said_of_noise_reaches_the_search_and_survives_a_pickle(keywords):
    study = run(bowl, 3, pickle.loads(pickle.dumps(RBFSampler(**keywords))))
    assert study.sampler._search._study.settings.noisy is keywords.get("noisy")
