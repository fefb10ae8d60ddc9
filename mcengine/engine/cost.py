"""What some runs will cost, from timing a few of their replications."""

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcengine.arrays import ceil_divide
from mcengine.checks import counted
from mcengine.engine.execution.driver import driving
from mcengine.engine.execution.job import Job
from mcengine.engine.execution.options import ONE_LOCAL_WORKER
from mcengine.engine.execution.process import Ended
from mcengine.engine.execution.task import Outcome, Task, replicate
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.shards import MOST_SHARDS
from mcengine.engine.planning.spans import Span, whole_plan
from mcengine.engine.store.draws import width
from mcengine.engine.store.folder import RunFolder
from mcengine.errors import StudyError

_SHARD_SECONDS = 20 * 60  # long beside a job's start, and short enough for a scheduler's gaps
_SECONDS_A_RUN = 2.0  # for timing, if its replications are quick
_PATIENCE = 60.0
_MOST_CELLS_TIMED = 200
_FEWEST_CELLS_TIMED = 5


@dataclass(frozen=True)
class Work:
    """`runs` by folder. The `sharded` commands take --shard, and the `last` ones follow when all shards are done."""

    name: str
    runs: dict[Path, Request]
    sharded: list[list[str]]
    last: list[list[str]]


@dataclass(frozen=True)
class Cost:
    """The cost of the replications that are not stored yet, on this machine's cores.

    Attributes
    ----------
    replications, cells
        How much there is to do.
    cpu_hours, disk_bytes
        What it takes. A merge needs the disk twice over.
    shards, minutes_a_shard
        A fitting division.
    cells_timed
        How many cells the estimate comes from.
    """

    replications: int
    cpu_hours: float
    disk_bytes: int
    shards: int
    minutes_a_shard: float
    cells_timed: int
    cells: int

    def __repr__(self) -> str:
        minutes = max(math.ceil(2 * self.minutes_a_shard) + 5, 10)
        return (
            f"{counted(self.replications, 'replication')} to do; timed in {self.cells_timed:,} of "
            f"{counted(self.cells, 'cell')}\n"
            f"CPU hours  {self.cpu_hours:,.3g} on a core like this one\n"
            f"disk       {self.disk_bytes / 1e6:,.1f} MB, and twice that during the merge\n"
            f"shards     {self.shards:,}, of about {self.minutes_a_shard:.3g} minutes each\n"
            f"Nothing was written or queued. To do so, with time to spare: --shards {self.shards} "
            f"--sbatch=--time={minutes} --submit"
        )


def _timed(job: Job, task: Task, position: memoryview) -> Outcome:
    """In a worker. Finds the seconds a replication, in as many of the task's cells as time allows."""
    found, began = Outcome(findings=[]), time.monotonic()
    for cell, _, replications in task.spans:
        if len(found.findings) >= _FEWEST_CELLS_TIMED and time.monotonic() - began > _PATIENCE:
            break
        spent, done = 0.0, 0
        replicate(job, replace(task, spans=[Span(cell, 0, job.block)]), position)  # it may compile, or load data
        while not done or (spent < _SECONDS_A_RUN / len(task.spans) / 2 and done < replications):
            span = Span(cell, job.block + done, job.block + done + max(done, job.block))
            outcome = replicate(job, replace(task, spans=[span]), position)
            (draws,) = outcome.parts.values()
            spent, done = spent + outcome.seconds, done + len(draws)
            last = outcome.seconds / len(draws)  # the longest stretch, in which a task's own cost counts least
        found.findings.append(last)
        if not any(part.outputs for part in found.parts.values()):
            found.parts = outcome.parts
    return found


def _seconds_a_replication(request: Request, cells: list[int]) -> tuple[list[float], int]:
    """In the first of the cells; and how many numbers a replication returns."""
    with driving(request, ONE_LOCAL_WORKER) as driver:
        answer = driver.alone(request.plan, [Span(cell, 0, request.plan.replications) for cell in cells], _timed)
    if isinstance(answer, Ended):
        raise StudyError(f"study {request.study.name} cannot be timed: a replication ended with {answer.how}")
    (draws,) = answer.parts.values()
    if not draws.outputs:
        raise StudyError(f"study {request.study.name} failed in every replication timed: {draws.failure(0)}")
    return answer.findings, width(draws.shapes)


def estimate_cost(runs: dict[Path, Request], cores: int, shards: int | None = None) -> Cost:
    """`cores` is for each shard. Without `shards`, a fitting number is chosen."""
    replications = disk = calls = timed = total_cells = 0
    seconds = 0.0
    for path, request in runs.items():
        folder, block = RunFolder(path), request.study.block
        plan = request.plan.matched_to(folder.plans())
        inventory = folder.inventory((folder.stored() or request.manifest).identity)
        missing, numbers = inventory.missing(plan, whole_plan(plan)), width(inventory.shapes)
        left = np.zeros(len(plan.cells), np.int64)  # in calls
        for cell, start, stop in missing:
            left[cell] += ceil_divide(stop, block) - start // block
            replications += stop - start
        cells = np.random.default_rng(0).permutation(np.flatnonzero(left))[:_MOST_CELLS_TIMED].tolist()
        if cells:
            each, numbers = _seconds_a_replication(request, cells)
            seconds += np.average(each, weights=left[cells[: len(each)]]) * left.sum() * block
            timed += len(each)
        disk += len(plan.cells) * plan.replications * (8 * numbers + 1)
        calls += int(left.sum())
        total_cells += len(plan.cells)
    count = shards or max(min(math.ceil(seconds / cores / _SHARD_SECONDS), calls // cores, MOST_SHARDS), 1)
    return Cost(
        replications=replications,
        cpu_hours=float(seconds / 3600),
        disk_bytes=disk,
        shards=count,
        minutes_a_shard=float(seconds / 60 / cores / count),
        cells_timed=timed,
        cells=total_cells,
    )
