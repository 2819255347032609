"""What late, failed and cancelled points cost a long run of the default method.

python -m bench.disorder [--seeds 40]
"""

import argparse

import numpy as np
from scipy.stats import sem

import fastrbf

BOX, WORKERS, EVENTS = [(-3, 5)] * 3, 16, 1200
CANCELLED, FAILED = 0.05, 0.1  # Shares of the points.


def rugged_funnel(x):
    """Schaffer's seventh function, with its minimum of 0 off the centre."""
    radii = np.hypot(x[:-1] - 0.3, x[1:] - 0.3)
    return np.mean(radii**0.5 * (1 + np.sin(50 * radii**0.2) ** 2)) ** 2


def least_values(seed, disorderly):
    """Before the first evolution, and at the end."""
    optimizer, rng = fastrbf.Optimizer(BOX, seed=seed), np.random.default_rng(seed)
    waiting = list(optimizer.ask(WORKERS))
    for _ in range(EVENTS):
        place, luck = (rng.integers(WORKERS), rng.random()) if disorderly else (0, 1)
        x = waiting.pop(place)
        if luck < CANCELLED:
            optimizer.cancel(x)
        else:
            optimizer.tell(x, np.nan if luck < CANCELLED + FAILED else rugged_funnel(x))
        waiting.append(optimizer.ask())
    history = optimizer.result().history
    return history.best[[history.phase.index("evolution"), -1]]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=40)
    seeds = range(parser.parse_args(arguments).seeds)
    print("| Mean log₁₀ of the least value | Before the evolutions | At the end |")
    print("|---|---|---|")
    for name, disorderly in (("In order", False), ("Late, failed and cancelled", True)):
        logs = np.log10([least_values(seed, disorderly) for seed in seeds])
        cells = (f"{column.mean():.2f} ± {sem(column):.2f}" for column in logs.T)
        print("|", " | ".join([name, *cells]), "|")


if __name__ == "__main__":
    main()
