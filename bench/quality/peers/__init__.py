"""Other optimisers.

Settings not given here are the peer's defaults. One that stops early starts again with a new
seed, so that every peer spends its whole budget.
"""

from bench.quality.cases.case import Case
from bench.quality.cases.designs import Design
from bench.quality.cases.fits import Fit
from bench.quality.cases.tuning import Tuning
from bench.quality.peers import local, structured, surrogates, tuners, turbo
from bench.quality.peers.peer import Peer


def _squares(case: Case) -> bool:
    return isinstance(case, Fit) and case.misfit == "squares"


def _kinked(case: Case) -> bool:
    return isinstance(case, Fit) and case.misfit != "squares"


def _design(case: Case) -> bool:
    return isinstance(case, Design)


def _plain_or_tuning(case: Case) -> bool:
    return type(case) in (Case, Tuning)


PEERS = {
    "rbfopt-gutmann": Peer(surrogates.rbfopt_gutmann, "rbfopt", integers=True),
    "rbfopt-msrsm": Peer(surrogates.rbfopt_msrsm, "rbfopt", integers=True),
    "pysot": Peer(surrogates.pysot, "pySOT", integers=True),
    # soogo's DYCORS refuses a problem that has no continuous variable.
    "soogo": Peer(surrogates.soogo, "soogo"),
    "tpe": Peer(tuners.tpe, "optuna", integers=True, suits=_plain_or_tuning),
    "random": Peer(tuners.random_search, "optuna", integers=True, suits=_plain_or_tuning),
    "turbo": Peer(turbo.turbo, "scipy"),
    "cma": Peer(local.cma_es, "cma"),
    "dlib": Peer(surrogates.dlib_lipo, "dlib-bin", integers=True),
    "lq-cma": Peer(local.lq_cma, "cma"),
    "cobyqa": Peer(local.cobyqa, "scipy"),
    "cobyqa-unscaled": Peer(local.cobyqa_unscaled, "scipy"),
    "py-bobyqa": Peer(local.py_bobyqa, "Py-BOBYQA"),
    "pybads": Peer(local.pybads, "PyBADS"),
    "nomad": Peer(local.nomad, "PyNomadBBO", integers=True, takes_failures=True),
    "dfo-ls": Peer(structured.dfo_ls, "DFO-LS", suits=_squares),
    "slsqp-slack": Peer(structured.slsqp_slack, "scipy", suits=_kinked),
    "cobyla": Peer(structured.cobyla, "scipy", suits=_design),
    "cobyqa-constrained": Peer(structured.cobyqa_constrained, "scipy", suits=_design),
}
RBFOPT_NOTE = "RBFOpt minimises its surrogate by L-BFGS-B from the best node, in place of Bonmin."
