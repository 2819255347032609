"""The driver's second half: what becomes of each attempt that ends."""

import dataclasses
import itertools
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from fastrbf.evaluations.events import Asked, Cancelled, Lost, Row, Told
from fastrbf.execution import outage
from fastrbf.execution.ending import Ending, add_note, warn_and_go_on
from fastrbf.execution.outage import FailureStreak, OutageProbe, Verdict
from fastrbf.execution.policy import Policy
from fastrbf.execution.retries import in_flight, repeatable, retry, take_back
from fastrbf.execution.workers.base import AttemptLost, CutOff, Report
from fastrbf.goals.outcomes import Outcome
from fastrbf.journal.logfile import JournalError
from fastrbf.study.returns import Reading, answer
from fastrbf.study.stopping import Status, Stop
from fastrbf.study.study import Study

# Within one job. A program that always ends itself by a signal must not be run for ever.
_FREE_CUT_OFFS = 3


class Recorder:
    """Tells outcomes, queues lost points again, and takes back failures that an outage caused.

    `announce` is called after each outcome that the study is told.
    """

    def __init__(
        self,
        study: Study,
        policy: Policy,
        ending: Ending,
        announce: Callable[[], None],
    ) -> None:
        self._study, self._policy = study, policy
        self._ending, self._announce = ending, announce
        self.waiting: deque[Asked] = deque()
        # With when each began. By identity, since a control may equal a pending point.
        self.running: dict[int, tuple[Asked, float]] = {}
        self.evaluating_time = 0.0
        self.probe: OutageProbe | None = None
        self.probes_to_tell: list[Told] = []  # Paid for, and waiting while their point is pending.
        self.is_patient = True
        self._streak = FailureStreak(())
        self._recovered_at = 0.0
        self._losses = Counter(lost.row for lost in study.lost)
        self._cut_offs: Counter[Row] = Counter()

    def take_up_pending(self) -> None:
        """Queue what an earlier run left in flight, and its failures if they are to be retried."""
        study = self._study
        if self._policy.batch_size is None or self._policy.retry_failed:
            study.release_held()
        if self._policy.retry_failed:
            failed = itertools.compress(study.ledger.told, study.ledger.failed)
            retry(study, failures := [told for told in failed if told.counted])
            for told in failures:
                del self._losses[told.row]
        self._streak = FailureStreak(repeatable(study))
        self.waiting.extend(in_flight(study))

    def note_start(self, asked: Asked) -> None:
        """A worker has taken a point."""
        self.running[id(asked)] = asked, time.perf_counter()
        if self.probe is None:
            self._streak.note_start(asked.row, asked.cheap)
        else:
            self.probe.is_running = True

    @property
    def spare_budget(self) -> float:
        """What is left for evaluations that have not begun."""
        waiting = sum(not asked.cheap for asked in self.waiting)
        return self._study.context.left + waiting - len(self.probes_to_tell)

    @property
    def suspects_outage(self) -> bool:
        """Whether new points must wait for a verdict. None is sought that cannot be paid for."""
        return self.probe is not None or (
            self._streak.is_under_way and self._streak.is_suspicious(self.spare_budget)
        )

    def due_probe(self) -> Asked | None:
        """The evaluation that tests the suspicion of an outage, if it is time for one."""
        if self.probe is None and not (self.running and self._policy.batch_size):
            patience = outage.affordable_wait(self.evaluating_time)
            success = self._streak.last_success
            assert success is not None
            self.probe = OutageProbe(success, self._streak.failures()[0], patience)
        if self.probe is None or self.probe.is_running or time.perf_counter() < self.probe.due:
            return None
        return self.probe.next

    def recent_failures(self) -> list[Told]:
        """The failures that a signal to the whole job may have caused, if it comes now."""
        return self._streak.failures(since=time.perf_counter() - outage.TUNING.signal_window)

    def record(self, reports: Sequence[Report]) -> None:
        """Deal with attempts that have ended. Their outcomes reach the disk together."""
        outcomes: list[Told] = []
        now, probed = time.perf_counter(), None
        for report in reports:
            _, began = self.running.pop(id(report.asked), (None, now))
            self.evaluating_time += now - began
            if self.probe is not None and report.asked is self.probe.next:
                probed = report
            elif (told := self._outcome(report)) is None:
                continue
            elif told.outcome.gave_nothing and self._began_in_outage(began):
                self.waiting.append(report.asked)
            else:
                outcomes.append(told)
        self._keep(outcomes)
        if probed is not None and self.probe is not None:
            self._judge(self.probe, probed)

    def salvage(self, reports: Sequence[Report], signalled: bool) -> None:
        """After an interrupt, keep the outcomes of those attempts that are not yet recorded.

        A scheduler's signal can reach the objective first, and come back as any kind of failure.
        """
        suspects = [told for told in self.recent_failures() if not self._is_awaited(told.row)]
        self.running.clear()
        readings = [
            self._read(report, self._policy.skip_errors)
            for report in reports
            if report.error is None and self._is_awaited(report.asked.row)
        ]
        failures_too = not signalled and self.probe is None
        self._keep([t for t, _ in readings if t and (failures_too or not t.outcome.gave_nothing)])
        if signalled and suspects:
            self._take_back(suspects)

    def _is_awaited(self, row: Row) -> bool:
        return row in self._study.ledger.pending and row not in self._study.held

    def _read(self, report: Report, skip_errors: bool) -> Reading:
        goal = self._study.context.archive.goal
        return self._study.returns.read(report.asked, report.returned, goal, skip_errors)

    def _began_in_outage(self, began: float) -> bool:
        return began < self._recovered_at or (self.probe is not None and self.probe.is_confirmed)

    def _outcome(self, report: Report) -> Told | None:
        study, asked = self._study, report.asked
        if isinstance(report.error, AttemptLost):
            return self._retry(asked, report.error)
        told, error = None, report.error
        if isinstance(error, BrokenExecutor):  # It takes no more work, so the point stays pending.
            self.store(study.note_lost, [Lost(asked.row, "a worker died and broke the executor")])
        elif error is None:
            told, error = self._read(report, self._policy.skip_errors)
        if error is not None:
            self._fail_at(asked, error)
        return told

    def _fail_at(self, asked: Asked, error: BaseException) -> None:
        if error is not self._ending.error:
            add_note(error, f"This happened at x = {self._study.point(asked.row)!r}.")
        self._ending.fail(error, len(self.running))

    def _retry(self, asked: Asked, loss: AttemptLost) -> Told | None:
        """Queue a lost point again, or return its failure once the retries are used up."""
        row = asked.row
        self._cut_offs[row] += isinstance(loss, CutOff)
        if not isinstance(loss, CutOff) or self._cut_offs[row] > _FREE_CUT_OFFS:
            self.store(self._study.note_lost, [Lost(row, str(loss))])
            self._losses[row] += 1
            if (count := self._losses[row]) > self._policy.retries:
                return _failure(asked, f"{loss}" + f" (attempt {count})" * (count > 1))
        self.waiting.appendleft(asked)
        return None

    def _keep(self, outcomes: list[Told]) -> None:
        if not outcomes:
            return
        now = time.perf_counter()
        for told in outcomes:
            self._streak.note_end(told, now)
        if self._policy.batch_size is None:
            self.tell(outcomes)
        else:
            self.store(self._study.hold, outcomes)

    def tell(self, outcomes: Sequence[Told]) -> None:
        """Let the search use outcomes."""
        self.store(self._study.commit, outcomes, self._announce)
        for told in self.probes_to_tell[:]:
            if told.row not in self._study.ledger.pending:
                self.probes_to_tell.remove(told)
                self.store(self._study.commit, [told], self._announce)

    def store(self, write: Callable[..., Any], *arguments: Any) -> Any:
        """If the journal stays unwritable the run ends, but its last outcomes reach the result."""
        try:
            return self.wait_for_disk(write, *arguments)
        except JournalError as error:
            self._ending.fail(error, len(self.running))
            self._study.leave_journal()
            return write(*arguments)

    def wait_for_disk(self, write: Callable[..., Any], *arguments: Any) -> Any:
        """Repeat a write that the system refuses, as on a full disk, for as long as that pays."""
        waited = 0.0
        while True:
            try:
                return write(*arguments)
            except JournalError as error:
                patience = outage.affordable_wait(self.evaluating_time) * self.is_patient
                pause = outage.pause_after(waited)
                if not isinstance(error.__cause__, OSError) or waited + pause > patience:
                    raise
                if not waited:
                    warn_and_go_on(f"{error}. Trying again for up to {patience:.0f} s.")
            time.sleep(pause)
            waited += pause

    def _judge(self, probe: OutageProbe, report: Report) -> None:
        told, error = None, report.error
        if error is None:
            told, error = self._read(report, True)
        elif not isinstance(error, AttemptLost):
            self._fail_at(report.asked, error)
            return
        if isinstance(error, CutOff) and self._cut_offs[report.asked.row] < _FREE_CUT_OFFS:
            self._cut_offs[report.asked.row] += 1
            probe.is_running = False
            return
        verdict = probe.note_end(None if told is None or told.outcome.gave_nothing else told)
        if verdict is Verdict.DOWN or verdict is Verdict.RECOVERED:
            self._confirm(probe, still_down=verdict is Verdict.DOWN)
        if verdict is Verdict.RECOVERED or verdict is Verdict.POINT_FAILS:
            paid = [probe.success]
            if not probe.is_confirmed:  # Else the retry replaces a failure that was taken back.
                paid.append(told or _failure(report.asked, str(error)))
            self._resume(probe, report)
            self._pay_for([dataclasses.replace(t, phase="probe", method="") for t in paid if t])

    def _pay_for(self, probes: list[Told]) -> None:
        """Probes that met no outage are evaluations like any other, at the cost of the last."""
        self.probes_to_tell += probes
        while self.waiting and self._study.context.left < len(self.probes_to_tell):
            self.store(self._study.commit, [Cancelled(self.waiting.pop().row)])
        self.tell([])

    def _confirm(self, probe: OutageProbe, still_down: bool) -> None:
        if not probe.is_confirmed:
            probe.is_confirmed, failures = True, self._streak.failures()
            if not any(told is probe.first for told in failures):  # A late success dropped it.
                failures.insert(0, probe.first)
            self._take_back(failures)
            plan = f"Waiting up to {probe.patience:.0f} s for" if still_down else "That was"
            warn_and_go_on(
                f"{len(failures)} evaluations failed in a row ({probe.cause}), and the points are "
                f"not the cause. {plan} an outage{' to end' * still_down}. They will be made again."
            )
        if still_down and probe.waited >= probe.patience:
            self._ending.stop = Stop(
                Status.OUTAGE,
                f"Stopped by an outage: for {probe.waited:.0f} s even a point that had succeeded "
                f"failed ({probe.cause}). The failures were taken back, and a resumed run goes on "
                "from there.",
            )

    def _resume(self, probe: OutageProbe, retried: Report) -> None:
        self.probe = None
        if not probe.is_confirmed:
            self._streak.accept()
            return
        self._recovered_at = time.perf_counter()
        self.waiting = deque(asked for asked in self.waiting if asked.row != retried.asked.row)
        if self._is_awaited(retried.asked.row):
            self._streak.note_start(retried.asked.row, retried.asked.cheap)
            self.record([retried])

    def _take_back(self, failures: Sequence[Told]) -> None:
        """Make failed points pending again, as if never evaluated where that can be done."""
        self.store(take_back, self._study, failures, not self.running)
        self._streak.withdraw()
        if self._policy.batch_size is None:
            self.store(self._study.release_held)
        for told in failures:
            del self._losses[told.row]
        busy = {asked.row for asked, _ in self.running.values()}
        pending = self.store(in_flight, self._study)
        self.waiting = deque(asked for asked in pending if asked.row not in busy)


def _failure(asked: Asked, cause: str) -> Told:
    return answer(asked, Outcome(math.nan, error=cause))
