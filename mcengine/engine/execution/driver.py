"""The driver computes what a folder lacks: it hands out tasks, and passes what comes back to the collector.

Workers compute and the driver alone writes, so workers need no disk, and a task is safe to repeat.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import joblib

from mcengine.arrays import ceil_divide
from mcengine.engine.execution.collector import Collector
from mcengine.engine.execution.options import Execution
from mcengine.engine.execution.progress import progress_meter
from mcengine.engine.execution.schedule import Schedule
from mcengine.engine.execution.signals import interruptible
from mcengine.engine.execution.task import Job, Outcome, Task, TaskCell, perform
from mcengine.engine.execution.workers import Workers, dask_workers, local_workers, pickled
from mcengine.engine.planning.fingerprint import forgiving_side_effects
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.spans import Span, count
from mcengine.engine.store.folder import RunFolder
from mcengine.engine.store.inventory import Inventory
from mcengine.errors import ResultWarning, StudyError, Unfinished

_MOST_DEATHS = 3
_SECONDS_BETWEEN_COUNTS = 30.0
_TOO_FEW_TO_JUDGE = 20  # calls of a shard, which may all fail while the study as a whole works


def complete(
    request: Request,
    execution: Execution,
    folder: RunFolder,
    inventory: Inventory,
    wanted: list[Span],
    label: str = "all",
) -> None:
    """Compute and store whatever of `wanted` is missing from `inventory`, which is kept up to date."""
    for problem in inventory.damaged.values():
        warnings.warn(f"{problem}; its work is redone where needed", ResultWarning, stacklevel=3)
    plan, block, deadline = request.plan, request.study.block, execution.deadline
    missing, total = inventory.missing(plan, wanted), count(wanted)
    if not missing:
        return
    if deadline.work_began and time.time() > deadline.time:
        raise _time_is_up(count(missing), total)
    deadline.work_began = True
    calls = sum(ceil_divide(span.stop, block) - span.start // block for span in missing)
    rows_to_store = count(missing) + len(plan.cells) * plan.replications
    title, scheduler = execution.title or request.study.name, execution.scheduler
    with (
        interruptible() as raise_if_interrupted,
        local_workers(execution.jobs, calls) if scheduler is None else dask_workers(scheduler) as workers,
        progress_meter(title, total - count(missing), total, execution.progress) as advance,
        forgiving_side_effects(request.study, request.code),
    ):
        collector = Collector(folder, plan, inventory, label, rows_to_store, workers.count)
        schedule = Schedule(missing, block, workers.count, collector.proven)
        Driver(
            job=Job.of(request) if workers.in_process else pickled(Job.of(request), request.code),
            plan=plan,
            schedule=schedule,
            collector=collector,
            workers=workers,
            deadline=deadline.time,
            advance=advance,
            raise_if_interrupted=raise_if_interrupted,
        ).run()
    if total < len(plan.cells) * plan.replications and total <= _TOO_FEW_TO_JUDGE * block:
        collector.accept_failures()
    tried, first = collector.unproven()
    if tried and not schedule.has_work:
        raise StudyError(f"study {request.study.name} failed in all {tried:,} replications tried; first in {first}")
    if left := count(inventory.missing(plan, wanted)):
        raise _time_is_up(left, total)


def _time_is_up(left: int, total: int) -> Unfinished:
    return Unfinished(f"time is up with {left:,} of {total:,} replications left; the same command resumes")


@dataclass
class Driver:
    job: Job | bytes
    plan: Plan
    schedule: Schedule
    collector: Collector
    workers: Workers
    deadline: float
    advance: Callable[[int], None]
    raise_if_interrupted: Callable[[], None]

    def run(self) -> None:
        self._issued, self._warned = 0, False
        deaths = 0
        try:
            while self.schedule.has_work and self._may_issue():
                try:
                    self._round()
                except self.workers.deaths as error:
                    self.raise_if_interrupted()
                    deaths += 1
                    self._note_death(deaths, error)
        finally:
            self.collector.flush()

    def _may_issue(self) -> bool:
        # Each worker's first task is exempt, so that even the shortest time limit makes progress.
        return self._issued < self.workers.count or time.time() < self.deadline

    def _tasks(self, until: float) -> Iterator[Any]:
        while self._may_issue() and time.monotonic() < until and (taken := self.schedule.take()):
            number, spans = taken
            cells = {span.cell: TaskCell.of(self.plan, span.cell) for span in spans}
            self._issued += 1
            deadline = self.deadline if self._issued > self.workers.count else math.inf
            yield joblib.delayed(perform)(self.job, Task(number, spans, cells, deadline))

    def _round(self) -> None:
        workers, until = self.workers.count, math.inf
        if self.workers.recount is not None:
            workers, until = self.workers.recount(), time.monotonic() + _SECONDS_BETWEEN_COUNTS
            self.schedule.workers = workers
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        outcomes = parallel(self._tasks(until))
        try:
            for outcome in outcomes:
                # Before storing: an interrupt inside a study can look like that replication's failure.
                self.raise_if_interrupted()
                self._accept(outcome)
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib's advice on tasks left unused
                outcomes.close()

    def _accept(self, outcome: Outcome) -> None:
        self.collector.add(outcome.parts, outcome.seconds)
        if outcome.problem is not None:
            raise StudyError(outcome.problem)
        done = [len(draws) for draws in outcome.parts]
        self.schedule.settle(outcome.task, done, outcome.seconds, self.collector.proven)
        self.advance(sum(done))
        if outcome.used_global_generator and not self._warned:
            self._warned = True
            message = "the study uses a global random generator, so its draws cannot be reproduced; use its rng"
            warnings.warn(message, ResultWarning, stacklevel=1)

    def _note_death(self, deaths: int, error: BaseException) -> None:
        lost = self.schedule.recall()
        if deaths < _MOST_DEATHS:
            warnings.warn("a worker died; its work is being redone", ResultWarning, stacklevel=1)
            return
        where = f", last near {self.plan.describe(lost[0].cell)}, replication {lost[0].start}" if lost else ""
        raise Unfinished(
            f"workers died {deaths} times{where} (a crash in the study, or too little memory); "
            "finished work is stored, and the same command resumes"
        ) from error
