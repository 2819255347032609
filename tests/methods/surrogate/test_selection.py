"""When a surrogate compares its kernels."""

import numpy as np
import pytest

import fastrbf
from fastrbf.methods.surrogate import Surrogate, surrogate


@pytest.mark.parametrize(("growth", "sizes"), [(0.0, [*range(10, 21)]), (0.35, [10, 14, 19])])
def test_kernels_are_compared_again_once_the_nodes_have_grown(growth, sizes, monkeypatch):
    compared = set()
    monkeypatch.setattr(surrogate, "rank_errors", lambda row, _: compared.add(len(row)) or (0, 0))
    X = np.random.default_rng(0).random((20, 2))
    optimizer = fastrbf.Optimizer([(0, 1)] * 2, x0=X[:9], y0=X[:9].sum(axis=1))
    model = Surrogate(optimizer._core.context, fastrbf.Gutmann())
    model.growth_to_compare = growth
    for x in X[9:]:
        optimizer.tell(x, x.sum())
        model.choose_models()
    assert sorted(compared) == sizes
