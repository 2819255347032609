"""The settings of scikit-learn's models, on its bundled data, cut down so that a fit is quick.

The value is the error on held-out rows: the share that is misclassified, or 1 − R². It has the
plateaus, steps and failures of real tuning. Instances differ in the solver's seed alone.
tuning.json has each problem's lower quartile of 100 random settings, and the best value of any run.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from bench.quality.cases.case import Case, table
from fastrbf import Categorical, Integer, Real

_TRAINING_ROWS, _TEST_ROWS = 200, 400
_Log = partial(Real, log=True)


@dataclass(frozen=True)
class Tuning(Case):
    """`fun` takes a row, in which a choice is its position. `minimum` is the best value known."""

    variables: Mapping[str, Any] = field(default_factory=dict, hash=False)
    quartile: float = np.nan  # the lower one, of random settings

    def row(self, point: Mapping[str, Any]) -> np.ndarray:
        """A setting that does not apply is at its lower bound."""
        row = np.array(self.bounds)[:, 0]
        for i, (name, variable) in enumerate(self.variables.items()):
            if name in point:
                is_choice = isinstance(variable, Categorical)
                row[i] = variable.choices.index(point[name]) if is_choice else point[name]
        return row


def applies(variable: Any, point: Mapping[str, Any]) -> bool:
    return all(point.get(name) in values for name, values in (variable.when or {}).items())


@cache
def _split(data: str) -> tuple[np.ndarray, ...]:
    from sklearn import datasets

    X, y = getattr(datasets, f"load_{data}")(return_X_y=True)
    X = (X - X.mean(axis=0)) / (X.std(axis=0) + 1e-9 if data != "digits" else 6)
    y = (y - y.mean()) / y.std() if data == "diabetes" else y
    order = np.random.default_rng(0).permutation(len(X))
    training, test = np.split(order, [min(_TRAINING_ROWS, len(X) // 2)])
    return X[training], y[training], X[test[:_TEST_ROWS]], y[test[:_TEST_ROWS]]


def _estimator(path: str, **fixed: Any) -> Callable:
    def make(**settings):
        import sklearn

        module, name = path.split(".")
        return getattr(getattr(sklearn, module), name)(**fixed, **settings)

    return make


def _network(kind: str, epochs: int) -> Callable:
    make = _estimator(f"neural_network.MLP{kind}", max_iter=epochs, random_state=0)
    return lambda width, layers, **rest: make(hidden_layer_sizes=(width,) * layers, **rest)


def _reduced(last: Callable) -> Callable:
    def make(components, whiten, **settings):
        from sklearn.decomposition import PCA
        from sklearn.pipeline import make_pipeline

        return make_pipeline(PCA(components, whiten=whiten, svd_solver="full"), last(**settings))

    return make


def _exponents(make: Callable) -> Callable:
    """For users who search the logarithms themselves, so that no variable says it is one."""
    return lambda **settings: make(**{name: 10.0**value for name, value in settings.items()})


_NETWORK = {
    "width": Integer(4, 64, log=True),
    "layers": Integer(1, 3),
    "activation": Categorical(["logistic", "tanh", "relu"]),
    "solver": Categorical(["sgd", "adam"]),
    "learning_rate_init": _Log(1e-5, 1),
    "alpha": _Log(1e-7, 10),
    "batch_size": Integer(32, 200, log=True),
    "momentum": Real(0, 0.99, when={"solver": ["sgd"]}),
    "beta_1": Real(0.5, 0.99, when={"solver": ["adam"]}),
}
_KERNELS = {
    "kernel": Categorical(["sigmoid", "poly", "rbf"]),
    "gamma": _Log(1e-6, 10),
    "degree": Integer(2, 5, when={"kernel": ["poly"]}),
    "coef0": Real(-1, 1, when={"kernel": ["poly", "sigmoid"]}),
}
_MARGIN = {"C": _Log(1e-3, 1e3)}
_TUBE = _MARGIN | {"epsilon": _Log(1e-3, 3)}
_TREE = {
    "max_depth": Integer(1, 15),
    "min_samples_leaf": Integer(1, 60, log=True),
    "max_features": Real(0.05, 1),
    "ccp_alpha": _Log(1e-5, 0.3),
}
_SPLITS = {"splitter": Categorical(["random", "best"])}
_BOOSTING = _TREE | {"learning_rate": _Log(0.01, 2), "subsample": Real(0.2, 1)}
_DESCENT = {
    "penalty": Categorical(["l1", "l2", "elasticnet"]),
    "alpha": _Log(1e-7, 10),
    "l1_ratio": Real(0, 1, when={"penalty": ["elasticnet"]}),
    "learning_rate": Categorical(["optimal", "constant", "invscaling"]),
    "eta0": _Log(1e-6, 1, when={"learning_rate": ["constant", "invscaling"]}),
    "power_t": Real(0.1, 0.9, when={"learning_rate": ["invscaling"]}),
}
_LOSSES = {"loss": Categorical(["hinge", "log_loss", "modified_huber"])}
_ROBUST = {"loss": Categorical(["squared_error", "huber"]), "epsilon": _Log(0.01, 3)}
_NEIGHBOURS = {"n_neighbors": Integer(1, 80), "weights": Categorical(["uniform", "distance"])}
_PCA = {"components": Integer(1, 30), "whiten": Categorical([False, True])}
_RBF = _MARGIN | {"gamma": _Log(1e-6, 100)}
_POWERS = {"C": Real(-4, 3), "gamma": Real(-6, 3)}

_svc, _svr = _estimator("svm.SVC", max_iter=2000), _estimator("svm.SVR", max_iter=2000)
_tree = _estimator("tree.DecisionTreeClassifier", random_state=0)
_regression_tree = _estimator("tree.DecisionTreeRegressor", random_state=0)
_forest = _estimator("ensemble.ExtraTreesClassifier", n_estimators=4, random_state=0)
_boosted = _estimator("ensemble.GradientBoostingClassifier", n_estimators=6, random_state=0)
_boosted_fit = _estimator("ensemble.GradientBoostingRegressor", n_estimators=8, random_state=0)
_sgd = _estimator("linear_model.SGDClassifier", max_iter=5, tol=None, random_state=0)
_sgd_fit = _estimator("linear_model.SGDRegressor", max_iter=5, tol=None, random_state=0)
_knn = _estimator("neighbors.KNeighborsClassifier", algorithm="kd_tree")
_ridge = _estimator("kernel_ridge.KernelRidge")

# Evaluations, model and settings, by model and data. The halves take turns.
PROBLEMS: dict[str, tuple[int, Callable, dict[str, Any]]] = {
    "network-digits": (60, _network("Classifier", 4), _NETWORK),
    "network-breast_cancer": (60, _network("Classifier", 3), _NETWORK),
    "network-diabetes": (60, _network("Regressor", 4), _NETWORK),
    "deepnetwork-digits": (60, _network("Classifier", 4), _NETWORK | {"layers": Integer(2, 4)}),
    "svm-breast_cancer": (40, _svc, _KERNELS | _MARGIN),
    "svm-digits": (40, _svc, _KERNELS | _MARGIN),
    "rbf-digits": (30, _svc, _RBF),
    "rbf-breast_cancer": (30, _svc, _RBF),
    "exponents-diabetes": (30, _exponents(_svr), _POWERS | {"epsilon": Real(-3, 1)}),
    "exponents-digits": (30, _exponents(_svc), _POWERS),
    "ridge-diabetes": (40, _ridge, _KERNELS | {"alpha": _Log(1e-6, 1e3)}),
    "svr-diabetes": (40, _svr, _KERNELS | _TUBE),
    "tree-digits": (50, _tree, _TREE | _SPLITS),
    "tree-diabetes": (50, _regression_tree, _TREE | _SPLITS),
    "forest-breast_cancer": (40, _forest, _TREE),
    "forest-digits": (40, _forest, _TREE),
    "boosting-diabetes": (50, _boosted_fit, _BOOSTING),
    "boosting-breast_cancer": (50, _boosted, _BOOSTING),
    "sgd-breast_cancer": (60, _sgd, _DESCENT | _LOSSES),
    "sgd-diabetes": (60, _sgd_fit, _DESCENT | _ROBUST),
    "neighbours-digits": (30, _reduced(_knn), _PCA | _NEIGHBOURS),
    "neighbours-breast_cancer": (30, _reduced(_knn), _PCA | _NEIGHBOURS),
    "reduced-breast_cancer": (40, _reduced(_svc), _PCA | _RBF),
    "reduced-digits": (40, _reduced(_svc), _PCA | _RBF),
}


@cache
def _error(key: str, row: tuple[float, ...]) -> float:
    _, model, variables = PROBLEMS[key]
    settings: dict[str, Any] = {}
    for (name, variable), number in zip(variables.items(), row, strict=True):
        if not applies(variable, settings):
            continue
        if isinstance(variable, Categorical):
            settings[name] = variable.choices[int(number)]
        else:
            settings[name] = int(number) if isinstance(variable, Integer) else number
    X, y, test_X, test_y = _split(data := key.partition("-")[2])
    try:
        # Poor settings make the solvers warn that they have not converged.
        with warnings.catch_warnings(action="ignore", category=Warning):
            predicted = model(**settings).fit(X, y).predict(test_X)
    except ValueError:  # The weights have overflowed.
        return np.nan
    return float(np.mean((predicted - test_y) ** 2 if data == "diabetes" else predicted != test_y))


def make(name: str, key: str, instance: int) -> Tuning:
    budget, _, variables = PROBLEMS[key]
    known = table("tuning")[key]
    return Tuning(
        name,
        lambda x: _error(key, tuple(x.tolist())),
        tuple(
            (0, len(v.choices) - 1) if isinstance(v, Categorical) else (float(v.low), float(v.high))
            for v in variables.values()
        ),
        known["best"],
        integrality=tuple(not isinstance(v, Real) for v in variables.values()),
        source="scikit-learn",
        budget=budget,
        variables=variables,
        quartile=known["quartile"],
    )
