"""`result.model` beside scikit-learn's Gaussian process: error, coverage and time.

    python -m bench.model [accuracy | importances | verdicts] [--half tuning]

Each problem gives four sets of data: few uniform points, as many with noise, many without, and a
run of the default method. Errors are measured against the true function at uniform points.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import sem
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from threadpoolctl import threadpool_limits

import fastrbf
from bench.quality import suites
from fastrbf.study.history_model import MIN_R2, validation_of

# Points per d + 1, and the noise as a share of the values' deviation.
SAMPLES = {"uniform": (12, 0.0), "noisy": (12, 0.1), "dense": (30, 0.0)}
DESIGNS = (*SAMPLES, "run")
RUN_LENGTH = 20
PEERS = {"Matérn 5/2": 2.5, "Gaussian": np.inf}
TEST_POINTS = 300


class Score(NamedTuple):
    error: float  # root mean square
    coverage: float  # of two standard deviations
    seconds: float  # of processor time, to fit and to predict with deviations


def problem_names(half: str) -> list[str]:
    first = suites.HALVES.index(half)
    instance = [1 + 10 * first]
    bbob = suites.problem_names("bbob", (2, 5), instance, half)[first::3]
    return suites.problem_names("bounded", None, instance, half) + bbob


def sampled(fun, bounds, count: int, rng: np.random.Generator, noise: float = 0.0):
    """The result of telling uniform points."""
    points = rng.uniform(*np.transpose(bounds), (count, len(bounds)))
    optimizer = fastrbf.Optimizer(bounds, seed=0)
    optimizer.tell(points, [fun(x) + noise * rng.standard_normal() for x in points])
    return optimizer.result()


def optimised(fun, bounds):
    return fastrbf.minimize(fun, bounds, max_evals=RUN_LENGTH * (len(bounds) + 1), seed=0)


def histories(case, rng: np.random.Generator, spread: float) -> Iterator[fastrbf.History]:
    """One for each of the `DESIGNS`."""
    for factor, noise in SAMPLES.values():
        yield sampled(case.fun, case.bounds, factor * (case.dim + 1), rng, noise * spread).history
    yield optimised(case.fun, case.bounds).history


def ours(history, noisy: bool, points: np.ndarray):
    return fastrbf.HistoryModel(history, noisy)(points, return_std=True)


def peer(history, nu: float, bounds, points: np.ndarray):
    """With a length scale for each variable of the unit cube, and a learnt nugget."""
    low, span = np.min(bounds, axis=1), np.ptp(bounds, axis=1)
    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(len(low)), nu=nu)
    kernel += kernels.WhiteKernel(1e-3, (1e-10, 10))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        process = GaussianProcessRegressor(kernel, normalize_y=True)
        process.fit((history.x - low) / span, history.fun)
        warnings.filterwarnings("ignore", "Predicted variances smaller than 0")
        return process.predict((points - low) / span, return_std=True)


def score(truth: np.ndarray, predict, *arguments) -> Score:
    start = time.process_time()
    values, deviations = predict(*arguments)
    seconds, errors = time.process_time() - start, np.abs(values - truth)
    return Score(np.sqrt(np.mean(errors**2)), np.mean(errors <= 2 * deviations), seconds)


def measure(name: str) -> list[list[Score]]:
    """For each design, our score and then the peers'."""
    case, rng = suites.load(name), np.random.default_rng(0)
    points = rng.uniform(*np.transpose(case.bounds), (TEST_POINTS, len(case.bounds)))
    truth = np.array([case.fun(x) for x in points])
    return [
        [score(truth, ours, history, design == "noisy", points)]
        + [score(truth, peer, history, nu, case.bounds, points) for nu in PEERS.values()]
        for design, history in zip(DESIGNS, histories(case, rng, truth.std()), strict=True)
    ]


def _percent(shares: np.ndarray) -> str:
    return f"{100 * shares.mean():.0f} ± {100 * sem(shares):.0f}%"


def accuracy(names: list[str]) -> None:
    measure(names[0])  # Import first, and compile what any of the problems needs.
    for case in map(suites.load, names):
        result = sampled(case.fun, case.bounds, 30 * (case.dim + 1), np.random.default_rng(1))
        result.model(result.history.x, return_std=True)
    scores = np.array([measure(name) for name in names])
    print(f"{len(names)} problems. Ratios are ours over the peer's.\n")
    print("| Data | Peer | Median error ratio | No worse on | Time ratio | Coverage | The peer's |")
    print("|---" * 7 + "|")
    for design, table in zip(DESIGNS, scores.transpose(1, 3, 2, 0), strict=True):
        errors, coverage, seconds = table
        for k, label in enumerate(PEERS, start=1):
            print(
                f"| {design} | {label} | {np.median(errors[0] / errors[k]):.2f} "
                f"| {np.mean(errors[0] <= errors[k]):.0%} "
                f"| {seconds[0].sum() / seconds[k].sum():.3f} "
                f"| {_percent(coverage[0])} | {_percent(coverage[k])} |"
            )
    ours = scores[:, :, 0]
    print(f"\nCoverage is under 85% on {(ours[..., 1] < 0.85).sum()} of {ours[..., 1].size} sets,")
    print(f"and at least {ours[..., 1].min():.0%}. The median set takes ", end="")
    print(f"{1e3 * np.median(ours[..., 2]):.0f} ms.")


def _ishigami(x: np.ndarray) -> float:
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


_G = np.array([0.0, 1.0, 4.5, 9.0, 99.0])
_G_VARIANCES = 1 / (3 * (1 + _G) ** 2)
_WEIGHTS = np.arange(1.0, 6.0)
_INTERACTION = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
# A function, its bounds, and its total effects up to a factor.
KNOWN_INDICES = {
    "Ishigami": (
        _ishigami,
        [(-np.pi, np.pi)] * 3,
        np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2 + _INTERACTION, 49 / 8, _INTERACTION]),
    ),
    "Sobol's g": (
        lambda x: np.prod((abs(4 * x - 2) + _G) / (1 + _G)),
        [(0, 1)] * 5,
        _G_VARIANCES / (1 + _G_VARIANCES),
    ),
    "Weighted squares": (lambda x: _WEIGHTS @ x**2, [(-1, 2)] * 5, _WEIGHTS**2),
}


def _shares(fun, bounds, rng: np.random.Generator) -> np.ndarray:
    """The importances after as many uniform points as a run has, and after a run."""
    uniform = sampled(fun, bounds, RUN_LENGTH * (len(bounds) + 1), rng)
    return np.array(
        [[*result.importances.values()] for result in (uniform, optimised(fun, bounds))]
    )


def importances(names: list[str]) -> None:
    rng = np.random.default_rng(0)
    print("| | Uniform points | A run |\n|---|---|---|")
    for label, (fun, bounds, effects) in KNOWN_INDICES.items():
        errors = abs(_shares(fun, bounds, rng) - effects / effects.sum()).max(axis=1)
        print(f"| {label}: largest error of a share | {errors[0]:.3f} | {errors[1]:.3f} |")
    inert = np.array(
        [
            _shares(lambda x, case=case: case.fun(x[:-1]), [*case.bounds, (0, 1)], rng)[:, -1]
            for case in map(suites.load, names)
        ]
    )
    under, most = (inert < 0.02).sum(axis=0), np.nanmax(inert, axis=0)
    withheld = np.isnan(inert).sum(axis=0)
    print(f"| Importances are withheld, of {len(names)} | {withheld[0]} | {withheld[1]} |")
    print(f"| An inert variable gets under 2%, of {len(names)} | {under[0]} | {under[1]} |")
    print(f"| Its largest share | {most[0]:.1%} | {most[1]:.1%} |")
    for name, shares in zip(names, inert, strict=True):
        if (shares >= 0.02).any():
            print(name, shares.round(3))


def verdicts(names: list[str]) -> None:
    """The estimated R² throughout the bounds, against that on fresh points."""
    rng, pairs = np.random.default_rng(0), []
    for case in map(suites.load, names):
        points = rng.uniform(*np.transpose(case.bounds), (TEST_POINTS, case.dim))
        truth = np.array([case.fun(x) for x in points])
        for history in histories(case, rng, 0.0):
            model = fastrbf.HistoryModel(history, False)
            fresh = 1 - np.mean((model(points) - truth) ** 2) / truth.var()
            pairs.append((validation_of(model).r2[0], fresh))
    estimated, fresh = np.transpose(pairs)
    grades = np.digitize(np.nan_to_num(estimated), [MIN_R2, 0.9])
    print("| Verdict | Fresh R² under 0.5 | To 0.7 | To 0.9 | Above |\n|---|---|---|---|---|")
    for grade, label in enumerate(["Withheld", "Fair", "Good"]):
        counts = np.bincount(np.digitize(fresh[grades == grade], [0.5, 0.7, 0.9]), minlength=4)
        print(f"| {label} | {' | '.join(map(str, counts))} |")


def main() -> None:
    tables = {table.__name__: table for table in (accuracy, importances, verdicts)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", nargs="?", choices=tables, default="accuracy")
    parser.add_argument("--half", choices=suites.HALVES, default="reporting")
    args = parser.parse_args()
    with threadpool_limits(1):
        tables[args.table](problem_names(args.half))


if __name__ == "__main__":
    main()
