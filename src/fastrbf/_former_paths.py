"""The modules that pickles of earlier releases name, and the classes that they name there."""

import importlib.machinery
import sys
from types import ModuleType
from typing import Any

# Each of these classes is now `fastrbf.Name`. A module that still exists must import its own.
FORMER_PATHS = {
    "fastrbf.history": ("Evaluation", "History", "HistoryModel"),
    "fastrbf.methods.arbf.options": ("ARBF",),
    "fastrbf.methods.auto.options": ("Auto",),
    "fastrbf.methods.cors": ("CORS",),
    "fastrbf.methods.dycors": ("DYCORS",),
    "fastrbf.methods.ego.options": ("EGO", "OneStageEGO"),
    "fastrbf.methods.grid.options": ("Grid",),
    "fastrbf.methods.gutmann.options": ("Gutmann",),
    "fastrbf.methods.quality": ("Quality",),
    "fastrbf.models.interpolator": ("RBFInterpolator",),
    "fastrbf.models.rbf": ("DegeneratePointsError", "RBFModel"),
    "fastrbf.optimizer": ("SearchFinished",),
    "fastrbf.outcomes": ("CheapOracle", "CostlyConstraints"),
    "fastrbf.run": (),
    "fastrbf.run.logfile": ("JournalError",),
    "fastrbf.run.optimizer": ("Optimizer",),
    "fastrbf.space.designs.choice": ("Design",),
    "fastrbf.space.variables": ("Categorical", "Integer", "Real"),
}


class _FormerModules:
    """The import system's last resort: it makes a stand-in for a module that has gone."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name not in FORMER_PATHS:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: Any) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name in FORMER_PATHS[module.__name__]:
            setattr(module, name, getattr(sys.modules["fastrbf"], name))


def install() -> None:
    """Make the former modules importable."""
    sys.meta_path.append(_FormerModules())
