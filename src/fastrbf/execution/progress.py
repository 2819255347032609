"""The progress bar."""

import math
import sys
from typing import Any

from fastrbf.evaluations.ledger import Ledger
from fastrbf.study.study import Study


class Progress:
    """Shows the budget spent and the best value. `shown=None` means only on a terminal."""

    def __init__(self, study: Study, shown: bool | None) -> None:
        self._study = study
        self._bar: Any = None
        if shown is None:
            shown = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
        if shown:
            from tqdm import tqdm

            budget = study.settings.max_evals
            self._bar = tqdm(
                total=None if math.isinf(budget) else budget,
                initial=int(study.spent),
                unit="eval",
                miniters=0,
                dynamic_ncols=True,
                postfix=_describe_best(self._study.ledger),
            )

    def update(self) -> None:
        """Catch up with the study."""
        if self._bar is not None:
            self._bar.set_postfix_str(_describe_best(self._study.ledger), refresh=False)
            self._bar.update(int(self._study.spent + 1e-9) - self._bar.n)

    def close(self) -> None:
        """Leave the bar in its last state."""
        if self._bar is not None:
            self.update()
            self._bar.close()


def _describe_best(ledger: Ledger) -> str:
    if ledger.goal.n_objectives > 1:
        return f"front={len(ledger.front())}"
    if ledger.best is None:
        return ""
    infeasible = " (infeasible)" if ledger.violation[ledger.best] > 0 else ""
    return f"best={ledger.column('values')[ledger.best, 0]:.6g}{infeasible}"
