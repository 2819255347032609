"""The options of EGO and one-stage EGO."""

from dataclasses import dataclass
from typing import ClassVar

from fastrbf._checks import flag, number
from fastrbf._public import public
from fastrbf.evaluations.context import Context
from fastrbf.methods.contract import MethodOptions, NamedSteps
from fastrbf.methods.ego.one_stage import OneStage
from fastrbf.methods.ego.surrogate import KrigingSurrogate
from fastrbf.methods.ego.two_stage import TwoStage
from fastrbf.models.gp.kriging_likelihood import LARGEST_P


@dataclass(frozen=True, kw_only=True)
class _KrigingOptions(MethodOptions):
    p: float | None = None
    log_transform: bool = True

    takes: ClassVar[frozenset[str]] = frozenset({"constraints"})

    def __post_init__(self) -> None:
        object.__setattr__(self, "log_transform", flag(self.log_transform, "log_transform"))
        if self.p is not None:
            object.__setattr__(self, "p", number(self.p, "p"))
            if not 1 <= self.p <= LARGEST_P:
                raise ValueError(
                    f"p must be from 1 to {LARGEST_P}, or None to estimate it, not {self.p}"
                )

    def _surrogate(self, context: Context) -> KrigingSurrogate:
        return KrigingSurrogate(context, self.p, self.log_transform)


@public
@dataclass(frozen=True, kw_only=True)
class EGO(_KrigingOptions):
    """Efficient global optimisation: evaluate where kriging expects the largest improvement.

    Parameters
    ----------
    p
        The exponent in the correlation exp(−Σ θₖ|hₖ|^pₖ), from 1 (rough) to 1.99 (smooth). None
        estimates one for each variable.
    log_transform
        Whether to model log(f − f_min + c) in place of f. The likelihood chooses c, and a large
        one leaves the values as they are.

    Examples
    --------
    >>> import fastrbf
    >>> method = fastrbf.EGO(p=1.99)
    >>> box = [(-1, 2), (-1, 2)]
    >>> result = fastrbf.minimize(lambda x: x @ x, box, method=method, max_evals=25, seed=0)
    >>> result.fun < 0.01
    True
    """

    name: ClassVar[str] = "ego"

    def _steps(self, context: Context) -> NamedSteps:
        return [(self.name, TwoStage(context, self._surrogate(context)))]


@public
@dataclass(frozen=True, kw_only=True)
class OneStageEGO(_KrigingOptions):
    """One-stage EGO: evaluate where reaching a target would make the data most likely.

    Parameters
    ----------
    p, log_transform
        As for `EGO`.

    Examples
    --------
    >>> import fastrbf
    >>> method = fastrbf.OneStageEGO(p=1.99)
    >>> box = [(-1, 2), (-1, 2)]
    >>> result = fastrbf.minimize(lambda x: x @ x, box, method=method, max_evals=25, seed=0)
    >>> result.fun < 0.01
    True
    """

    name: ClassVar[str] = "osego"

    def _steps(self, context: Context) -> NamedSteps:
        return [(self.name, OneStage(context, self._surrogate(context)))]
