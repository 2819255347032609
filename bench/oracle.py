"""The cost of converging with and without a cheap oracle (Costa and Nannicini §6.4).

python -m bench.oracle --seeds 20
"""

import argparse

import numpy as np

import fastrbf
from fastrbf.problems import Problem, collection

ABSOLUTE_NOISE = 0.01
TOLERANCE = 1e-3


def noisy_version(problem: Problem, noise: float, seed: int):
    """The paper's simulated oracle, with its limits."""
    rng = np.random.default_rng([seed, 7])

    def cheap(x):
        relative, absolute = rng.uniform(-1, 1, 2)
        value = problem.fun(x) * (1 + noise * relative) + ABSOLUTE_NOISE * absolute
        reach = noise * abs(value) + ABSOLUTE_NOISE
        return value, value - reach, value + reach

    return cheap


def trace(problem: Problem, method, seed: int, cost: float | None = None, noise: float = 0.1):
    """The first point's value, and the best exact value after each whole unit of cost."""
    budget = 30 * (problem.dim + 1)
    oracle = None if cost is None else fastrbf.CheapOracle(cost=cost)
    optimizer = fastrbf.Optimizer(
        problem.bounds, method=method, max_evals=budget, seed=seed, cheap_oracle=oracle
    )
    cheap = noisy_version(problem, noise, seed)
    best, spent, first = np.full(budget + 1, np.inf), 0.0, None
    while not optimizer.done:
        x = optimizer.ask()
        first = problem.fun(x) if first is None else first
        if optimizer.oracle(x) == "cheap":
            optimizer.tell(x, cheap(x))
            spent += cost
        else:
            optimizer.tell(x, value := problem.fun(x))
            spent += 1
            later = best[int(np.ceil(spent - 1e-9)) :]
            np.minimum(later, value, out=later)
    return first, best


def costs_to_converge(*variants) -> list[float]:
    """The paper's test (15) on each variant's median run, against the best that any reached."""
    start = np.median([first for first, _ in variants[0]])
    medians = [np.median([best for _, best in runs], axis=0) for runs in variants]
    least = min(median[-1] for median in medians)
    solved = [median <= least + TOLERANCE * max(start - least, 0.0) for median in medians]
    return [float(steps.argmax()) if steps.any() else np.inf for steps in solved]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="gutmann")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--cost", type=float, default=1 / 3)
    parser.add_argument("--noise", type=float, default=0.1)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    print("| problem | exact alone | with the cheap oracle |")
    rows = []
    for problem in collection("costa_nannicini_continuous"):
        alone = [trace(problem, args.method, seed) for seed in seeds]
        both = [trace(problem, args.method, seed, args.cost, args.noise) for seed in seeds]
        rows.append(costs_to_converge(alone, both))
        print(f"| {problem.name} | {rows[-1][0]:g} | {rows[-1][1]:g} |", flush=True)
    alone, both = np.array(rows).T
    print(f"Cheaper on {(both < alone).sum()}, dearer on {(both > alone).sum()} of {len(rows)}.")


if __name__ == "__main__":
    main()
