"""The joblib loop: hand out tasks, and pass what comes back to the collector.

Workers compute and the driver alone writes, so workers need no disk, and a task is safe to repeat.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import joblib

from mcengine.engine.execution.collector import Collector
from mcengine.engine.execution.schedule import Schedule
from mcengine.engine.execution.task import Job, Order, Outcome, compute
from mcengine.engine.execution.workers import Workers
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.streams import stream_key
from mcengine.errors import ResultWarning, StudyError, Unfinished

_MOST_DEATHS = 3
_SECONDS_BETWEEN_COUNTS = 30.0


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
        plan = self.plan
        while self._may_issue() and time.monotonic() < until and (task := self.schedule.take()):
            orders = [
                Order(key, plan.cells[cell], stream_key(plan.seed, key, plan.common_random_numbers), start, stop)
                for cell, start, stop in task[1]
                for key in [plan.keys[cell]]
            ]
            self._issued += 1
            deadline = self.deadline if self._issued > self.workers.count else math.inf
            yield joblib.delayed(compute)(self.job, task[0], orders, deadline)

    def _round(self) -> None:
        count, until = self.workers.count, math.inf
        if self.workers.recount is not None:
            count, until = self.workers.recount(), time.monotonic() + _SECONDS_BETWEEN_COUNTS
            self.schedule.workers = count
        parallel = joblib.Parallel(count, return_as="generator_unordered", batch_size=1, max_nbytes=None)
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
        self.collector.add(outcome.segments, outcome.seconds)
        if outcome.problem is not None:
            raise StudyError(outcome.problem)
        done = [len(segment) for segment in outcome.segments]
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
