"""Computing the part of a request that a folder lacks."""

import math
import re
import time
import warnings
from dataclasses import dataclass, field
from typing import Any

from mcengine.checks import number_between
from mcengine.engine.execution.collector import Collector
from mcengine.engine.execution.driver import Driver
from mcengine.engine.execution.progress import progress_meter
from mcengine.engine.execution.schedule import Schedule
from mcengine.engine.execution.signals import interruptible
from mcengine.engine.execution.workers import dask_workers, local_workers, pack, worker_count
from mcengine.engine.planning.fingerprint import forgiving_side_effects
from mcengine.engine.planning.request import Request
from mcengine.engine.store.folder import RunFolder
from mcengine.engine.store.inventory import Inventory, Span, count
from mcengine.errors import InputError, ResultWarning, StudyError, Unfinished

_TOO_FEW_TO_JUDGE = 20  # calls of a shard, which may all fail while the study as a whole works
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


def deadline_after(duration: float | str | None) -> float:
    """From seconds, "45s", "90m", "2h", "1d", or Slurm's "[D-]HH:MM:SS"."""
    if duration is None:
        return math.inf
    if isinstance(duration, str):
        if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", duration.strip()):
            duration = sum(float(part or 0) * _SECONDS[unit] for part, unit in zip(clock.groups(), "dhms", strict=True))
        elif amount := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([smhd]?)", duration.strip().lower()):
            duration = float(amount[1]) * _SECONDS[amount[2]]
        else:
            raise InputError(f"max_time must read like 90, 45s, 30m, 2h or 01:30:00, got {duration!r}")
    return time.time() + number_between("max_time", duration, 0)


@dataclass(frozen=True)
class Execution:
    """How the work is done. None of it changes the draws."""

    jobs: int | None = None
    progress: bool = True
    title: str | None = None
    deadline: float = math.inf
    scheduler: Any = None

    began: list[bool] = field(default_factory=list)  # shared by copies: only the first work may ignore the deadline

    def __post_init__(self) -> None:
        worker_count(self.jobs)
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("with a scheduler, its workers do the work: leave out jobs")

    def complete(
        self, request: Request, folder: RunFolder, inventory: Inventory, wanted: list[Span], label: str = "all"
    ) -> None:
        """Compute and store whatever of `wanted` is missing from `inventory`, which is kept up to date."""
        for problem in inventory.damaged.values():
            warnings.warn(f"{problem}; its work is redone where needed", ResultWarning, stacklevel=3)
        plan, block = request.plan, request.study.block
        missing = inventory.missing(plan, wanted)
        if not missing:
            return
        if self.began and time.time() > self.deadline:
            raise _time_is_up(count(missing), count(wanted))
        self.began.append(True)
        calls = sum(-(-span.stop // block) - span.start // block for span in missing)
        rows_to_store = count(missing) + len(plan.cells) * plan.replications
        title, total = self.title or request.study.name, count(wanted)
        with (
            interruptible() as raise_if_interrupted,
            local_workers(self.jobs, calls) if self.scheduler is None else dask_workers(self.scheduler) as workers,
            progress_meter(title, total - count(missing), total, self.progress) as advance,
            forgiving_side_effects(request.study, request.code),
        ):
            collector = Collector(folder, plan, inventory, label, rows_to_store, workers.count)
            schedule = Schedule(missing, block, workers.count, collector.proven)
            job = request.job if workers.in_process else pack(request.job, request.code)
            Driver(job, plan, schedule, collector, workers, self.deadline, advance, raise_if_interrupted).run()
        if total < len(plan.cells) * plan.replications and total <= _TOO_FEW_TO_JUDGE * block:
            collector.accept_failures()
        tried, first = collector.unproven()
        if tried and not schedule.has_work:
            raise StudyError(f"study {request.study.name} failed in all {tried:,} replications tried; first in {first}")
        if left := count(inventory.missing(plan, wanted)):
            raise _time_is_up(left, total)


def _time_is_up(left: int, total: int) -> Unfinished:
    return Unfinished(f"time is up with {left:,} of {total:,} replications left; the same command resumes")
