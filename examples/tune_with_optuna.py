"""Tune a support vector regressor on scikit-learn's diabetes data, with our sampler and with TPE.

The score is the mean squared error of 3-fold cross-validation. Needs optuna and scikit-learn.
"""

import argparse

import numpy as np
import optuna
from sklearn.datasets import load_diabetes
from sklearn.model_selection import cross_val_score
from sklearn.preprocessing import scale
from sklearn.svm import SVR

from fastrbf.integrations.optuna import RBFSampler

FEATURES, PROGRESSION = map(scale, load_diabetes(return_X_y=True))
SAMPLERS = {"fastrbf": RBFSampler, "TPE": optuna.samplers.TPESampler}


def error(trial: optuna.Trial) -> float:
    model = SVR(
        C=trial.suggest_float("C", 1e-2, 1e2, log=True),
        gamma=trial.suggest_float("gamma", 1e-4, 1.0, log=True),
        epsilon=trial.suggest_float("epsilon", 0.01, 1.5),
        kernel=trial.suggest_categorical("kernel", ["rbf", "sigmoid"]),
    )
    scores = cross_val_score(model, FEATURES, PROGRESSION, cv=3, scoring="neg_mean_squared_error")
    return -scores.mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    marks = [arguments.trials * third // 3 for third in (1, 2, 3)]
    print(f"Best error after {marks} trials, the median of {arguments.seeds} seed(s)")
    for name, sampler in SAMPLERS.items():
        bests = []
        for seed in range(arguments.seeds):
            study = optuna.create_study(sampler=sampler(seed=seed))
            study.optimize(error, n_trials=arguments.trials)
            bests.append([min(trial.value for trial in study.trials[:mark]) for mark in marks])
        print(f"{name:8}", *(f"{best:.4f}" for best in np.median(bests, axis=0)))


if __name__ == "__main__":
    main()
