import numpy as np
import pytest
from scipy.spatial.distance import pdist

import fastrbf
from fastrbf import Gutmann, problems
from fastrbf.maximisers.merit import MeritSearch
from fastrbf.methods.surrogate.selection import rank_errors
from fastrbf.models.rbf.radial import KERNELS
from fastrbf.models.rbf.scaling import SCALINGS, Scaling

BRANIN = problems.get("branin")


def run(problem=BRANIN, max_evals=60, seed=0, **options):
    return fastrbf.minimize(
        problem.fun,
        problem.bounds,
        integrality=problem.integrality,
        method=Gutmann(**options),
        max_evals=max_evals,
        seed=seed,
    )


@pytest.mark.parametrize("name", ["branin", "camel", "hartman3", "ex4_1_1", "nvs15"])
@pytest.mark.parametrize("refinement", [False, True])
def test_it_solves_standard_problems(name, refinement):
    problem = problems.get(name)
    runs = (run(problem, 30 * (problem.dim + 1), s, refinement=refinement) for s in range(4))
    # A run may end in another basin. bench.quality counts how many do.
    assert any(problem.solved(result.fun) for result in runs)


def test_the_cycle_has_the_steps_asked_for():
    phases = run(max_evals=14, global_steps=3, inf_step=True, refinement=False).history.phase
    assert phases == ("design",) * 4 + ("inf_step", "global", "global", "global", "local") * 2


def test_targets_rise_and_the_box_narrows_through_a_cycle(monkeypatch):
    calls, maximise = [], MeritSearch.maximise

    def spy(self, fit, targets, centre, box=None):
        calls.append((targets[0], (box[1] - box[0]).max() if box else None))
        return maximise(self, fit, targets, centre, box)

    monkeypatch.setattr(MeritSearch, "maximise", spy)
    run(max_evals=9, scaling="clip")
    targets, widths = zip(*calls, strict=True)
    assert targets[0] < targets[2] < targets[4] < 0
    assert widths[:3] == (1, 1, 1)
    assert widths[4] <= 0.2 + 1e-12 <= widths[3] + 1e-9 <= 0.4 + 2e-9


@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel(kernel):
    assert run(kernel=kernel).fun < 0.5


@pytest.mark.parametrize("scaling", SCALINGS)
def test_every_scaling(scaling):
    assert run(scaling=scaling, refinement=False).fun < 0.5


def test_restarts_keep_the_best_point_and_the_history():
    result = run(max_evals=150)
    first = result.history.phase.index("restart")
    assert result.nfev == len(result.history) == 150
    assert result.fun <= result.history.fun[:first].min()
    assert "restart" not in run(max_evals=150, restarts=False).history.phase


def test_the_minimum_distance_holds_and_is_restored():
    history = run(max_evals=70, min_distance=0.03, refinement=False, restarts=False).history
    assert pdist(history.x / 15).min() > 0.03
    assert "restoration" in history.phase


def test_past_max_nodes_the_run_goes_on_with_a_subset(monkeypatch):
    sizes, maximise = [], MeritSearch.maximise
    monkeypatch.setattr(
        MeritSearch,
        "maximise",
        lambda self, *args: sizes.append(args[0].count) or maximise(self, *args),
    )
    assert BRANIN.solved(run(max_evals=120, max_nodes=30, restarts=False).fun)
    assert 25 < max(sizes) <= 30


@pytest.mark.parametrize(
    "options",
    [{"kernel": "cube"}, {"scaling": "ln"}, {"global_steps": 0}, {"restarts": 1}, {"cycle": 3}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        Gutmann(**options)


@pytest.mark.parametrize("name", SCALINGS)
def test_scalings_keep_order_and_ignore_shift_and_scale(name):
    y = np.sort(np.random.default_rng(0).lognormal(0, 3, 21))
    scaled, moved = Scaling.of(name, y)(y), Scaling.of(name, 1e5 * y - 7)(1e5 * y - 7)
    np.testing.assert_allclose(moved, scaled, atol=1e-9)
    assert (scaled[0], scaled[10]) == (0, pytest.approx(1))
    assert (np.diff(scaled) >= 0).all()
    assert (scaled[-1] == 1) == (name == "clip")


def test_rank_errors_follow_the_papers_definition():
    rng = np.random.default_rng(0)
    values, residuals = np.sort(rng.random(40)), rng.normal(0, 0.2, 40)
    errors = [
        abs(np.searchsorted(np.delete(values, j), values[j] - residuals[j]) - j) for j in range(40)
    ]
    assert rank_errors(values, residuals) == (np.mean(errors[:4]), np.mean(errors[:28]))


def test_smoothing_sees_through_noise():
    errors = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        result = fastrbf.minimize(
            lambda x, rng=rng: x @ x + rng.normal(0, 0.1),
            [(-1, 2)] * 2,
            method="gutmann",
            noisy=True,
            seed=seed,
        )
        assert result.fun_raw == result.history.fun.min()
        truth = result.x @ result.x
        errors.append(
            (truth, abs(result.fun - truth), abs(result.fun_raw - result.x_raw @ result.x_raw))
        )
    height, estimated, raw = np.mean(errors, axis=0)
    assert height < 0.05
    assert estimated < raw / 2
