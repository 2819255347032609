"""Executors that die."""

from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import pytest

import fastrbf
from tests.toys import BOX, Walk, bowl, wait_until

pytestmark = pytest.mark.filterwarnings("ignore:stopping on")


class Dying(Executor):
    """Makes two evaluations, and never answers for the next two."""

    def __init__(self, shows_by):
        self.shows_by, self.futures, self._broken = shows_by, [], False

    def submit(self, function, /, *args):
        if len(self.futures) == 4:
            raise BrokenExecutor("gone")
        self.futures.append(future := Future())
        if len(self.futures) <= 2:
            future.set_result(function(*args))
        elif len(self.futures) == 4 and self.shows_by == "future":
            future.set_exception(BrokenExecutor("gone"))
        elif len(self.futures) == 4 and self.shows_by == "flag":
            self._broken = "gone"
        return future


@pytest.mark.parametrize(("shows_by", "max_pending"), [("submit", 3), ("future", 2), ("flag", 2)])
def test_a_dead_executor_ends_the_run_and_its_points_stay_pending(tmp_path, shows_by, max_pending):
    keywords = {"method": Walk(), "max_evals": 6, "journal": tmp_path / "run.jsonl"}
    with pytest.raises(BrokenExecutor) as caught:
        fastrbf.minimize(bowl, BOX, workers=Dying(shows_by), max_pending=max_pending, **keywords)
    assert caught.value.partial_result.nfev == 2
    resumed = fastrbf.minimize(bowl, BOX, **keywords)
    assert (resumed.nfev, resumed.history.failed.sum()) == (6, 0)


def test_a_broken_pool_of_the_objectives_own_loses_no_other_evaluation():
    def fun(x):
        if x[0] == 0:
            raise BrokenExecutor("the objective's")
        wait_until(lambda: len(warned))
        return 1.0

    with (
        ThreadPoolExecutor(2) as pool,
        pytest.warns(UserWarning, match="Waiting for 1") as warned,
        pytest.raises(BrokenExecutor) as caught,
    ):
        fastrbf.minimize(fun, BOX, x0=[[1, 1], [0, 0]], method=Walk(), workers=pool)
    assert caught.value.partial_result.nfev == 1
