"""Completing a folder: check that it holds the run that is asked for, and compute what it lacks."""

import contextlib
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from mcengine.arrays import ceil_divide
from mcengine.checks import counted
from mcengine.engine.execution.collector import Collector
from mcengine.engine.execution.driver import Driver
from mcengine.engine.execution.options import Execution
from mcengine.engine.execution.plain_python import compare_with_python
from mcengine.engine.execution.progress import progress_meter
from mcengine.engine.execution.sampling import stored_plan
from mcengine.engine.execution.schedule import Schedule
from mcengine.engine.execution.signals import interruptible
from mcengine.engine.execution.stalls import naming_stalls, position_board
from mcengine.engine.execution.task import Outcome
from mcengine.engine.execution.verification import Effort, Verifier
from mcengine.engine.execution.workers import dask_workers, local_workers
from mcengine.engine.planning.changes import Changes, DifferentRun, changes_since, continued
from mcengine.engine.planning.fingerprint import forgiving_side_effects
from mcengine.engine.planning.locate import reference_to
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.shards import Shard
from mcengine.engine.planning.spans import Span, count, whole_plan
from mcengine.engine.store.folder import WHOLE_RUN, RunFolder
from mcengine.engine.store.inventory import Inventory
from mcengine.errors import ResultWarning, StudyError, Unfinished

_TOO_FEW_TO_JUDGE = 20  # calls of a shard, which may all fail while the study as a whole works
_OTHER_PIECES = 2  # of other shards, for a shard to compare its own behaviour with

_UNCHANGED, _UPGRADED, _CHANGED = Effort(2, 32, 0.5), Effort(3, 256, 3.0), Effort(8, 1024, 20.0)
_ACCEPT = "If the stored draws are still right, --accept-change checks a sample and goes on; or use another folder"


@contextlib.contextmanager
def completed(
    request: Request, execution: Execution, folder: RunFolder, shard: Shard | None = None
) -> Iterator[tuple[Manifest, Inventory]]:
    """Yield once the folder has all of the request's plan, or of one shard of it. The caller holds the folder."""
    with folder.claimed(request.manifest, reference_to(request.study)) as stored:
        completion = _Completion(request, execution, folder, stored, shard)
        yield completion.run(), completion.inventory


def admit(request: Request, execution: Execution, folder: RunFolder) -> None:
    """Only check that the stored draws are those that the request would give, and record any upgrade."""
    with folder.claimed(request.manifest, reference_to(request.study)) as stored:
        _Completion(request, execution, folder, stored, None).run(compute=False)


def refuse_changes(folder: RunFolder, changes: Changes) -> None:
    if changes.by_user:
        raise DifferentRun(folder.path, changes.by_user, _ACCEPT)


@dataclass
class _Completion:
    request: Request
    execution: Execution
    folder: RunFolder
    stored: Manifest
    shard: Shard | None

    def __post_init__(self) -> None:
        manifest, shard = self.request.manifest, self.shard
        self._wanted = shard.spans(manifest) if shard else whole_plan(manifest.plan)
        self._label = shard.label(manifest) if shard else WHOLE_RUN
        self.inventory = self.folder.inventory(self.stored.identity, shard.ignores(manifest) if shard else None)
        self._include_other_shards()

    def _include_other_shards(self) -> None:
        if self.shard:
            known = {source.path for source in self.inventory.sources} | self.inventory.damaged.keys()
            others = [path for path in self.folder.pieces() if path not in known]
            self.inventory.include(others[:: max(1, len(others) // _OTHER_PIECES)][:_OTHER_PIECES])

    def run(self, compute: bool = True) -> Manifest:
        request, deadline = self.request, self.execution.deadline
        changes = changes_since(self.stored, request, self.inventory.files)
        if not self.execution.accept_change:
            refuse_changes(self.folder, changes)
        manifest = continued(self.stored, request, changes)
        missing = self.inventory.missing(request.plan, self._wanted) if compute else []
        for problem in self.inventory.damaged.values() if compute else ():
            warnings.warn(f"{problem}; its work is redone where needed", ResultWarning, stacklevel=1)
        if missing and deadline.work_began and time.time() > deadline.time:
            raise _time_is_up(count(missing), count(self._wanted))
        if missing or changes:
            held = stored_plan(self.inventory, [request.plan, self.stored.plan])
            request.compile(held)
            with self._driver(missing) as driver:
                verifier = Verifier(request, driver)
                self._check_stored(verifier, held, changes)
                self.folder.record(manifest, reference_to(request.study))
                if missing:
                    deadline.work_began = True
                    self._compute(driver, verifier, missing)
        # Also because a shard that failed may have withdrawn the record.
        self.folder.record(manifest, reference_to(request.study))
        return manifest

    @contextlib.contextmanager
    def _driver(self, missing: list[Span]) -> Iterator[Driver]:
        request, execution, block = self.request, self.execution, self.request.study.block
        calls = sum(ceil_divide(span.stop, block) - span.start // block for span in missing) or 1
        local = execution.scheduler is None
        with (
            interruptible() as raise_if_interrupted,
            self.folder.marked(self._label) as died,
            local_workers(execution.jobs, calls) if local else dask_workers(execution.scheduler) as workers,
            position_board(local) as board,
            forgiving_side_effects(request.study, request.plan.objects, request.code),
            Driver(request, workers, board, raise_if_interrupted) as driver,
            naming_stalls(driver, board, execution.progress and execution.title is None),  # our tables only compile
        ):
            # Compiled code may crash, or hang without letting any other thread speak.
            risky = execution.isolated and workers.in_process and bool(self.shard or request.reach.compiled)
            if died or risky:
                driver.isolate()
            yield driver

    def _calls_stored(self, keys: list[str]) -> int:
        rows = sum(stop - start for key in keys for start, stop in self.inventory.stored(key))
        return ceil_divide(rows, self.request.study.block)

    def _check_stored(self, verifier: Verifier, plan: Plan | None, changes: Changes) -> None:
        if plan is None:
            return
        effort = _CHANGED if changes.by_user or changes.unsure else _UPGRADED if changes else _UNCHANGED
        effort = effort._replace(most=min(effort.most, self._calls_stored(plan.keys) // (4 if changes else 20)))
        if found := verifier.replay(self.inventory, plan, effort):
            cause = (
                str(changes)
                or f"the study reads something that has changed, or is not repeatable{verifier.cache_hint()}"
            )
            raise DifferentRun(self.folder.path, f"on a replay, {found[0].text} ({cause})")
        if changes.unsure:
            warnings.warn(f"{changes}; a sample of the stored replications agrees", ResultWarning, stacklevel=1)

    def _compute(self, driver: Driver, verifier: Verifier, missing: list[Span]) -> None:
        request, plan, block = self.request, self.request.plan, self.request.study.block
        total, size = count(self._wanted), len(plan.cells) * plan.replications
        collector = Collector(
            self.folder, plan, self.inventory, self._label, count(missing) + size, driver.workers.count
        )
        schedule = Schedule(missing, block, driver.workers.count, collector.proven)
        title = self.execution.title or request.study.name
        with progress_meter(
            title, total - count(missing), total, self.execution.progress, self.execution.watch
        ) as advance:

            def accept(spans: list[Span], outcome: Outcome) -> bool:
                with collector.withdrawing_on_refusal():
                    verifier.check_repeat(plan, spans, outcome)
                collector.add(outcome)
                advance(sum(map(len, outcome.parts)))
                return collector.proven

            try:
                driver.drive(plan, schedule, accept, self.execution.deadline.time)
            finally:
                collector.flush()
        if total < size and total <= _TOO_FEW_TO_JUDGE * block:
            collector.accept_failures()
        tried, first = collector.unproven()
        if tried and not schedule.has_work:
            raise StudyError(
                f"study {request.study.name} failed in all {counted(tried, 'replication')} tried; first in {first}"
            )
        if left := count(self.inventory.missing(plan, self._wanted)):
            raise _time_is_up(left, total)
        with collector.withdrawing_on_refusal():
            self._check_new(verifier, collector.seconds)
        if request.study.compiled:
            compare_with_python(request, self.inventory, collector.seconds)

    def _check_new(self, verifier: Verifier, seconds: float) -> None:
        """Compute a few again, after all the others and on any worker, if that is cheap."""
        self._include_other_shards()
        plan, budget = stored_plan(self.inventory, [self.request.plan]), max(0.02, seconds / 200)
        if plan is not None and verifier.seconds_a_call < budget:
            effort = Effort(0, min(32, 2 + self._calls_stored(plan.keys) // 100), budget)
            found = verifier.replay(self.inventory, plan, effort)
            if found and not verifier.excuses(*found):
                raise verifier.not_repeatable(found[0])


def _time_is_up(left: int, total: int) -> Unfinished:
    return Unfinished(f"time is up with {left:,} of {counted(total, 'replication')} left; the same command resumes")
