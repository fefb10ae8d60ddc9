"""What a worker does with a task: call the study for some spans, and note all that happens."""

import contextlib
import functools
import math
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcengine.arrays import ceil_divide
from mcengine.checks import one_line
from mcengine.engine.execution import compiled
from mcengine.engine.execution import job as jobs
from mcengine.engine.execution.caught_warnings import Caught, catching, tally
from mcengine.engine.execution.job import Job
from mcengine.engine.execution.outputs import Rows
from mcengine.engine.execution.position import CELL, IDLE, PULSE, REPLICATION
from mcengine.engine.planning.grid import Cell
from mcengine.engine.planning.opened_files import noting_files
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.spans import Span
from mcengine.engine.planning.streams import Streams
from mcengine.engine.store.draws import Draws, Warned

# A task hands back what it has at these limits, which bounds both memory and the work that a kill loses.
_LONGEST_TASK = 1.0
_MOST_VALUES_A_TASK = 1_000_000


class TaskCell(NamedTuple):
    key: str
    parameters: Cell
    stream: int
    title: str


@dataclass(frozen=True)
class Task:
    """Some spans, with what a worker needs to know of their cells. It is not begun after its deadline."""

    spans: list[Span]
    cells: dict[int, TaskCell]
    work: "Work"
    timeout: float  # for one call
    deadline: float

    @classmethod
    def of(
        cls, plan: Plan, spans: list[Span], work: "Work", timeout: float | None, deadline: float = math.inf
    ) -> "Task":
        cells = {
            cell: TaskCell(plan.keys[cell], plan.cells[cell], plan.stream(cell), plan.describe(cell))
            for cell, _, _ in spans
        }
        return cls(spans, cells, work, timeout or math.inf, deadline)


@dataclass
class Outcome:
    """`parts` has the draws of each span that was begun, under as much of it as was done."""

    parts: dict[Span, Draws] = field(default_factory=dict)
    seconds: float = 0.0
    files: dict[str, str] = field(default_factory=dict)
    passing_warnings: list[Warned] = field(default_factory=list)  # not given again, so not a replication's
    machine: str = ""
    fatal: bool = False  # did its call end its worker, or its time?
    findings: Any = None  # of a check


# What a worker does with a task. It shows its position in the numbers that it is given.
Work: TypeAlias = Callable[[Job, Task, memoryview], Outcome]


def replicate(job: Job, task: Task, position: memoryview) -> Outcome:
    outcome = Outcome()
    if job.programs is not None:  # it can draw from nothing else, and it gives no warnings
        with job.threads.limit(limits=1) if job.programs.call_python else contextlib.nullcontext():
            return _Caller(job, Streams(), position, [], outcome).do(task)

    def work(streams: Streams) -> Outcome:
        with catching() as caught, noting_files(job.home, outcome.files):
            return _Caller(job, streams, position, caught, outcome).do(task)

    return job.seeded(work)


class _Caller:
    def __init__(self, job: Job, streams: Streams, position: memoryview, caught: Caught, outcome: Outcome) -> None:
        self._job, self._streams, self._position, self._caught, self._outcome = job, streams, position, caught, outcome

    def do(self, task: Task) -> Outcome:
        began, room = time.perf_counter(), _MOST_VALUES_A_TASK
        self._outcome.parts = {}
        for span in task.spans:
            draws = self._replicate(task.cells[span.cell], span, began + _LONGEST_TASK, room)
            self._position[REPLICATION] = IDLE
            self._outcome.parts[span._replace(stop=span.start + len(draws))] = draws
            room -= draws.size(draws.shapes)
            if span.start + len(draws) < span.stop or room <= 0 or time.perf_counter() > began + _LONGEST_TASK:
                break
        self._outcome.seconds = time.perf_counter() - began
        return self._outcome

    def _replicate(self, cell: TaskCell, span: Span, until: float, room: int) -> Draws:
        job, position, caught, clock = self._job, self._position, self._caught, time.perf_counter
        position[CELL] = span.cell
        position[PULSE] += 1
        if job.programs is not None:
            return compiled.replicate(job, cell.parameters, cell.key, cell.stream, span, position, until, room)
        block, call, seeded = job.block, job.bind(cell.parameters), job.randomness.seeded
        first, stop = span.start // block, ceil_divide(span.stop, block)
        rows = Rows(block, (stop - first) * block, room)
        keep = functools.partial(rows.keep_arrays, leading=(block,)) if job.batch else rows.keep
        done, raised_at = 0, ""
        for rng in self._streams.each(cell.stream, first, stop):
            position[REPLICATION] = first * block + done
            if seeded:
                job.randomness.seed(self._streams.words)
            returned = _attempt(call, rng)
            if caught or type(returned) is _Raised:
                returned = self._second_look(call, returned)
            if type(returned) is _Raised:
                rows.fail(done, returned.text)
                raised_at = raised_at if done else returned.where
            else:
                keep(done, returned)
            if caught:
                rows.warn(done, tally(caught))
            done += block
            if done >= rows.capacity or clock() > until:
                break
        draws = rows.draws(done).rows(span.start - first * block, span.stop - first * block)
        draws.raised_at = raised_at
        return draws

    def _second_look(self, call: Callable[[np.random.Generator], Any], returned: Any) -> Any:
        """Repeat a call whose trouble may be its process's: a lack of memory, or a warning given only once."""
        before = tally(list(self._caught))
        short_of_memory = type(returned) is _Raised and returned.text.startswith("MemoryError")
        if not short_of_memory and all(entry.kind in self._job.warning_kinds for entry in before):
            return returned
        self._caught.clear()
        self._position[PULSE] += 1
        rng = self._streams.restart()
        self._job.randomness.seed(self._streams.words)
        returned = _attempt(call, rng)
        again = {entry.kind for entry in tally(list(self._caught))}
        self._job.warning_kinds |= again
        self._outcome.passing_warnings += [entry for entry in before if entry.kind not in again]
        return returned


class _Raised(NamedTuple):
    text: str
    where: str


def _attempt(call: Callable[[np.random.Generator], Any], rng: np.random.Generator) -> Any:
    try:
        return call(rng)
    except (Exception, SystemExit) as error:
        frames = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        outside = [(file, line) for file, line in frames if file not in (__file__, jobs.__file__)]
        own = [(file, line) for file, line in outside if file == outside[0][0]]
        return _Raised(one_line(error), f" ({Path(own[-1][0]).name}, line {own[-1][1]})" if own else "")
