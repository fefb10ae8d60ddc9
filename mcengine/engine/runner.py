"""`run`: from a study or a spec to a finished, stored result."""

import contextlib
import os
import shutil
import sys
import tempfile
import weakref
from collections.abc import Mapping
from typing import Any

from mcengine.engine.completion import complete
from mcengine.engine.execution.options import Execution, deadline_after
from mcengine.engine.execution.signals import interruptible
from mcengine.engine.merging import finish
from mcengine.engine.planning.changes import DifferentRun
from mcengine.engine.planning.grid import Exclude, Grid
from mcengine.engine.planning.locate import forgetting_own_imports, stop_if_loading
from mcengine.engine.planning.request import Request, StudyOrSpec, make_request
from mcengine.engine.planning.shards import Shard, parse_shard
from mcengine.engine.planning.spans import count
from mcengine.engine.result import Result
from mcengine.engine.store.folder import RunFolder
from mcengine.engine.summaries.precision import Target
from mcengine.errors import InputError


@forgetting_own_imports()
def run(
    study: StudyOrSpec,
    grid: Grid | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    common_random_numbers: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    max_time: float | str | None = None,
    target_se: float | None = None,
    target_output: str | None = None,
    max_replications: int | None = None,
    progress: bool = True,
    timeout: float | str | None = None,
    accept_change: bool = False,
    exclude: Exclude | None = None,
    restart: bool = False,
) -> Result:
    """Run a study over a grid. A run that is already in `out` is resumed or extended.

    Parameters
    ----------
    study
        A study, or the path of a TOML spec, whose settings the other arguments override.
    grid
        Lists of values by parameter, whose product is run; or a list or DataFrame of cells. A dict in a list's place
        gives objects by name: the study gets the object, and the name is stored.
    fixed
        Parameters that are the same in every cell.
    replications
        How many for each cell.
    seed
        0 by default. Draws depend on it, on the cell's parameters and on the replication's number alone.
    common_random_numbers
        Give replication r the same random stream in every cell.
    out
        The run's folder. Without it the draws go to a temporary one, which lasts as long as the result.
    jobs
        Worker processes; by default one for each allotted core.
    scheduler
        A Dask scheduler's address, or a client, whose workers then do the work.
    max_time
        Seconds, or text such as "90m" or "01:30:00". After it no task is started, and `Unfinished` is raised.
    target_se, target_output, max_replications
        Add replications until that output (by default each) has a standard error below `target_se` in every cell, up
        to the cap (by default a million).
    progress
        Show progress on standard error.
    timeout
        Fail a replication, or a batch study's block, that is still running after this long.
    accept_change
        Extend a run although the study's code or files have changed, if a sample of its stored replications replays
        the same.
    exclude
        Cells to leave out: a list of partial cells, or a function of a cell's parameters.
    restart
        If the run in `out` cannot be extended, set it aside as NAME.older-N and begin anew.

    Returns
    -------
    Result
        The draws, with their summaries.

    Examples
    --------
    >>> def t_test(rng, n, effect):
    ...     x = rng.normal(effect, 1.0, n)
    ...     return {"t": n**0.5 * x.mean() / x.std(ddof=1)}
    >>> result = mcengine.run(t_test, {"n": [20, 80], "effect": [0.0, 0.5]}, replications=1000, seed=1)
    >>> result.draws("t").shape
    (4, 1000)
    """
    stop_if_loading()
    execution = Execution(
        jobs,
        progress,
        deadline=deadline_after(max_time),
        scheduler=scheduler,
        accept_change=accept_change,
        restart=restart,
    )
    if max_time is not None and out is None:
        raise InputError("max_time needs out, the folder to resume from")
    if target_se is None and (target_output is not None or max_replications is not None):
        raise InputError("target_output and max_replications apply only with target_se")
    request = make_request(
        study,
        grid=grid,
        fixed=fixed,
        replications=replications,
        seed=seed,
        common_random_numbers=common_random_numbers,
        timeout=timeout,
        exclude=exclude,
    )
    size = request.plan.replications
    target = None if target_se is None else Target.checked(target_se, target_output, max_replications, size)
    return run_request(request, out, execution, target)


@forgetting_own_imports()
def run_shard(
    study: StudyOrSpec,
    shard: str | tuple[int, int],
    *,
    out: str | os.PathLike[str],
    jobs: int | None = None,
    scheduler: Any = None,
    max_time: float | str | None = None,
    progress: bool = True,
    timeout: float | str | None = None,
    accept_change: bool = False,
    grid: Grid | None = None,
    fixed: Mapping[str, Any] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    common_random_numbers: bool | None = None,
    exclude: Exclude | None = None,
    restart: bool = False,
) -> int:
    """Compute one share of a run. `merge` then joins the shards.

    Parameters
    ----------
    study
        A study, or the path of a TOML spec.
    shard
        "I/N" or (I, N): share I of N, counted from 0.
    out
        The run's folder, which all shards share.
    jobs, scheduler, max_time, progress, timeout, accept_change, restart
        As for `run`.
    grid, fixed, replications, seed, common_random_numbers, exclude
        As for `run`. They must be the same for all shards.

    Returns
    -------
    int
        How many replications are its share.
    """
    stop_if_loading()
    execution = Execution(
        jobs,
        progress,
        deadline=deadline_after(max_time),
        scheduler=scheduler,
        accept_change=accept_change,
        restart=restart,
    )
    request = make_request(
        study,
        grid=grid,
        fixed=fixed,
        replications=replications,
        seed=seed,
        common_random_numbers=common_random_numbers,
        timeout=timeout,
        exclude=exclude,
    )
    return run_request_shard(request, out, execution, parse_shard(shard))


def run_request_shard(request: Request, out: str | os.PathLike[str], execution: Execution, shard: Shard) -> int:
    folder = RunFolder(out)
    if execution.restart:
        check_folder(request, folder, execution)
    with folder.held(shared=True):
        complete(request, execution, folder, shard)
    return count(shard.spans(request.manifest))


def check_folder(request: Request, folder: RunFolder, execution: Execution) -> bool:
    """Whether it holds draws that can be extended. Others are refused or, with `restart`, set aside."""
    if folder.stored() is None:
        return False
    turn = RunFolder(folder.path.parent).held(patience=3600)  # of shards that start together
    with turn if execution.restart else contextlib.nullcontext():
        try:
            with folder.held(shared=True):
                complete(request, execution, folder, compute=False)
            return True
        except DifferentRun as different:
            if not execution.restart:
                raise
            kept = folder.set_aside()
            news = f"The draws in {folder.path} are set aside as {kept.name}, and computed anew: {different.reason}."
            print(news, file=sys.stderr, flush=True)
            return False


def run_request(
    request: Request, out: str | os.PathLike[str] | None, execution: Execution, target: Target | None = None
) -> Result:
    if out is not None:
        if execution.restart:
            check_folder(request, RunFolder(out), execution)
        return _run_in(RunFolder(out), request, execution, target)
    scratch = tempfile.mkdtemp(prefix="mcengine-")
    try:
        result = _run_in(RunFolder(scratch), request, execution, target)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    weakref.finalize(result, shutil.rmtree, scratch, ignore_errors=True)
    return result


def _run_in(folder: RunFolder, request: Request, execution: Execution, target: Target | None) -> Result:
    with interruptible(), folder.held():
        while True:
            finished = finish(folder, *complete(request, execution, folder))
            result = finished.result
            size = target.next_size(result.summary(), result.outputs) if target else None
            if size is None:
                break
            request = request.with_replications(size)
        finished.warn_of_doubts(depth=4)
    return result
