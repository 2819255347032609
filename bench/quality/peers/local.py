"""Peers that start from one point."""

import numpy as np
from scipy.optimize import Bounds, minimize

from bench.quality.peers.peer import Attempt

_FIRST_STEP = 0.2  # of each variable's range


def lq_cma(attempt: Attempt):
    import cma

    dim = attempt.case.dim
    # cma needs two variables, so a problem with one gets a second that does nothing.
    start = np.resize(attempt.unit_start, max(dim, 2))
    options = {"bounds": [0, 1], "seed": attempt.seed, "verbose": -9, "verb_log": 0}
    cma.fmin_lq_surr2(lambda u: attempt.on_unit_cube(u[:dim]), start, _FIRST_STEP, options)


def cma_es(attempt: Attempt):
    import cma

    dim = attempt.case.dim
    options = {"bounds": [0, 1], "seed": attempt.seed, "verbose": -9, "verb_log": 0}
    start = np.resize(attempt.unit_start, max(dim, 2))
    cma.fmin2(lambda u: attempt.on_unit_cube(u[:dim]), start, _FIRST_STEP, options)


def _cobyqa(attempt: Attempt, **options):
    bounds, options = Bounds(attempt.low, attempt.high), {"maxfev": attempt.budget, **options}
    minimize(attempt.fun, attempt.start, method="COBYQA", bounds=bounds, options=options)


def cobyqa(attempt: Attempt):
    # Scaling maps the box to [−1, 1], where the default radius would start on the faces.
    _cobyqa(attempt, scale=True, initial_tr_radius=2 * _FIRST_STEP)


def cobyqa_unscaled(attempt: Attempt):
    """SciPy's defaults: a first radius of 1 in the problem's own units, however wide the box."""
    _cobyqa(attempt)


def py_bobyqa(attempt: Attempt):
    import pybobyqa

    np.random.seed(attempt.seed)  # noqa: NPY002 - it draws from the global generator
    noisy = attempt.case.noise > 0
    found = pybobyqa.solve(
        attempt.fun,
        attempt.start,
        bounds=(attempt.low, attempt.high),
        maxfun=attempt.budget,
        scaling_within_bounds=True,
        objfun_has_noise=noisy,
        do_logging=False,
    )
    return (found.x, found.f) if noisy else None


def pybads(attempt: Attempt):
    from pybads import BADS

    noisy = attempt.case.noise > 0
    options = {"max_fun_evals": attempt.budget, "random_seed": attempt.seed, "display": "off"}
    options["uncertainty_handling"] = noisy
    if noisy:  # The final samples only sharpen the value that it reports.
        options["noise_final_samples"] = 1
    low, high, margin = attempt.low, attempt.high, 0.05 * (attempt.high - attempt.low)
    search = BADS(
        attempt.fun, attempt.start, low, high, low + margin, high - margin, options=options
    )
    found = search.optimize()
    return (np.ravel(found["x"]), found["fval"]) if noisy else None


def nomad(attempt: Attempt):
    import PyNomad

    left = attempt.budget

    def evaluate(point):
        nonlocal left
        if left == 0:  # No exception can unwind NOMAD.
            return 0
        left -= 1
        value = attempt.fun([point.get_coord(i) for i in range(point.size())])
        point.setBBO(repr(value).encode())
        return int(np.isfinite(value))

    types = " ".join(np.where(attempt.integer, "I", "R"))
    settings = [
        "BB_OUTPUT_TYPE OBJ",
        f"BB_INPUT_TYPE ({types})",
        f"MAX_BB_EVAL {attempt.budget}",
        f"SEED {attempt.seed % 10_000}",  # Seeding takes time in proportion to the seed.
        "DISPLAY_DEGREE 0",
    ]
    start, low, high = attempt.start.tolist(), attempt.low.tolist(), attempt.high.tolist()
    PyNomad.optimize(evaluate, start, low, high, settings)
