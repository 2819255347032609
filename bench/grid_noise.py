"""What `noisy=True` gains the grid algorithm under additive noise, on the Dixon–Szegő problems.

python -m bench.grid_noise [--seeds 1 2 3]
"""

import argparse

import numpy as np
import scipy.optimize

import fastrbf
from fastrbf import problems

NOISE = 0.01  # The deviation, as a share of the global minimum's magnitude.
EVALUATIONS_PER_VARIABLE = 50


def errors(problem, seed, noisy):
    """The result's true height above its own valley's floor, and its value's error, in σ."""
    rng, sigma = np.random.default_rng(seed), NOISE * abs(problem.minimum)
    result = fastrbf.minimize(
        lambda x: problem.fun(x) + sigma * rng.normal(),
        problem.bounds,
        method="grid",
        x0=rng.uniform(*np.transpose(problem.bounds)),
        max_evals=EVALUATIONS_PER_VARIABLE * problem.dim,
        noisy=noisy,
        seed=seed,
    )
    true = problem.fun(result.x)
    floor = scipy.optimize.minimize(
        problem.fun, result.x, method="Nelder-Mead", bounds=problem.bounds
    ).fun
    return (true - floor) / sigma, abs(result.fun - true) / sigma, result.nfev


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    seeds = parser.parse_args(arguments).seeds
    print("| Medians | Height above the floor, σ | Error of `fun`, σ | Evaluations |")
    print("|---|---|---|---|")
    for noisy in (False, True):
        runs = [
            errors(p, seed, noisy) for p in problems.collection("dixon_szego") for seed in seeds
        ]
        height, error, spent = np.median(runs, axis=0)
        print(f"| `noisy={noisy}` | {height:.2f} | {error:.2f} | {spent:.0f} |")


if __name__ == "__main__":
    main()
