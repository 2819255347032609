import copy

import numpy as np
import pytest

host = pytest.importorskip("gest_api.vocs")

from fastrbf.integrations.gest import RBFGenerator  # noqa: E402

SQUARE = {"x": [-2.0, 2.0], "y": [-2.0, 2.0]}


def vocs(variables=SQUARE, objectives=None, **more):
    return host.VOCS(variables=variables, objectives=objectives or {"f": "MINIMIZE"}, **more)


def bowl(point):
    return {"f": (point["x"] - 0.3) ** 2 + (point["y"] - 0.3) ** 2, "c": point["x"]}


def run(generator, simulate, batches, size=4):
    results = []
    for _ in range(batches):
        batch = [point | simulate(point) for point in generator.suggest(size)]
        assert len(batch) == size
        generator.ingest(batch[::-1])
        results += batch
    generator.finalize()
    return results


def test_every_kind_of_variable_is_maximised():
    variables = {
        "x": [-2.0, 2.0],
        "n": host.ContinuousVariable(domain=[0, 5], dtype=int),
        "level": {0.1, 1.0, 10.0},
        "mode": {"a", "b"},
    }
    problem = vocs(variables, {"f": "MAXIMIZE"}, constants={"k": 2}, observables={"o"})

    def simulate(p):
        f = -((p["x"] - 0.3) ** 2) - (p["n"] - p["k"]) ** 2 - np.log10(p["level"]) ** 2
        return {"f": f + (p["mode"] == "b"), "o": "text"}

    best = max(run(RBFGenerator(problem, seed=0), simulate, 18), key=lambda result: result["f"])
    assert (best["n"], best["level"], best["mode"]) == (2, 1.0, "b")


@pytest.mark.parametrize(
    ("constraint", "edge"),
    [(["GREATER_THAN", 1.0], 1.0), (["LESS_THAN", -1.0], -1.0), (["BOUNDS", 0.8, 1.5], 0.8)],
)
def test_constraints_are_modelled(constraint, edge):
    problem = vocs(constraints={"c": constraint})
    results = run(RBFGenerator(problem, seed=0), bowl, 10)
    feasible = [result for result in results if problem.constraints["c"].check(result["c"])]
    assert min(result["f"] for result in feasible) < (edge - 0.3) ** 2 + 0.2


def test_failures_foreign_points_and_copies():
    generator = RBFGenerator(vocs(), seed=0)
    first, second, third = generator.suggest(3)
    generator.ingest([first | {"f": None}, second | {"f": np.nan}, third | {"xopt_error": True}])
    generator.ingest([{"x": 0.0, "y": 0.0, "f": 1.0, "_id": 7}])
    generator.ingest([])
    assert generator.suggest(0) == []
    twin = copy.deepcopy(generator)
    assert twin.suggest(None) == generator.suggest(1)


def test_too_many_points_is_an_error_that_loses_none():
    generator = RBFGenerator(vocs({"x": {1, 2, 4}}))
    with pytest.raises(ValueError, match="Only 3"):
        generator.suggest(4)
    assert sorted(point["x"] for point in generator.suggest(3)) == [1, 2, 4]
    with pytest.raises(ValueError, match="no point left"):
        generator.suggest(1)
    with pytest.raises(ValueError, match="not one of"):
        generator.ingest([{"x": 3, "f": 0.0}])
    with pytest.raises(ValueError, match="no entry 'f'"):
        generator.ingest([{"x": 2}])


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (vocs(objectives={"f": "EXPLORE"}), "one objective"),
        (vocs(objectives={"f": "MINIMIZE", "g": "MINIMIZE"}), "one objective"),
        (vocs({"x": "CONTEXTUAL"}), "contextual"),
        (vocs({"x": host.ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}), "array"),
    ],
)
def test_what_it_cannot_do_is_refused(problem, message):
    with pytest.raises(ValueError, match=message):
        RBFGenerator(problem)


def test_under_xopt():
    xopt = pytest.importorskip("xopt")

    def simulate(point):
        if point["y"] < -1.5:
            raise ArithmeticError
        return bowl(point)

    generator = RBFGenerator(vocs(constraints={"c": ["GREATER_THAN", 0.0]}), seed=0)
    search = xopt.Xopt(
        generator=generator, evaluator=xopt.Evaluator(function=simulate), strict=False
    )
    search.random_evaluate(2, seed=0)
    for _ in range(35):
        search.step()
    assert len(search.generator._optimizer.result().history) == 37
    assert search.data["f"].min() < 0.02


def test_under_libensemble(tmp_path, monkeypatch):
    pytest.importorskip("libensemble")
    from libensemble import Ensemble
    from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
    from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

    monkeypatch.chdir(tmp_path)
    problem = vocs()
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="threads", nworkers=3),
        gen_specs=GenSpecs(generator=RBFGenerator(problem, seed=0), vocs=problem, batch_size=2),
        sim_specs=SimSpecs(simulator=lambda point, **_: {"f": bowl(point)["f"]}, vocs=problem),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=36),
    )
    history = ensemble.run()[0]
    assert history["f"][history["sim_ended"]].min() < 0.02
