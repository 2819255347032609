"""Our kernels beside SciPy's and soogo's, as ratios in one run: `python -m bench.speed`."""

import argparse
import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.interpolate import RBFInterpolator

import fastrbf
from bench.conditions import conditions
from bench.timing import best_times
from fastrbf.maximisers.pool import CandidatePool

Action = Callable[[], object]
_ADDITIONS = 24  # As many as `best_times` can make.


class Workload:
    """Random nodes, values and query points in the unit cube."""

    def __init__(self, n: int, dim: int, queries: int) -> None:
        self.rng = np.random.default_rng(0)
        self.X, self.Y = self.rng.random((n, dim)), self.rng.random((queries, dim))
        self.y = np.sin(3 * self.X).sum(axis=1)
        self.new = self.rng.random((_ADDITIONS, dim))

    def ours(self, kernel: str = "cubic") -> fastrbf.RBFModel:
        return fastrbf.RBFModel(self.X, self.y, kernel, **self._options(kernel))

    def scipy(self, kernel: str = "cubic") -> RBFInterpolator:
        return RBFInterpolator(self.X, self.y, kernel=kernel, **self._options(kernel))

    def soogo(self):
        from soogo import RbfModel

        model = RbfModel()
        model.reserve(len(self.X) + len(self.new), self.X.shape[1])
        model.update(self.X, self.y)
        return model

    def _options(self, kernel: str) -> dict[str, float]:
        return {"epsilon": 1.0} if kernel == "gaussian" else {}

    def adding(self, add: Callable[..., object], then: Action) -> Action:
        """An action that adds another new point each time, and then does something."""
        points = iter(self.new)
        return lambda: (add(next(points)[None], np.ones(1)), then())


def our_pool_after_add(work: Workload) -> Action:
    model = work.ours()
    pool = CandidatePool(model._factor, work.Y)
    return work.adding(model.add, lambda: (pool.power(), pool.values(model._interpolant())))


def comparisons(work: Workload) -> Iterator[tuple[str, Action, dict[str, Action]]]:
    """Each piece of work, with our way of doing it and the peers'."""
    Y, model, soogo = work.Y, work.ours(), work.soogo()
    scipy = work.scipy()
    yield "predict, cubic", lambda: model(Y), {"SciPy": lambda: scipy(Y), "soogo": lambda: soogo(Y)}
    for kernel in ("thin_plate_spline", "gaussian"):
        ours, theirs = work.ours(kernel), work.scipy(kernel)
        yield f"predict, {kernel}", lambda m=ours: m(Y), {"SciPy": lambda m=theirs: m(Y)}
    soogo.prepare_mu_measure()
    yield "μ at fresh points", lambda: model.mu(Y), {"soogo": lambda: soogo.mu_measure(Y)}
    yield "fit", work.ours, {"SciPy": work.scipy}
    yield (
        "add a point and predict once",
        work.adding(model.add, lambda: model(Y[:1])),
        {"soogo": work.adding(soogo.update, lambda: soogo(Y[:1]))},
    )
    again = work.soogo()
    recompute = work.adding(
        again.update, lambda: (again.prepare_mu_measure(), again.mu_measure(Y), again(Y))
    )
    yield "add, then μ and s over the pool", our_pool_after_add(work), {"soogo": recompute}


def thread_gains(work: Workload) -> Iterator[tuple[str, float]]:
    """One thread's time over all threads' time, for the compute-bound kernels."""
    Y, model, spline = work.Y, work.ours(), work.ours("thin_plate_spline")
    threads = fastrbf.get_num_threads()
    for name, action in {
        "predict, cubic": lambda: model(Y),
        "predict, thin_plate_spline": lambda: spline(Y),
        "gradient": lambda: model.gradient(Y),
        "μ at fresh points": lambda: model.mu(Y),
        "fit": work.ours,
    }.items():
        one, many = best_times([partial(on_threads, count, action) for count in (1, threads)], 10)
        yield name, one / many


def on_threads(count: int, action: Action) -> None:
    fastrbf.set_num_threads(count)
    action()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[1000])
    parser.add_argument("--dims", type=int, nargs="+", default=[10])
    parser.add_argument("--queries", type=int, default=10_000)
    arguments = parser.parse_args()
    print(conditions())
    for n, dim in itertools.product(arguments.nodes, arguments.dims):
        work = Workload(n, dim, arguments.queries)
        print(f"n = {n}, d = {dim}, {arguments.queries} query points")
        for name, ours, peers in comparisons(work):
            own, *times = best_times([ours, *peers.values()])
            time, peer = min(zip(times, peers, strict=True))
            figures = f"{own * 1e3:9.3f} ms  {peer} {time * 1e3:8.1f} ms"
            print(f"  {name:33}{figures}  {time / own:6.1f}x", flush=True)
        for name, gain in thread_gains(work) if fastrbf.get_num_threads() > 1 else ():
            print(f"  {fastrbf.get_num_threads()} threads against 1: {name:28}{gain:.2f}x")


if __name__ == "__main__":
    main()
