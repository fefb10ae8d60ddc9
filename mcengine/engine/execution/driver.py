"""The driver: it hands out tasks through joblib, passes on what comes back, and finds the call that ends a worker.

Workers compute and the driver alone writes, so workers need no disk, and a task is safe to repeat.
"""

import contextlib
import datetime
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import joblib
import numpy as np

from mcengine.cores import worker_count
from mcengine.engine.execution.options import Execution
from mcengine.engine.execution.pool import Pool, Workers
from mcengine.engine.execution.position import Position
from mcengine.engine.execution.process import Answer, Ended
from mcengine.engine.execution.schedule import Schedule
from mcengine.engine.execution.signals import interruptible
from mcengine.engine.execution.task import Outcome, Task, Work, replicate
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.spans import Span
from mcengine.engine.store.draws import DIED, TIMED_OUT, Draws
from mcengine.errors import ResultWarning, Unfinished
from mcengine.simd.compiler.layout import WIDTH

# Gets each outcome, and says whether any replication has yet succeeded.
Accept: TypeAlias = Callable[[Outcome], bool]

_MOST_DEATHS = 5  # for each worker, with no work done in between
_FIRST_NOTICE = 10.0  # seconds
_FROM_OUTSIDE = ("SIGTERM", "SIGINT", "SIGHUP")


@contextlib.contextmanager
def driving(request: Request, execution: Execution, calls: int = 1) -> Iterator["Driver"]:
    """With no more workers than there are `calls` to make."""
    with interruptible() as raise_if_interrupted:
        workers: Workers
        if execution.scheduler is None:
            workers = Pool(request, min(worker_count(execution.jobs), calls))
        else:
            from mcengine.engine.execution.cluster import Cluster

            workers = Cluster(request, execution.scheduler)
        with contextlib.closing(workers):
            names_stalls = execution.progress and execution.title is None  # our own tables only compile
            yield Driver(request, workers, raise_if_interrupted, names_stalls)


class Driver:
    def __init__(
        self, request: Request, workers: Workers, raise_if_interrupted: Callable[[], None], names_stalls: bool
    ) -> None:
        self._request, self._workers, self._raise_if_interrupted = request, workers, raise_if_interrupted
        self._patience = _FIRST_NOTICE if names_stalls else math.inf
        self._deaths, self._warned = 0, False
        self._files: dict[str, str] = {}
        self.count = workers.replenish()

    def alone(self, plan: Plan, spans: list[Span], work: Work = replicate, timeout: float | None = None) -> Answer:
        """Perform one task on a new worker."""
        task = Task.of(plan, spans, work, timeout or self._request.timeout)
        answer = self._workers.perform(task, self._name_stall, alone=True)
        self._raise_if_interrupted()
        return answer

    def drive(self, plan: Plan, schedule: Schedule, work: Work, accept: Accept, deadline: float = math.inf) -> None:
        self._issued, self._deadline = 0, deadline
        while schedule.has_work and self._may_issue():
            self.count = schedule.workers = self._workers.replenish()
            parallel = joblib.Parallel(self.count, "threading", return_as="generator_unordered", batch_size=1)
            answers = parallel(self._tasks(plan, schedule, work))
            try:
                for task, answer in answers:
                    self._raise_if_interrupted()
                    if isinstance(answer, Exception):
                        raise answer
                    schedule.workers = self._workers.replenish()
                    self._settle(plan, schedule, accept, task, answer)
            finally:
                with warnings.catch_warnings(action="ignore"):  # joblib's advice on tasks left unused
                    answers.close()

    def _may_issue(self) -> bool:
        # Each worker's first task is exempt, so that even the shortest time limit makes progress.
        return self._issued < self.count or time.time() < self._deadline

    def _tasks(self, plan: Plan, schedule: Schedule, work: Work) -> Iterator[Any]:
        """They end early if a cluster has grown, so that more can be under way."""
        while schedule.workers <= self.count and self._may_issue() and (spans := schedule.take()):
            deadline = self._deadline if self._issued >= self.count else math.inf
            self._issued += 1
            yield joblib.delayed(self._perform)(Task.of(plan, spans, work, self._request.timeout, deadline))

    def _perform(self, task: Task) -> tuple[Task, Answer | Exception]:
        """Never raises: joblib would drop other tasks' finished results."""
        try:
            return task, self._workers.perform(task, self._name_stall)
        except Exception as error:
            return task, error

    def _name_stall(self, task: Task, at: Position | None, seconds: float) -> None:
        if seconds >= self._patience:
            self._patience *= 3  # a study whose replications are all slow is soon left in peace
            cell, replication, _ = at or task.spans[0]
            where = f"{task.cells[cell].title}, replication {replication}"
            subject = where if at else f"the task from {where}"
            taken = datetime.timedelta(seconds=round(seconds))
            print(f"{subject} has run for {taken}; a timeout fails one that hangs", file=sys.stderr, flush=True)

    def _settle(self, plan: Plan, schedule: Schedule, accept: Accept, task: Task, answer: Answer) -> None:
        done: list[Span] = []
        seconds = 0.0
        for outcome in [answer] if isinstance(answer, Outcome) else self._after_end(plan, task, answer):
            if outcome.parts:
                self._deaths = 0
            outcome.files = self._files = self._files | outcome.files  # those that a replay read count too
            if accept(outcome):
                schedule.note_success()
            done += outcome.parts
            seconds += outcome.seconds
        schedule.settle(task.spans, done, seconds)

    def _after_end(self, plan: Plan, task: Task, ended: Ended) -> Iterator[Outcome]:
        """The calls that were under way, each made alone."""
        calls, explained = self._under_way(task, ended), ended.how == TIMED_OUT
        for call in calls:
            if (outcome := self._tried_alone(plan, call, [ended] if len(calls) == 1 else [])) is None:
                break
            explained |= outcome.fatal
            yield outcome
        if not explained:
            self._note_death()

    def _under_way(self, task: Task, ended: Ended) -> list[Span]:
        """The calls that may have ended a worker. A compiled study makes several side by side."""
        if ended.at is None or ended.how in _FROM_OUTSIDE:
            return []
        cell, first, _ = ended.at
        block = self._request.study.block
        at_once = WIDTH if self._request.study.compiled else block
        span = next(own for own in task.spans if own.cell == cell and own.start < first + block and first < own.stop)
        starts = range(first, min(first + at_once, span.stop), block)
        return [Span(cell, max(start, span.start), min(start + block, span.stop)) for start in starts]

    def _tried_alone(self, plan: Plan, call: Span, ends: list[Ended]) -> Outcome | None:
        """Its draws, or its failure if it ends new workers too. None if something else ends one."""
        while not ends or len(ends) < _ends_to_fail(ends[-1].how):
            answer = self.alone(plan, [call])
            if isinstance(answer, Outcome):
                return answer
            if answer.at is None or answer.how in _FROM_OUTSIDE:
                return None
            ends.append(answer)
        rows, text = range(call.stop - call.start), _failure(ends[-1].how, self._request.timeout)
        failed = Draws(np.ones(len(rows), bool), {}, dict.fromkeys(rows, text))
        return Outcome({call: failed}, machine=ends[-1].machine, fatal=True)

    def _note_death(self) -> None:
        self._deaths += 1
        if self._deaths >= _MOST_DEATHS * self.count:
            raise Unfinished(
                f"workers died {self._deaths} times with no replication at fault (too little memory, or killed from "
                "outside); finished work is stored, and the same command resumes"
            )
        if not self._warned:
            self._warned = True
            warnings.warn("a worker died; its work is being redone", ResultWarning, stacklevel=1)


def _ends_to_fail(how: str) -> int:
    """How often a call must end a worker in this way, before it counts as failed."""
    if how == TIMED_OUT:
        return 1
    if how == "SIGKILL":  # it may be an operator's, or that of a system out of memory
        return 3
    return 2


def _failure(how: str, timeout: float | None) -> str:
    if how == TIMED_OUT:
        return f"{TIMED_OUT}: still running after {timeout:g} seconds"
    return f"{DIED}: it ended its process with {how}" + (", as a lack of memory does" if how == "SIGKILL" else "")
