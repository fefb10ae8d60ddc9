"""The driver: it hands out tasks through joblib, and passes on what comes back.

Workers compute and the driver alone writes, so workers need no disk, and a task is safe to repeat.
"""

import contextlib
import functools
import math
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from mcengine.engine.execution.isolation import Isolation, Rules, perform_on_worker
from mcengine.engine.execution.job import Job, pickled
from mcengine.engine.execution.schedule import Schedule
from mcengine.engine.execution.task import Outcome, Task, TaskCell, perform
from mcengine.engine.execution.workers import Workers
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.spans import Span
from mcengine.engine.store.draws import Draws
from mcengine.errors import ResultWarning, StudyError, Unfinished
from mcengine.simd.compiler.layout import WIDTH

_MOST_DEATHS = 5  # for each worker, with no work done in between
_SECONDS_BETWEEN_COUNTS = 30.0


class Driver(contextlib.AbstractContextManager["Driver"]):
    """After a worker's death, or with a timeout, it performs each task in a watched process."""

    def __init__(
        self, request: Request, workers: Workers, board: Path | None, raise_if_interrupted: Callable[[], None]
    ) -> None:
        self._request, self.workers, self._board = request, workers, board
        self._raise_if_interrupted = raise_if_interrupted
        self._isolation = Isolation()
        self._isolated, self._repeated, self._deaths, self._warned = False, False, 0, False
        self._files: dict[str, str] = {}
        self.at_work: tuple[Plan, Schedule] | None = None
        if request.timeout is not None and not self.isolate():
            raise StudyError("a timeout needs a study that can be sent to another process, and this one cannot be")

    def __exit__(self, *_: object) -> None:
        self._isolation.close()

    @functools.cached_property
    def _job(self) -> Job:
        return Job.of(self._request)

    @functools.cached_property
    def _pickled(self) -> bytes:
        return pickled(self._request)

    def isolate(self) -> bool:
        """False if the study cannot leave this process."""
        with contextlib.suppress(StudyError):
            self._isolated = bool(self._pickled)
        return self._isolated

    def perform_here(self, plan: Plan, span: Span) -> Outcome | None:
        """As a check on other processes, which have a copy of the study and none of this one's settings."""
        in_copy = self._isolated or not self.workers.in_process
        if not in_copy or self.workers.on_cluster or self._request.programs or not self._request.reach.namespaces:
            return None
        return perform(self._job, Task(0, [span], {span.cell: TaskCell.of(plan, span.cell)}))

    def drive(
        self, plan: Plan, schedule: Schedule, accept: Callable[[list[Span], Outcome], bool], deadline: float = math.inf
    ) -> None:
        """`accept` gets each outcome with its parts' spans, and says whether any replication has yet succeeded."""
        self.at_work, self._issued, self._deadline = (plan, schedule), 0, deadline
        while schedule.has_work and self._may_issue():
            try:
                self._round(plan, schedule, accept)
            except self.workers.deaths:
                self._raise_if_interrupted()
                schedule.recall()
                for position in self._board.glob("*") if self._board else ():
                    position.unlink(missing_ok=True)
                self._note_deaths(1)
                self._isolated, self._repeated = True, False

    def _may_issue(self) -> bool:
        # Each worker's first task is exempt, so that even the shortest time limit makes progress.
        return self._issued < self.workers.count or time.time() < self._deadline

    def _tasks(self, plan: Plan, schedule: Schedule, until: float, issued: dict[int, Task]) -> Iterator[Any]:
        isolated, study = self._isolated, self._request.study
        rules = Rules(study.block, WIDTH if study.compiled else 1, self._request.timeout)
        while isolated == self._isolated and self._may_issue() and time.monotonic() < until:
            if not (taken := schedule.take()):
                return
            number, spans = taken
            self._issued += 1
            task = issued[number] = Task(
                number=number,
                spans=spans,
                cells={span.cell: TaskCell.of(plan, span.cell) for span in spans},
                deadline=self._deadline if self._issued > self.workers.count else math.inf,
                repeat=not self._repeated,
                board=self._board,
                shares_process=self.workers.on_cluster and not isolated,
            )
            self._repeated = True
            if isolated:
                watch = perform_on_worker if self.workers.on_cluster else self._isolation.perform
                yield joblib.delayed(watch)(self._pickled, task, rules)
            else:
                yield joblib.delayed(perform)(self._job if self.workers.in_process else self._pickled, task)

    def _round(self, plan: Plan, schedule: Schedule, accept: Callable[[list[Span], Outcome], bool]) -> None:
        workers, until = self.workers.count, math.inf
        if self.workers.recount is not None:
            workers, until = self.workers.recount(), time.monotonic() + _SECONDS_BETWEEN_COUNTS
            schedule.workers = workers
        if not self.workers.in_process:
            _ = self._pickled  # here, since joblib may take tasks in another thread
        backend = "threading" if self._isolated and not self.workers.on_cluster else None
        parallel = joblib.Parallel(workers, backend, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        issued: dict[int, Task] = {}
        outcomes = parallel(self._tasks(plan, schedule, until, issued))
        try:
            for outcome in outcomes:
                # Before storing: an interrupt inside a study can look like that replication's failure.
                self._raise_if_interrupted()
                self._settle(issued.pop(outcome.task), outcome, schedule, accept)
        except BaseException:
            if backend:
                self._isolation.close()  # joblib's threads are waiting for these
            raise
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib's advice on tasks left unused
                outcomes.close()

    def _settle(
        self, task: Task, outcome: Outcome, schedule: Schedule, accept: Callable[[list[Span], Outcome], bool]
    ) -> None:
        if outcome.problem is not None:
            raise StudyError(outcome.problem)
        outcome.files, self._files = self._files | outcome.files, self._files | outcome.files  # a replay's count too
        self._isolated |= outcome.needs_isolation
        if task.repeat and outcome.repeated is None:
            self._repeated = False
        if outcome.deaths:
            self._note_deaths(outcome.deaths)
        elif outcome.parts or outcome.fatal:
            self._deaths = 0
        if outcome.fatal is None:
            succeeded = accept(task.spans, outcome)
            schedule.settle(task.number, list(map(len, outcome.parts)), outcome.seconds, succeeded)
            return
        span, text = outcome.fatal
        rows = range(span.stop - span.start)
        outcome.parts = [
            Draws(task.cells[span.cell].key, span.start, np.ones(len(rows), bool), {}, dict.fromkeys(rows, text))
        ]
        accept([span], outcome)
        schedule.settle_one(task.number, span)

    def _note_deaths(self, deaths: int) -> None:
        self._deaths += deaths
        if self._deaths >= _MOST_DEATHS * self.workers.count:
            raise Unfinished(
                f"workers died {self._deaths} times with no replication at fault (too little memory, or killed from "
                "outside); finished work is stored, and the same command resumes"
            )
        if not self._warned:
            self._warned = True
            warnings.warn("a worker died; its work is being redone", ResultWarning, stacklevel=1)
