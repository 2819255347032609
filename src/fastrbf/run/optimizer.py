"""The public ask/tell optimiser."""

from typing import Any

from fastrbf.optimizer import AskTell
from fastrbf.settings import read_settings


class Optimizer(AskTell):
    """Minimise a function that you evaluate yourself. The keywords are those of `minimize`."""

    def __init__(self, bounds: Any, **keywords: Any) -> None:
        super().__init__(read_settings(bounds, **keywords))
