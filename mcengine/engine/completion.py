"""Completing a folder: check that it holds the run that is asked for, and compute what it lacks."""

import time
import warnings
from dataclasses import dataclass, replace

from mcengine.arrays import ceil_divide
from mcengine.checks import counted
from mcengine.engine.checks.observation import rehearse
from mcengine.engine.checks.plain_python import compare_with_python
from mcengine.engine.checks.sampling import stored_plan
from mcengine.engine.checks.verification import Effort, Verifier
from mcengine.engine.execution.collector import Collector
from mcengine.engine.execution.driver import Driver, driving
from mcengine.engine.execution.options import ONE_LOCAL_WORKER, Execution
from mcengine.engine.execution.schedule import Schedule
from mcengine.engine.execution.task import Outcome
from mcengine.engine.planning.changes import DifferentRun, changes_since, continued
from mcengine.engine.planning.locate import reference_to
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.shards import Shard
from mcengine.engine.planning.spans import Span, count, whole_plan
from mcengine.engine.store.folder import WHOLE_RUN, RunFolder
from mcengine.engine.store.inventory import Inventory
from mcengine.errors import ResultWarning, StudyError, Unfinished
from mcengine.output.progress import progress_meter
from mcengine.simd.compiler.layout import WIDTH

_TOO_FEW_TO_JUDGE = 20  # calls of a shard, which may all fail while the study as a whole works
_OTHER_PIECES = 2  # of other shards, for a shard to compare its own behaviour with

_UNCHANGED, _UPGRADED, _CHANGED = Effort(2, 32, 0.5), Effort(3, 256, 3.0), Effort(8, 1024, 20.0)
_OF_FINISHED = 4  # calls, to see whether a finished run is what the study gives now
_ACCEPT = (
    "A sample of its draws replays the same. If all are still right, go on with accept_change=True; "
    "or set them aside with restart=True"
)


def complete(
    request: Request, execution: Execution, folder: RunFolder, shard: Shard | None = None, compute: bool = True
) -> tuple[Manifest, Inventory]:
    """Check the stored draws, and compute what the plan or its shard lacks. The caller holds the folder."""
    request = request.matched_to(folder.plans())
    with folder.claimed(request.manifest, reference_to(request.study)) as stored:
        completion = _Completion(request, execution, folder, stored, shard)
        return completion.run(compute), completion.inventory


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

    def run(self, compute: bool) -> Manifest:
        request = self.request
        deadline = self.execution.deadline
        block = request.study.block
        self._changes = changes_since(self.stored, request, self.inventory.files)
        missing = self.inventory.missing(request.plan, self._wanted)
        if compute:
            for problem in self.inventory.damaged.values():
                warnings.warn(f"{problem}; its work is redone where needed", ResultWarning, stacklevel=1)
        if compute and missing and deadline.work_began and time.time() > deadline.time:
            raise _time_is_up(count(missing), count(self._wanted))
        if missing or self._changes or not self.execution.own_tables:
            held = stored_plan(self.inventory, [request.plan, self.stored.plan])
            request.compile(held)
            calls = sum(ceil_divide(span.stop, block) - span.start // block for span in missing)
            finished = not missing and not self._changes
            with driving(request, ONE_LOCAL_WORKER if finished else self.execution, max(calls, 1)) as driver:
                verifier = Verifier(request, driver, self.inventory)
                if not finished or self.execution.restart or (held and verifier.glance(held, driver, _OF_FINISHED)):
                    self._check_stored(verifier, held, finished)
                self._record(verifier.filled)
                if missing and compute:
                    deadline.work_began = True
                    self._compute(driver, verifier, missing)
        return self._record([])  # also because a shard that failed may have withdrawn the record

    def _record(self, filled: list[str]) -> Manifest:
        self.stored = replace(self.stored, filled=sorted({*self.stored.filled, *filled}))
        manifest = continued(self.stored, self.request, self._changes)
        self.folder.record(manifest, reference_to(self.request.study))
        return manifest

    @property
    def _calls_stored(self) -> int:
        return ceil_divide(self.inventory.rows, self.request.study.block)

    def _effort(self, finished: bool) -> Effort:
        """The more has changed, the more is replayed; but only a small share of what is stored."""
        if self._changes.by_user or self._changes.unsure:
            effort, one_in = _CHANGED, 4
        elif self._changes:
            effort, one_in = _UPGRADED, 4
        else:
            effort, one_in = _UNCHANGED, 20
        least = _OF_FINISHED if finished else effort.least
        return Effort(least, min(effort.most, self._calls_stored // one_in), effort.seconds)

    def _check_stored(self, verifier: Verifier, plan: Plan | None, finished: bool) -> None:
        """The replay comes first, so that a refusal can say which way will work."""
        changes = self._changes
        if plan is not None and (found := verifier.replay(plan, self._effort(finished))):
            cause = str(changes) or "the study reads something that has changed, or is not repeatable"
            if len(verifier.machines) > 1:
                cause += f"; or it magnifies rounding, which differs between {' and '.join(verifier.machines)}"
            raise DifferentRun(self.folder.path, f"on a replay, {found} ({cause})")
        changes = self._changes = changes.without([*self.stored.filled, *verifier.filled], self.request)
        if changes.by_user and not self.execution.accept_change:
            raise DifferentRun(self.folder.path, changes.by_user, _ACCEPT)
        if changes.unsure and plan is not None:
            warnings.warn(f"{changes}; a sample of the stored replications agrees", ResultWarning, stacklevel=1)

    def _compute(self, driver: Driver, verifier: Verifier, missing: list[Span]) -> None:
        request, plan, block = self.request, self.request.plan, self.request.study.block
        total, size = count(self._wanted), len(plan.cells) * plan.replications
        collector = Collector(self.folder, plan, self.inventory, self._label, count(missing) + size, driver.count)
        schedule = Schedule(missing, block, driver.count, collector.proven, WIDTH if request.study.compiled else 1)
        title = self.execution.title or request.study.name
        with progress_meter(
            title, total - count(missing), total, self.execution.progress, self.execution.watch
        ) as advance:

            def accept(outcome: Outcome) -> bool:
                with collector.withdrawing_on_refusal():
                    verifier.check_repeat(plan, outcome)
                if set(verifier.filled) - set(self.stored.filled):
                    self._record(verifier.filled)
                collector.add(outcome)
                advance(count(outcome.parts))
                return collector.proven

            try:
                driver.drive(plan, schedule, rehearse, accept, self.execution.deadline.time)
            finally:
                collector.flush()
        if total < size and total <= _TOO_FEW_TO_JUDGE * block:
            collector.accept_failures()
        if not schedule.has_work:
            collector.refuse_if_unproven(request.study.name)
        if left := count(self.inventory.missing(plan, self._wanted)):
            raise _time_is_up(left, total)
        self._include_other_shards()
        if held := stored_plan(self.inventory, [plan]):
            with collector.withdrawing_on_refusal():
                self._check_new(verifier, driver, held, collector.seconds)
                self._check_cluster(verifier, held)
            if request.study.compiled:
                compare_with_python(driver, self.inventory, held, collector.seconds)

    def _check_new(self, verifier: Verifier, driver: Driver, plan: Plan, seconds: float) -> None:
        """Compute a few again, after all the others and on any worker, if that is cheap."""
        budget = max(0.02, seconds / 200)
        effort = Effort(0, min(32, 2 + self._calls_stored // 100), budget)
        found = verifier.replay(plan, effort) if verifier.seconds_a_call < budget else None
        if not found and verifier.filled:  # a memo with too short a key repeats wherever it is already filled
            found = verifier.glance(plan, driver)
        if found and len(verifier.machines) == 1:
            verifier.excuse(found)
        elif found:
            message = (
                f"on a replay, {found}. The draws come from more than one kind of machine "
                f"({'; '.join(verifier.machines)}), and are kept, since a chaotic recursion or an optimiser can make "
                "that of rounding. If the study has neither, it is not repeatable, and its draws are in doubt"
            )
            warnings.warn(message, ResultWarning, stacklevel=1)

    def _check_cluster(self, verifier: Verifier, plan: Plan) -> None:
        """Its workers have only as much of the user's process as can be sent."""
        if self.execution.scheduler is None or self.execution.own_tables or self.request.study.compiled:
            return
        with driving(self.request, ONE_LOCAL_WORKER) as driver:
            found = verifier.glance(plan, driver)
        if found and found.found.elements:  # a failure here may only be for lack of the cluster's files
            message = (
                f"study {self.request.study.name} is not the same on the cluster as here: {found}. It reads something "
                "in your Python process that is not sent to workers; give that as a parameter"
            )
            if len(verifier.machines) == 1:
                raise StudyError(message)
            warnings.warn(f"{message}. Or it magnifies rounding", ResultWarning, stacklevel=1)


def _time_is_up(left: int, total: int) -> Unfinished:
    return Unfinished(f"time is up with {left:,} of {counted(total, 'replication')} left; the same command resumes")
