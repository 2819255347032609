import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

from bench.quality import suites
from bench.quality.cases import bounded, designs, fits, rough, smooth
from bench.quality.cases.case import table
from bench.quality.recorder import Recorder, admissible

OWN = ["smooth", "bounded", "rough", "fits", "misfit", "fits-multimodal", "designs"]


def cases(suite):
    return [
        suites.load(n) for half in suites.HALVES for n in suites.problem_names(suite, half=half)
    ]


@pytest.mark.parametrize("suite", suites.SUITES)
def test_the_halves_share_no_run(suite):
    tuning, reporting = (suites.problem_names(suite, half=half) for half in suites.HALVES)
    assert tuning
    assert not set(tuning) & set(reporting)
    if suite in OWN:
        left, right = ({*map(suites.without_instance, half)} for half in (tuning, reporting))
        assert not left & right
        assert len(left | right) == len(suites.get(suite).keys)


def test_a_data_set_is_in_the_same_half_whatever_the_misfit():
    squares, kinked = (
        {suites.without_instance(name).partition(".")[0] for name in suites.problem_names(suite)}
        for suite in ("fits", "misfit")
    )
    assert squares == kinked


@pytest.mark.parametrize("suite", OWN)
def test_each_case_has_a_source_and_attains_its_minimum_in_its_box(suite):
    for case in cases(suite):
        best = case.read(np.array(case.minimizer), None)
        assert case.source
        assert admissible(case, np.array(case.minimizer)), case.name
        assert admissible(case, case.start), case.name
        assert best.feasible, case.name
        assert best.true == pytest.approx(case.minimum, rel=1e-12, abs=1e-14), case.name
        assert suite == "designs" or case.fun(case.start) > case.minimum, case.name


@pytest.mark.parametrize(
    "name",
    [*(f"smooth_{k}_i2" for k in smooth.PROBLEMS), *(f"bounded_{k}_i1" for k in bounded.PROBLEMS)],
)
def test_no_descent_ends_below_the_minimum(name):
    case = suites.load(name)
    least = min(minimize(case.fun, x, bounds=case.bounds).fun for x in (case.minimizer, case.start))
    assert least >= case.minimum - 1e-9 * (case.fun(case.start) - case.minimum)


@pytest.mark.parametrize("key", [*fits.MODELS, "gauss1-wide", "eckerle4-wide", "mgh09-wide"])
def test_a_fit_reproduces_its_published_sum_of_squares(key):
    published = table("measurements")[(fits.MODELS | fits.SEVERAL_MINIMA)[key].data]
    precision = 1e-9 if published["source"].startswith("NIST") else 1e-6
    minimum = suites.load(f"fit_{key}_i1").minimum
    assert minimum == pytest.approx(published["sum_of_squares"], rel=precision)


@pytest.mark.parametrize("key", fits.KINKED)
def test_no_nearby_fit_has_a_smaller_kinked_misfit(key):
    case = suites.load(f"fit_{key}_i1")
    low, high = np.transpose(case.bounds)
    steps = np.random.default_rng(0).normal(0, 1e-5, (30, case.dim)) * (high - low)
    nearby = np.clip(case.minimizer + steps, low, high)
    by_squares = table("optima")[key.partition(".")[0]]
    assert min(map(case.fun, [*nearby, by_squares])) >= case.minimum * (1 - 1e-7)


@pytest.mark.parametrize("key", fits.SEVERAL_MINIMA)
def test_a_multimodal_fit_traps_some_descents_and_none_beats_it(key):
    case = suites.load(f"fit_{key}_i1")
    low, high = np.transpose(case.bounds)
    starts = np.random.default_rng(0).uniform(low, high, (40, case.dim))
    for start in starts:
        found = least_squares(case.residuals, start, bounds=(low, high), x_scale=high - low)
        assert 2 * found.cost >= case.minimum * (1 - 1e-9)
        if 2 * found.cost > 1.01 * case.minimum:
            return
    pytest.fail("every descent found the best fit")


@pytest.mark.parametrize("key", designs.PROBLEMS)
def test_a_design_is_optimal_at_its_published_value(key):
    case, published = suites.load(f"design_{key}_i1"), designs.PROBLEMS[key].minimum
    assert round(case.minimum, len(str(published).partition(".")[2])) == published
    scale = np.maximum(np.abs(case.minimizer), 1e-3 * np.ptp(case.bounds, axis=1))

    def margins(chosen):
        return lambda z: (-1e-6 * case.simulate(z * scale)[1] / case.tolerance)[chosen]

    polished = minimize(
        lambda z: case.fun(z * scale) / abs(case.minimum),
        case.minimizer / scale,
        method="SLSQP",
        bounds=case.bounds / scale[:, None],
        constraints=[
            {"type": "ineq", "fun": margins(~case.equality)},
            {"type": "eq", "fun": margins(case.equality)},
        ],
        tol=1e-10,
    )
    assert case.fun(polished.x * scale) == pytest.approx(case.minimum, rel=1e-6)


@pytest.mark.parametrize("instance", [1, 4])
def test_an_infeasible_design_earns_nothing_in_any_units(instance):
    case = suites.load(f"design_cattle_feed_i{instance}")
    recorder, best = Recorder(case, 9), np.array(case.minimizer)
    for factor in (0.999, 1.001, 1):  # either side of the equality
        recorder(factor * best)
    assert recorder.trace == [(3, case.minimum)]


def test_the_mixed_integer_minimum_is_the_one_that_coco_aims_at():
    cocoex = pytest.importorskip("cocoex")
    case = suites.load("mixint_f08_d5_i2")
    fresh = cocoex.Suite("bbob-mixint", "instances:2", "dimensions:5 function_indices:8")[0]
    assert not fresh.final_target_hit
    assert fresh(case.minimizer) == case.minimum
    assert fresh.final_target_hit
    assert case.integrality == (True, True, True, True, False)


def readings(fault):
    case = suites.load(next(f"rough_{key}_i1" for key in rough.PROBLEMS if key.startswith(fault)))
    points = np.random.default_rng(0).uniform(*np.transpose(case.bounds), (400, case.dim))
    return case, points, *np.transpose([case.read(x, None)[1:3] for x in points])


def test_ripple_and_rounding_change_the_readings_a_little():
    for fault, most in (("ripple", 0.011), ("digits", 0.05)):
        *_, shown, true = readings(fault)
        assert most / 10 < np.quantile(np.abs(shown / true - 1), 0.95) < most


def test_crashes_are_scattered_and_repeat():
    case, points, shown, _ = readings("crashes")
    assert np.isnan(shown).mean() == pytest.approx(0.15, abs=0.06)
    assert np.isnan(case.read(points[np.isnan(shown)][0], None).shown)


def test_the_optimum_lies_on_the_edge_of_the_failing_region():
    case, _, shown, _ = readings("edge")
    step = 1e-6 * (case.start - case.minimizer)
    assert np.isnan(case.fun(case.minimizer - step))
    assert case.minimum < case.fun(case.minimizer + step) < np.nanmin(shown)


def test_inert_variables_do_nothing():
    case, points, *_ = readings("inert")
    changes = [case.fun(points[0] + step) != case.fun(points[0]) for step in np.eye(case.dim)]
    assert (sum(changes), case.dim) == (2, 8)


@pytest.mark.parametrize("half", suites.HALVES)
def test_a_problem_in_many_variables_starts_above_its_minimum(half):
    cases = [suites.load(name) for name in suites.problem_names("many", None, [1], half)]
    assert len(cases) >= 12
    assert all(20 <= case.dim <= 500 and case.fun(case.start) > case.minimum for case in cases)


@pytest.mark.parametrize("half", suites.HALVES)
def test_every_model_can_be_fitted_with_its_least_settings(half):
    cases = [suites.load(name) for name in suites.problem_names("tuning", None, [1], half)]
    assert len(cases) >= 12
    assert all(case.fun(case.row({})) > case.minimum < case.quartile for case in cases)
