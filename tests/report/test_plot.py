import numpy as np
import pytest

import fastrbf
from fastrbf import plot
from tests.report import runs
from tests.toys import BOX, Walk, bowl

Figure = pytest.importorskip("matplotlib.figure").Figure
MIXED = {
    "kind": fastrbf.Categorical(["a", "$b^^$"]),
    "fixed": (1, 1),
    "rate": fastrbf.Real(1e-3, 1, log=True),
    "n": fastrbf.Integer(1, 4),
}


def axes():
    return Figure().add_subplot()


def labelled(ax):
    return {artist.get_label(): artist for artist in [*ax.collections, *ax.lines]}


@pytest.fixture(scope="module")
def result():
    return fastrbf.minimize(lambda x: np.nan if x[0] > 2 else bowl(x), BOX, max_evals=25, seed=0)


def test_convergence_shows_each_phase_and_failure(result):
    history, drawn = result.history, labelled(fastrbf.plot.convergence(result, axes()))
    phases = {entry.phase for entry in history if np.isfinite(entry.fun)}
    for phase in phases:
        expected = [[k, e.fun] for k, e in enumerate(history, 1) if e.phase == phase and e.fun >= 0]
        assert drawn[phase].get_offsets().tolist() == expected
    assert len({tuple(drawn[phase].get_facecolor()[0]) for phase in phases}) == len(phases) > 1
    assert list(drawn["failed"].get_offsets()[:, 0]) == list(np.flatnonzero(history.failed) + 1)
    assert drawn["best so far"].get_ydata()[-1] == result.fun


def test_contour_has_its_axes_the_right_way_round(result):
    ax = fastrbf.plot.contour(result, (1, 0), axes())
    assert (ax.get_xlabel(), ax.get_xlim(), ax.get_ylim()) == ("x1", BOX[1], BOX[0])
    np.testing.assert_array_equal(labelled(ax)["best"].get_offsets()[0], result.x[::-1])
    bands = ax.collections[0]
    corners = bands.get_paths()[0].vertices[:, ::-1]
    np.testing.assert_allclose(result.model(corners), bands.levels[1], atol=0.01)


def test_slices_follow_the_model(result):
    x, y = fastrbf.plot.slices(result, figure=Figure()).axes[1].lines[0].get_data()
    np.testing.assert_allclose(y, result.model([[result.x[0], value] for value in x]))


def test_leave_one_out_is_predicted_against_actual(result):
    actual, predicted = fastrbf.plot.leave_one_out(result, axes()).collections[0].get_offsets().T
    residuals = result.model.loo_residuals()
    np.testing.assert_array_equal(actual, result.history.fun[np.isfinite(residuals)])
    np.testing.assert_allclose(actual - predicted, residuals[np.isfinite(residuals)], atol=1e-12)


@pytest.mark.parametrize(
    ("fun", "bounds", "count", "panels"),
    [
        (lambda x: x["rate"] * x["n"], MIXED, 12, 4),
        (lambda x: 0.0, BOX, 8, 4),
        (lambda x: -np.exp(20 * x[0]), [(0, 1)], 8, 3),
        (bowl, BOX, 1, 3),
        (lambda x: np.nan, BOX, 3, 1),
    ],
    ids=["mixed", "flat", "one variable", "one point", "all failed"],
)
def test_awkward_runs_draw(tmp_path, fun, bounds, count, panels):
    journal = tmp_path / "run.jsonl"
    fastrbf.minimize(fun, bounds, method=Walk(), max_evals=count, seed=0, journal=journal)
    figure = fastrbf.plot.overview(journal, figure=Figure())
    figure.draw_without_rendering()
    assert len(figure.axes) == panels


@pytest.mark.parametrize(
    ("variables", "message"),
    [(["rate"], "two variables"), (["rate", "fixed"], "fixed"), (["rat", "n"], "mean 'rate'")],
)
def test_bad_variables(variables, message):
    result = fastrbf.minimize(lambda x: x["rate"], MIXED, max_evals=3)
    with pytest.raises(ValueError, match=message):
        fastrbf.plot.contour(result, variables, axes())


def test_a_slice_along_an_inert_variable_is_flat_within_its_band():
    def fun(x):
        return 50 * np.sin(3 * x[0]) + 20 * x[1] ** 2

    result = runs.told(fun, runs.scattered(30, 3), [(0, 1)] * 3)
    real, _, inert = plot.slices(result, figure=Figure()).axes
    assert np.ptp(inert.lines[0].get_ydata()) < 0.01 * np.ptp(inert.get_ylim())
    assert real.get_ylim() == inert.get_ylim()
    x = real.lines[0].get_xdata()
    mean, std = result.model([[value, *result.x[1:]] for value in x], return_std=True)
    band = labelled(real)["±2 std"].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose([band.min(), band.max()], [min(mean - 2 * std), max(mean + 2 * std)])
    ax = plot.importances(result, axes())
    bars = {
        t.get_text(): bar.get_width()
        for t, bar in zip(ax.get_yticklabels(), ax.patches, strict=True)
    }
    assert bars == result.importances
    assert list(bars) == ["x0", "x1", "x2"]


def test_limits_and_the_feasible_region():
    result = runs.beam_run()
    (ax,) = plot.limits(result, Figure()).axes
    assert ax.get_title() == "stress ≤ 2 (binds)"
    broken = np.flatnonzero(result.history.outputs["stress"] > 2) + 1
    assert labelled(ax)["broken"].get_offsets()[:, 0].tolist() == broken.tolist()
    hatched = plot.contour(result, ax=axes()).collections[1].get_paths()[0].vertices
    np.testing.assert_allclose(
        [hatched.min(axis=0), hatched.max(axis=0)], [[0, 0], [0.5, 1]], atol=0.01
    )


def test_parallel_coordinates_end_with_the_best():
    result = runs.beam_run()
    ax = plot.parallel(result, ["b", "a"], axes())
    assert [text.get_text() for text in ax.get_xticklabels()] == ["b", "a", "mass"]
    assert len(ax.lines) == (~result.history.failed).sum()
    low, high = np.nanmin(result.history.fun), np.nanmax(result.history.fun)
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), [0, 0.5, (2.5 - low) / (high - low)])


def test_a_fit_adds_its_residuals_to_the_measurements():
    result, measured = runs.AWKWARD["fit"](None), np.full(12, 0.5)
    curve, residuals = plot.fit(result, measured, at=runs.TIMES, figure=Figure()).axes
    x, y = labelled(curve)["best"].get_data()
    np.testing.assert_allclose(y, result.x["a"] * x + result.x["b"])
    np.testing.assert_allclose(residuals.lines[0].get_ydata(), result.fun, atol=1e-15)


@pytest.mark.parametrize("count", [2, 4])
def test_the_front_in_each_pair_of_objectives(count):
    result = runs.front_run(count)
    figure = plot.front(result, Figure())
    assert len(figure.axes) == count * (count - 1) // 2
    ax = figure.axes[-1]
    np.testing.assert_array_equal(labelled(ax)["front"].get_offsets(), result.front.fun[:, -2:])
    assert len(labelled(ax)["dominated"].get_offsets()) == 30 - len(result.front)
    ax = plot.convergence(result, axes(), objective="f1")
    assert labelled(ax)["best so far"].get_ydata()[-1] == result.front.fun[:, 1].max()


def test_every_picture_takes_any_text(tmp_path):
    runs.markup_run(tmp_path / "run.jsonl")
    for picture in plot.limits, plot.fit, plot.slices:
        picture(tmp_path / "run.jsonl", figure=Figure()).draw_without_rendering()
    for picture in plot.convergence, plot.contour, plot.importances, plot.parallel, plot.timeline:
        (ax := picture(tmp_path / "run.jsonl", ax=axes())).figure.draw_without_rendering()
    assert sum(len(bars.get_paths()) for bars in ax.collections) == 16


@pytest.mark.parametrize("name", ["mixed", "narrowed", "no front", "infeasible", "outliers"])
def test_awkward_runs_have_slices_and_a_contour(tmp_path, name):
    result = runs.AWKWARD[name](tmp_path / "run.jsonl")
    varying = [variable for variable in result.x if variable != "held"]
    assert [ax.get_xlabel() for ax in plot.slices(result, figure=Figure()).axes] == varying
    ax = plot.contour(result, ax=axes())
    best = [result.x[ax.get_xlabel()], result.x[ax.get_ylabel()]]
    assert labelled(ax)["best"].get_offsets()[0].tolist() == best


@pytest.mark.parametrize(
    ("picture", "keywords", "message"),
    [
        (plot.front, {}, "one objective"),
        (plot.timeline, {}, "pass the path"),
        (plot.fit, {"measured": [1, 2]}, "measured has 2 entries, but 'shape' has 20"),
        (plot.fit, {"output": "mass"}, "choose from shape"),
        (plot.slices, {"objective": "mas"}, "mean 'mass'"),
    ],
)
def test_a_picture_that_does_not_apply_says_why(picture, keywords, message):
    with pytest.raises(ValueError, match=message):
        picture(runs.beam_run(), **keywords)


def test_a_contour_defaults_to_the_first_two_variables():
    result = runs.told(lambda x: x[2], runs.scattered(10, 3), [(0, 1)] * 3)
    ax = plot.contour(result, ax=axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x0", "x1")
