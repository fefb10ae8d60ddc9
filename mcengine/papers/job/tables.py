"""Running many tables, so that no core waits for another's compiler or for a figure.

Each worker takes a whole table, or a shard of a long one. This process merges and writes each table as its draws
arrive, and computes any that a worker has failed to.
"""

import atexit
import contextlib
import gc
import io
import itertools
import math
import os
import shutil
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from pathlib import Path

import joblib

from mcengine.cores import worker_count
from mcengine.engine.execution.options import Execution
from mcengine.engine.execution.signals import interruptible
from mcengine.engine.planning.request import Request, make_request
from mcengine.engine.planning.shards import Shard
from mcengine.engine.planning.spec import read_spec
from mcengine.engine.runner import run_request_shard
from mcengine.engine.store.folder import RunFolder
from mcengine.errors import ResultWarning, Unfinished
from mcengine.output.files import replacing
from mcengine.papers.job.board import Board, shown_board
from mcengine.papers.job.costs import COSTS, Cost

_LEAST_SHARD_SECONDS = 1.0


@dataclass(frozen=True)
class Work:
    """One table. `request` is None if the engine does not simulate it. It is finished after those that it `needs`."""

    name: str
    folder: Path
    spec: Path
    request: Request | None
    needs: Sequence[str] = ()

    def cost(self) -> Cost:
        cost = COSTS.get(self.name, Cost())
        if self.request is None:
            return cost
        folder, plan = RunFolder(self.folder), self.request.plan
        if (stored := folder.stored()) and folder.is_merged(plan, folder.inventory(stored.identity)):
            return Cost(0.0)
        return cost._replace(running=cost.running * plan.replications / read_spec(self.spec).settings["replications"])


@dataclass(frozen=True)
class _Part:
    name: str
    shard: Shard
    cost: Cost


def _originals(works: list[Work]) -> dict[str, Work]:
    """For each table not yet begun whose run is another's in all but its folder, that other one."""
    first: dict[str, Work] = {}
    found = {}
    for work in works:
        if work.request is not None:
            original = first.setdefault(repr(work.request.manifest.to_json()), work)
            if original is not work and not work.folder.exists():
                found[work.name] = original
    return found


def _copy_run(source: Path, target: Path) -> None:
    origin, copy = RunFolder(source), RunFolder(target)
    with copy.held():
        if copy.stored() is None:
            with replacing(copy.archive_path) as temporary:
                shutil.copyfile(origin.archive_path, temporary)


def _parts(costs: Mapping[str, Cost], workers: int) -> list[_Part]:
    """The longest first, and none much longer than half of a worker's share."""
    longest = max(sum(map(sum, costs.values())) / (2 * workers), _LEAST_SHARD_SECONDS)
    parts = []
    for name, cost in costs.items():
        count = min(math.ceil(cost.running / longest), workers)
        parts += [
            _Part(name, Shard(index, count), cost._replace(running=cost.running / count)) for index in range(count)
        ]
    return sorted(parts, key=lambda part: -sum(part.cost))


def _start_driver(parent: int, path: tuple[str, ...]) -> None:
    sys.path[:] = path
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()


def _compute(
    spec: Path, settings: dict[str, int], folder: Path, shard: Shard, board: Path, row: int
) -> tuple[int, list[str] | None]:
    """In a worker. Returns its row, and its warnings or None if it failed: the caller's own attempt will say why."""
    atexit.register(gc.freeze)  # or the caller's exit waits while the compiler's objects are searched for cycles
    with (
        contextlib.suppress(Exception, KeyboardInterrupt),
        warnings.catch_warnings(record=True) as caught,
        contextlib.redirect_stderr(io.StringIO()),
        Board(board).working(row) as watch,
    ):
        execution = Execution(1, progress=False, own_tables=True, watch=watch)
        run_request_shard(make_request(spec, **settings), folder, execution, shard)
        return row, [str(warning.message) for warning in caught]
    return row, None


@contextlib.contextmanager
def _computed_ahead(works: Mapping[str, Work], parts: list[_Part], board: Board, jobs: int) -> Iterator[Iterator[str]]:
    """Start the parts, and yield the tables' names as they become whole."""

    def call(row: int, part: _Part) -> object:
        work = works[part.name]
        assert work.request is not None
        settings = {"replications": work.request.plan.replications, "seed": work.request.plan.seed}
        return joblib.delayed(_compute)(work.spec, settings, work.folder.absolute(), part.shard, board.path, row)

    start = {"initializer": _start_driver, "initargs": (os.getpid(), tuple(sys.path))}
    with joblib.parallel_config("loky", inner_max_num_threads=1, **start):
        pool = joblib.Parallel(min(jobs, len(parts)), return_as="generator_unordered", batch_size=1, pre_dispatch="all")
        outcomes = pool([call(row, part) for row, part in enumerate(parts)])

    def whole() -> Iterator[str]:
        left = {part.name: part.shard.count for part in parts}
        try:
            for row, messages in outcomes:
                if messages is None:  # it failed, so its table is left to the caller
                    continue
                for message in messages:
                    warnings.warn(message, ResultWarning, stacklevel=1)
                name = parts[row].name
                left[name] -= 1
                if not left[name]:
                    yield name
        except BrokenProcessPool:
            warnings.warn("a worker died; its work is being redone", ResultWarning, stacklevel=1)

    try:
        yield whole()
    except BaseException:
        board.stop(patience=3.0)
        raise
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib's advice on tasks left unused
            outcomes.close()


def run_tables(works: list[Work], execution: Execution, finish: Callable[[str, Execution], None], whole: bool) -> None:
    """Call `finish` once for each table, which computes what it still lacks. `whole` is false for one shard of them."""
    if len(works) < 2:
        for work in works:
            finish(work.name, replace(execution, title=work.name))
        return
    named, originals = {work.name: work for work in works}, _originals(works) if whole else {}
    costs = {work.name: Cost(0.0) if work.name in originals else work.cost() for work in works}
    simulated = {name: cost for name, cost in costs.items() if named[name].request and cost.running}
    jobs = worker_count(execution.jobs)
    ahead = whole and min(jobs, len(simulated)) > 1 and execution.scheduler is None
    parts = _parts(simulated, jobs) if ahead and execution.deadline.time == math.inf else []
    elsewhere = {part.name for part in parts}
    here = [name for name in named if name not in elsewhere]
    rows = [*(part.cost for part in parts), *(Cost(0.0) if name in elsewhere else costs[name] for name in named)]
    done: list[str] = []
    with (
        interruptible(),
        shown_board(
            rows,
            lambda: f"{len(done)} of {len(works)} tables",
            *((jobs, 1) if parts else (1, jobs)),
            execution.progress,
        ) as board,
    ):

        def finish_with_copies(name: str) -> None:
            try:
                with board.working(len(parts) + list(named).index(name)) as watch:
                    finish(name, replace(execution, title=name, watch=watch))
            except Unfinished as stop:
                raise Unfinished(f"{len(done)} of {len(works)} tables are done; in {name}, {stop}") from stop
            done.append(name)
            for copy in (copy for copy, original in originals.items() if original.name == name):
                _copy_run(named[name].folder, named[copy].folder)
                finish_with_copies(copy)

        with _computed_ahead(named, parts, board, jobs) if parts else contextlib.nullcontext(()) as arriving:
            for name in itertools.chain((name for name in here if name not in originals), arriving):
                if set(named[name].needs) <= set(done):
                    finish_with_copies(name)
        for name in named:
            if name not in done:
                finish_with_copies(name)
