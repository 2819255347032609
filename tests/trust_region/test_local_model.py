import numpy as np
import pytest

import fastrbf
from fastrbf.models.quadratic.taylor import TaylorFactor
from fastrbf.trust_region import model
from fastrbf.trust_region.region import LocalRegion

DIM = 8


def refitted(count, monkeypatch):
    """The deviance and the roughness of each factor, in each of 28 fits to the same points."""
    X = np.random.default_rng(0).uniform(0.3, 0.7, (count + 1, DIM))
    y = np.sin(5 * X).sum(axis=1)
    ledger = fastrbf.Optimizer([(0, 1)] * DIM, x0=X, y0=y)._core.ledger
    region = LocalRegion(ledger.space, ledger.u[0], np.full(DIM, 0.3), np.zeros(DIM, dtype=bool))
    local, tried = model.LocalModel(ledger, DIM), []

    def noting(offsets, changes, roughness, *rest):
        factor = TaylorFactor(offsets, changes, roughness, *rest)
        tried[-1].append((factor.deviance, roughness))
        return factor

    monkeypatch.setattr(model, "TaylorFactor", noting)
    for _ in range(28):
        tried.append([])
        local.fit(0, region, np.ones(DIM, dtype=bool))
    return tried


@pytest.mark.parametrize(("count", "rivals"), [(60, 14), (61, 4)])
def test_among_many_points_a_settled_roughness_meets_fewer_rivals(count, rivals, monkeypatch):
    tried = refitted(count, monkeypatch)
    settled = min(tried[-1])[1]
    assert settled != model.TUNING.first_roughness
    assert sum(len(fit) - 1 for fit in tried[14:]) == rivals
    others = {roughness for fit in tried[14:] for _, roughness in fit[1:]}
    assert sorted(others) == pytest.approx([settled / 3, settled * 3])
