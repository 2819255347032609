"""A sampler for Optuna."""

import threading
from typing import Any

import numpy as np

from fastrbf import _checks
from fastrbf.goals.spec import MAX_OBJECTIVES
from fastrbf.integrations._hosts import needs
from fastrbf.methods import resolve_method
from fastrbf.methods.contract import MethodOptions

with needs("Optuna", "optuna"):
    from optuna.distributions import BaseDistribution
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState

    from fastrbf.integrations._distributions import (
        CompletedTrials,
        Distributions,
        StudySpace,
        coordinate,
        parameter,
    )
    from fastrbf.integrations._trials import TrialSearch

__all__ = ["RBFSampler"]

_FORMAT = 1


class RBFSampler(BaseSampler):
    """Chooses a study's parameters with one of our methods, under its constraints.

    It models the parameters that all completed trials have, and those that some choices of a
    categorical one call for. Others, and those of the trials before the first completes, are
    drawn at random.

    Parameters
    ----------
    method
        A method's name, or its options.
    seed
        Repeats a study that runs one trial at a time.
    noisy
        Whether the same parameters may give another value. By default the values decide, for which
        one trial may be repeated. False repeats none while the space has others.

    Examples
    --------
    >>> import optuna
    >>> study = optuna.create_study(sampler=RBFSampler(seed=0))
    >>> study.optimize(lambda trial: (trial.suggest_int("depth", 1, 9) - 4) ** 2, n_trials=9)
    >>> study.best_params
    {'depth': 4}
    """

    _study_name: str | None
    _completed: CompletedTrials
    _search: TrialSearch | None
    _proposals: dict[int, dict[str, Any]]  # Of the running trials.

    def __init__(
        self,
        method: str | MethodOptions = "auto",
        *,
        seed: int | None = None,
        noisy: bool | None = None,
    ) -> None:
        self._method = resolve_method(method)
        self._noisy = None if noisy is None else _checks.flag(noisy, "noisy")
        if noisy and "noisy" not in self._method.takes:
            raise ValueError(f"method {self._method.name!r} does not take noisy")
        self._seed = None if seed is None else _checks.whole_number(seed, "seed", minimum=0)
        self._random = RandomSampler(self._seed)
        self._lock = threading.Lock()
        self._forget()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        """The distributions that are modelled."""
        count = len(study.directions)
        if count > MAX_OBJECTIVES or (count > 1 and "objectives" not in self._method.takes):
            most = MAX_OBJECTIVES if "objectives" in self._method.takes else 1
            raise ValueError(
                f"this study has {count} objectives, but method {self._method.name!r} takes {most}"
            )
        with self._lock:
            if study.study_name != self._study_name or trial.number in self._completed.numbers:
                self._forget()
                self._study_name = study.study_name
            for done in study.get_trials(deepcopy=False, states=(TrialState.COMPLETE,)):
                if done.number not in self._completed.numbers:
                    self._completed.add(done)
            self._space = self._completed.space()
            return dict(self._space.distributions)  # The caller may change it.

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        """Bring the optimiser up to date with the study, and ask it for a point."""
        if not search_space:
            return {}
        with self._lock:
            # A sampler around this one, such as PartialFixedSampler, keeps some to itself.
            given = {
                name: study.sampler.sample_independent(study, trial, name, entry)
                for name, entry in self._space.distributions.items()
                if name not in search_space and study.sampler is not self
            }
            space = self._space.able_to_hold(given)
            # If this is interrupted, the next trial starts afresh.
            search, self._search = self._search, None
            if search is None or search.study_space != space:
                search = self._start(study, trial, space)
            others = [t for t in study.get_trials(deepcopy=False) if t.number != trial.number]
            search.follow(others)
            proposed = search.propose(trial, given)
            parameters = {name: proposed[name] for name in proposed.keys() & search_space.keys()}
            self._proposals[trial.number] = parameters
            self._search = search
        return parameters

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """A random value, or the nearest to a proposal that a changed range does not hold."""
        proposed = self._proposals.get(trial.number, {}).get(param_name)
        if proposed is not None and hasattr(param_distribution, "low"):
            return parameter(param_distribution, coordinate(param_distribution, proposed))
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Any) -> None:
        """Forget the trial's proposal."""
        self._proposals.pop(trial.number, None)

    def reseed_rng(self) -> None:
        """Optuna's threads share one optimiser, so only the random values need a new seed."""
        self._random.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        """The settings only: the study holds all else."""
        settings = {"method": self._method, "seed": self._seed, "noisy": self._noisy}
        return {"format": _FORMAT, "random": self._random, **settings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise ValueError(f"this sampler has format {state['format']}: it needs a newer fastrbf")
        RBFSampler.__init__(self, state["method"], seed=state["seed"], noisy=state["noisy"])
        self._random = state["random"]

    def _forget(self) -> None:
        self._study_name = self._search = None
        self._completed, self._proposals = CompletedTrials(), {}
        self._space = self._completed.space()

    def _start(self, study: Study, trial: FrozenTrial, space: StudySpace) -> TrialSearch:
        # Processes that share a study and a seed must not share an initial design.
        rng = np.random.default_rng(None if self._seed is None else [self._seed, trial.number])
        maximize = [direction == StudyDirection.MAXIMIZE for direction in study.directions]
        return TrialSearch(space, maximize, method=self._method, rng=rng, noisy=self._noisy)
