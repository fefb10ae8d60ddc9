"""Computing the part of a request that a folder lacks."""

import math
import warnings
from dataclasses import dataclass

from mcengine.engine.collector import Collector
from mcengine.engine.driver import Driver
from mcengine.engine.fingerprint import forgiving_side_effects
from mcengine.engine.folder import RunFolder
from mcengine.engine.inventory import Inventory, Span, count
from mcengine.engine.progress import progress_meter
from mcengine.engine.request import Request
from mcengine.engine.schedule import Schedule
from mcengine.engine.signals import interruptible
from mcengine.engine.workers import local_workers, pack, worker_count
from mcengine.errors import ResultWarning, StudyError, Unfinished


@dataclass(frozen=True)
class Execution:
    """How the work is done. None of it changes the draws."""

    jobs: int | None = None
    progress: bool = True
    title: str | None = None
    deadline: float = math.inf

    def __post_init__(self) -> None:
        worker_count(self.jobs)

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
        calls = sum(-(-span.stop // block) - span.start // block for span in missing)
        rows_to_store = count(missing) + len(plan.cells) * plan.replications
        title, total = self.title or request.study.name, count(wanted)
        with (
            interruptible() as raise_if_interrupted,
            local_workers(self.jobs, calls) as workers,
            progress_meter(title, total - count(missing), total, self.progress) as advance,
            forgiving_side_effects(request.study, request.code),
        ):
            collector = Collector(folder, plan, inventory, label, rows_to_store, workers.count)
            schedule = Schedule(missing, block, workers.count, collector.proven)
            job = request.job if workers.in_process else pack(request.job, request.code)
            Driver(job, plan, schedule, collector, workers.count, self.deadline, advance, raise_if_interrupted).run()
        tried, first = collector.unproven()
        if tried and not schedule.has_work:
            raise StudyError(f"study {request.study.name} failed in all {tried:,} replications tried; first in {first}")
        if left := count(inventory.missing(plan, wanted)):
            raise Unfinished(f"time is up with {left:,} of {total:,} replications left; the same command resumes")
