"""Turning entries into events: all of them or none, each only once, and no change in silence."""

import dataclasses
import shlex
from argparse import Namespace
from typing import Any

import numpy as np

from fastrbf.cli.lab.experiments import number_experiments
from fastrbf.cli.lab.laboratory import Laboratory
from fastrbf.cli.lab.matching import match_rows
from fastrbf.cli.lab.results import Change, Comparison, LabResult
from fastrbf.cli.points import entry_error, rows_of
from fastrbf.cli.sheets.results import Entry
from fastrbf.cli.text import as_text, listed
from fastrbf.evaluations.events import Asked, Cancelled, Event, Row, Told, withdrawals
from fastrbf.goals.outcomes import Outcome
from fastrbf.study.reader import with_noise
from fastrbf.study.rounding import answered_row


class Intake:
    """One command's entries on their way into a journal, and what became of them."""

    def __init__(self, laboratory: Laboratory, flags: Namespace) -> None:
        self._lab, self._space, self._flags = laboratory, laboratory.study.space, flags
        self._comparison = Comparison(laboratory.study.space)
        self._experiments = number_experiments(laboratory.study.events)
        self._waiting = dict(laboratory.study.ledger.pending)
        self._sizes = laboratory.output_sizes()
        self._events: list[Event] = []
        self._conflicts: list[str] = []
        self._may_repeat = False
        self.added: list[LabResult] = []
        self.known = 0
        self.outside: list[int] = []
        self.notes: list[str] = []

    def enter(self, entries: list[Entry]) -> None:
        """Store what is new in the entries, or raise an error and store nothing."""
        self._fit_sizes(entries)
        seen: dict[int, Entry] = {}
        for entry in entries:
            if entry.id is not None and seen.setdefault(entry.id, entry)[1:] != entry[1:]:
                raise self._error(
                    entry,
                    f"experiment {entry.id} is in row {seen[entry.id].row} too, with other "
                    "entries. Leave the id of a repeat empty.",
                )
        answered = {id(self._experiments[k].told) for k in seen if k in self._experiments}
        for id_, entry in seen.items():
            self._answer(id_, entry)
        self._enter_unnumbered([entry for entry in entries if entry.id is None], answered)
        if self._conflicts:
            raise ValueError(self._describe_conflicts())
        told = [(e.row, e.outcome) for e in self._events if isinstance(e, Told)]
        self._lab.study.returns.check(told, self._lab.study.context.archive.goal)
        self._lab.study.report(self._events)

    def _fit_sizes(self, entries: list[Entry]) -> None:
        for label in {label for entry in entries for label in entry.results}:
            name, _, index = label.removesuffix("]").rpartition("[")
            if self._sizes and label not in self._sizes and name in self._sizes:
                self._sizes[name] = max(self._sizes[name], int(index) + 1)

    def _answer(self, id_: int, entry: Entry) -> None:
        if (experiment := self._experiments.get(id_)) is None:
            hint = "`fastrbf status` lists the open ones"
            raise self._error(entry, f"there is no experiment {id_}: {hint}")
        if experiment.cancelled:
            hint = "give its settings, without an id"
            raise self._error(entry, f"experiment {id_} was cancelled or withdrawn: {hint}")
        before = (experiment.told or experiment.asked).row
        (row,) = self._rows([entry._replace(point=self._lab.study.point(before) | entry.point)])
        moved = self._comparison.moved(before, row)
        if moved and not self._is_allowed(entry, row):
            return
        result = LabResult(row if moved else before, entry.results, entry.noise)
        if experiment.told is None:
            self._add(entry, result, experiment.asked)
        else:
            self._update(entry, result, experiment.told, f"experiment {id_} already has a result")

    def _enter_unnumbered(self, entries: list[Entry], answered: set[int]) -> None:
        rows = self._rows(entries)
        results = {
            entry.row: LabResult(row, entry.results, entry.noise)
            for entry, row in zip(entries, rows, strict=True)
        }
        told = self._lab.study.context.archive.told if self._flags.csv and entries else []
        stored = {k: LabResult.stored(t) for k, t in enumerate(told) if id(t) not in answered}
        same, edited, gone = match_rows(results, stored, self._comparison)
        # Only a sheet that was entered before can have been edited since.
        is_familiar = bool(same or self.known) or self._flags.edits == "correct"
        holds = self._space.holds(np.reshape(rows, (-1, self._space.n_variables)))
        repeats = []
        for entry, is_inside in zip(entries, holds, strict=True):
            result, place = results[entry.row], edited.get(entry.row)
            if entry.row in same:
                self._update(entry, result, told[same[entry.row]], "")
            elif not is_inside and not self._is_allowed(entry, result.row):
                continue
            elif place is not None and is_familiar and self._flags.edits != "repeat":
                self._may_repeat = True
                self._update(entry, result, told[place], "it is a stored result with a change")
            else:
                repeats += [entry.row] * (place is not None and self._flags.edits is None)
                self._add(entry, result, self._asked_for(result.row))
        self._note_leftovers(repeats, [stored[place] for place in gone if not told[place].counted])

    def _rows(self, entries: list[Entry]) -> list[Row]:
        return rows_of(self._space, entries, self._flags.csv, told=True)

    def _is_allowed(self, entry: Entry, row: Row) -> bool:
        """A setting out of bounds is more often a slip than not, so the user must confirm it."""
        if self._flags.outside == "keep" or self._space.holds(np.array(row)):
            return True
        if self._flags.outside == "skip":
            self.outside.append(entry.row)
            return False
        try:
            self._space.to_rows(self._lab.study.point(row))
        except ValueError as error:
            skip = ", and --skip-outside leaves them out" * bool(self._flags.csv)
            hint = f"--keep-outside lets such results inform the model{skip}"
            raise self._error(entry, f"{error} ({hint})") from None
        return True

    def _asked_for(self, row: Row) -> Asked | None:
        """The open experiment that has the very settings of a result without an id.

        A result near one is the user's own: only an id can say that it was rounded.
        """
        same = (p.asked for at, p in self._waiting.items() if not self._comparison.moved(at, row))
        return next(same, None)

    def _add(self, entry: Entry, result: LabResult, asked: Asked | None) -> None:
        counted = self._flags.command == "tell" or asked is not None
        phase = asked.phase if asked else "told" if counted else "given"
        method = asked.method if asked else ""
        told = Told(result.row, self._outcome(entry, result), phase, counted, method=method)
        pending = self._waiting.pop(asked.row, None) if asked else None
        if asked is not None and asked.row != result.row:
            self._events.append(Cancelled(asked.row))
            rounded = pending and answered_row(self._space, result.row, {asked.row: pending})
            told = dataclasses.replace(told, answers=rounded or None)
        self._events.append(told)
        self.added.append(result)

    def _update(self, entry: Entry, result: LabResult, old: Told, clash: str) -> None:
        earlier = LabResult.stored(old)
        if not (changes := self._comparison.changes(earlier, result)):
            self.known += 1
            return
        is_completion = all(change.fills_gap for change in changes)
        if not is_completion and self._flags.edits != "correct":
            self._conflicts.append(str(self._error(entry, f"{clash}: {_described(changes)}")))
            return
        outcome = self._outcome(entry, result.updating(earlier))
        new = dataclasses.replace(old, row=result.row, outcome=outcome)
        self._events += [*withdrawals(self._lab.study.events, [old]), new]
        which = f"row {entry.row}" if entry.id is None else f"experiment {entry.id}"
        self.notes.append(
            f"Completed {which} with {listed([change.name for change in changes], 5)}"
            if is_completion
            else f"Corrected {which}: {_described(changes)}"
        )

    def _outcome(self, entry: Entry, result: LabResult) -> Outcome:
        try:
            return with_noise([(result.row, result.outcome(self._sizes))], result.noise)[0][1]
        except ValueError as error:
            raise self._error(entry, error) from None

    def _note_leftovers(self, repeats: list[int], gone: list[LabResult]) -> None:
        if repeats:
            self.notes.append(
                f"Taken as repeats of stored results with another value: row {listed(repeats)}. "
                "If they replace those, take those back with `fastrbf withdraw`."
            )
        if gone:
            self.notes.append(
                f"{len(gone)} stored result(s) are no longer in this sheet, and still count. "
                f"`fastrbf withdraw` takes one back, such as: {self._words(gone[0])}"
            )

    def _words(self, result: LabResult) -> str:
        entries = self._lab.study.point(result.row) | dict(list(result.known.items())[:1])
        return shlex.join(f"{name}={as_text(value)}" for name, value in entries.items())

    def _describe_conflicts(self) -> str:
        lines = ["this conflicts with the journal, so nothing was stored.", *self._conflicts[:20]]
        lines += [f"and {len(self._conflicts) - 20} more"] * (len(self._conflicts) > 20)
        text = "\n  ".join(lines) + "\nTo replace the stored results, whose old records are kept:"
        text += f"\n  {self._flags.line} --correct"
        if self._may_repeat:
            return f"{text}\nIf they are further experiments:\n  {self._flags.line} --repeat"
        return f"{text}\nEnter a repeated experiment by its settings, without an id."

    def _error(self, entry: Entry, cause: Any) -> ValueError:
        return entry_error(entry, self._flags.csv, cause)


def _described(changes: list[Change]) -> str:
    return "; ".join(map(str, changes[:5])) + "; ..." * (len(changes) > 5)
