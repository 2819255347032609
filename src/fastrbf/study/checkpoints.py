"""A method's state as it is stored, with a checksum that ties it to its run."""

import json
import zlib
from typing import Any

import numpy as np

from fastrbf.evaluations.ledger import Ledger
from fastrbf.methods.contract import Checkpoint
from fastrbf.methods.scheduler import Scheduler


def sealed(state: Checkpoint, method: Scheduler, ledger: Ledger) -> Checkpoint:
    """What an `Asked` event holds."""
    return {"format": method.state_format, "crc": _checksum(state, ledger), "state": state}


def unsealed(stored: Any, method: Scheduler, ledger: Ledger) -> Checkpoint | None:
    """The state. None if it is damaged, of another format, or rests on other evaluations."""
    if not isinstance(stored, dict) or not isinstance(state := stored.get("state"), dict):
        return None
    if stored.get("format") != method.state_format:
        return None
    return state if stored.get("crc") == _checksum(state, ledger) else None


def _checksum(state: Checkpoint, ledger: Ledger) -> int:
    crc = zlib.crc32(json.dumps([state, ledger.u.shape], sort_keys=True).encode())
    for column in (ledger.u, ledger.pending_u, ledger.y, ledger.violation):
        # Only the upper half of each number counts, since logarithms differ between machines.
        bits = np.where(np.isnan(column), np.inf, column).view(np.uint64)
        crc = zlib.crc32((bits >> 32).astype("<u4").tobytes(), crc)
    return crc
