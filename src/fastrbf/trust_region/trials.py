"""A descent's points that are being evaluated."""

from typing import Generic, TypeVar

from fastrbf.evaluations.events import Row
from fastrbf.evaluations.ledger import Ledger

Note = TypeVar("Note")


class Trials(dict[Row, Note], Generic[Note]):
    """A note on each pending point, in the order proposed."""

    def finished(self, ledger: Ledger) -> list[tuple[Note, int]]:
        """Remove those that are no longer pending. Return the evaluated ones with their indices."""
        found = []
        for row in list(self):
            if row not in ledger.pending:
                note = self.pop(row)
                if (index := ledger.find_row(row)) is not None:
                    found.append((note, index))
        return found
