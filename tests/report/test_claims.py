"""The page and the pictures say only what is so."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fastrbf
from fastrbf import plot
from tests.report import runs
from tests.report.runs import scattered, told
from tests.report.test_page import Page
from tests.study.test_history_model import descended

Figure = pytest.importorskip("matplotlib.figure").Figure
WIDE = {"a": (0.0, 1000.0), "b": (0.0, 1.0)}
WHOLE = {"n": fastrbf.Integer(0, 9), "b": (0.0, 1.0)}


@pytest.fixture
def page_of(tmp_path):
    return lambda run: Page(plot.report(run, tmp_path / "run.html"))


def test_a_model_that_knows_only_a_descent_is_not_praised(page_of):
    result = descended(lambda x: np.sin(7 * x).sum(), 8)
    page = page_of(result)
    assert "only near the evaluations" in page.text and "cannot yet tell which" in page.text
    assert "predicts well" not in page.text and "Importance" not in page.text
    assert page.data["model"]["objectives"][0]["importances"] == []
    ax = plot.importances(result, Figure().add_subplot())
    assert not ax.patches and "cannot tell" in ax.texts[0].get_text()


def near_one(**keywords):
    """The least value lies at a = 1, within a range of 1000."""
    points = [[a, b] for a in (0.3, 0.7, 1, 1.4, 2, 300, 600, 1000) for b in (0.1, 0.5, 0.9)]
    return told(
        lambda p: {"f": (p["a"] - 1) ** 2 + (p["b"] - 0.5) ** 2, "c": 0.2 - p["a"]},
        points,
        WIDE,
        objective="f",
        **keywords,
    )


@pytest.mark.parametrize(
    ("keywords", "claim"),
    [
        ({}, "a = 1 is near 0"),
        ({"costly_constraints": {"c": (None, 0)}}, "No limit binds"),
        ({"constraints": LinearConstraint([1, 0], lb=0.2)}, "No cheap constraint binds"),
    ],
)
def test_a_wide_range_does_not_make_anything_bind(page_of, keywords, claim):
    text = page_of(near_one(**keywords)).text
    assert claim in text and "at its lower bound" not in text


def test_an_integer_next_to_its_bound_is_not_at_it(page_of):
    bounds = WHOLE | {"n": fastrbf.Integer(0, 5000)}
    result = told(lambda p: abs(p["n"] - 1), [[n, 0.5] for n in (0, 1, 2, 4000)], bounds)
    assert "at its lower bound" not in page_of(result).text


@pytest.mark.parametrize(("wanted", "binds"), [(8, True), (4, False)])
def test_a_limit_between_two_integers_binds_if_the_next_is_better(page_of, wanted, binds):
    def run(count, **keywords):
        return told(
            lambda p: {"f": (p["n"] - wanted) ** 2 + (p["b"] - 0.5) ** 2, "size": 100 * p["n"]},
            [[n, b] for n in range(count) for b in (0.1, 0.5, 0.9)],
            WHOLE,
            objective="f",
            **keywords,
        )

    costly = page_of(run(10, costly_constraints={"size": (None, 450)})).text
    assert ("The limit on size binds" if binds else "No limit binds") in costly
    cheap = page_of(run(5, constraints=LinearConstraint([100, 0], ub=450))).text
    assert ("A cheap constraint binds" if binds else "rules out the next value") in cheap


def test_a_saved_run_gives_no_advice_that_a_cheap_constraint_may_forbid(page_of, tmp_path):
    def run(journal, **keywords):
        points = [[0.3, 0.3], *np.multiply(scattered(29), [1, 0.3])]
        return told(
            lambda p: (p["a"] - 0.3) ** 2 + (p["b"] - 0.6) ** 2, points, journal=journal, **keywords
        )

    journal = tmp_path / "held.jsonl"
    result = run(journal, constraints=LinearConstraint([0, 1], ub=0.3))
    assert "A cheap constraint binds" in page_of(result).text
    for saved in journal, fastrbf.read_journal(journal), pickle.loads(pickle.dumps(result)):
        text = page_of(saved).text
        assert "expects more" not in text and "cheap constraint binds is not known" in text
    run(free := tmp_path / "free.jsonl")
    assert "expects more" in (text := page_of(free).text) and "cheap" not in text


def test_every_limit_is_shown(page_of):
    result = told(
        lambda p: {"f": p["a"]} | {f"c{k}": p["b"] for k in range(40)},
        scattered(6),
        objective="f",
        costly_constraints={f"c{k}": (None, 100 + k) for k in range(40)},
    )
    page = page_of(result)
    assert all(f"≤ {100 + k}" in page.text for k in range(40))
    assert len(page.data["limits"]) == len(plot.limits(result, Figure()).axes) == 40


@pytest.mark.parametrize(("first", "marked"), [([0.1, 0.5], True), ([0.9, 0.5], False)])
def test_an_infeasible_first_design_is_marked(page_of, first, marked):
    goal = {"objective": "mass", "costly_constraints": {"stress": (None, 2)}}
    text = page_of(told(runs.beam, [first, [0.6, 0.1]], **goal)).text
    assert ("First (infeasible)" in text) == ("broken" in text) == marked


def test_pictures_without_the_failures_say_so():
    result = runs.beam_run()
    words = f"without {result.history.failed.sum()} failed evaluations"
    for picture in plot.parallel, plot.leave_one_out:
        assert words in picture(result, ax=Figure().add_subplot()).get_title()
    assert words in plot.slices(result, figure=Figure()).get_suptitle()
    assert "failed" in plot.limits(result, Figure()).get_suptitle()


def test_a_noisy_front_is_shown_as_the_result_has_it(page_of):
    rng = np.random.default_rng(0)
    result = told(
        lambda p: np.array([p["a"], 1 - p["a"]]) + p["b"] + rng.normal(0, 0.1, 2),
        scattered(40),
        objective=[0, 1],
        noisy=True,
    )
    page = page_of(result)
    assert np.transpose(page.data["frontValues"]).tolist() == result.front.fun.tolist()
    assert "estimates" in page.text and "single" not in page.text
    (ax,) = plot.front(result, Figure()).axes
    (front,) = [marks for marks in ax.collections if marks.get_label() == "estimated front"]
    assert front.get_offsets().tolist() == result.front.fun.tolist()


@pytest.mark.parametrize("objective", [0, [0, 1]])
def test_an_estimate_does_not_make_a_noisy_run_feasible(page_of, objective):
    rng = np.random.default_rng(0)
    result = told(
        lambda p: np.array([p["a"], 1 - p["a"], 5 + p["b"]]) + rng.normal(0, 0.1, 3),
        scattered(20),
        objective=objective,
        costly_constraints={2: (None, 0)},
        noisy=True,
    )
    assert "No feasible design was found" in page_of(result).text
