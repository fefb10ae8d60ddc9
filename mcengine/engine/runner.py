"""`run`: from a study or a spec to a finished, stored result."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from typing import Any

from mcengine.engine.execution import Execution
from mcengine.engine.folder import RunFolder
from mcengine.engine.inventory import whole_plan
from mcengine.engine.locate import reference_to, stop_if_loading
from mcengine.engine.merging import finish, warn_of_failures
from mcengine.engine.plan import Grid
from mcengine.engine.request import Request, StudyOrSpec, make_request
from mcengine.engine.result import Result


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
    progress: bool = True,
) -> Result:
    """Run a study over a grid, or finish a run that is already in `out`.

    Parameters
    ----------
    study
        A study, or the path of a TOML spec, whose settings the other arguments override.
    grid
        Lists of values by parameter, whose product is run; or a list of cells.
    fixed
        Parameters that are the same in every cell.
    seed
        0 by default. Draws depend on it, on the cell's parameters and on the replication's number alone.
    common_random_numbers
        Give replication r the same random stream in every cell.
    out
        The run's folder. Without it the draws go to a temporary one, which lasts as long as the result.
    jobs
        Worker processes; by default one for each allotted core.
    """
    stop_if_loading()
    request = make_request(
        study, grid=grid, fixed=fixed, replications=replications, seed=seed, common_random_numbers=common_random_numbers
    )
    return run_request(request, out, Execution(jobs, progress))


def run_request(request: Request, out: str | os.PathLike[str] | None, execution: Execution) -> Result:
    if out is not None:
        return _run_in(RunFolder(out), request, execution)
    scratch = tempfile.mkdtemp(prefix="mcengine-")
    try:
        result = _run_in(RunFolder(scratch), request, execution)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    weakref.finalize(result, shutil.rmtree, scratch, ignore_errors=True)
    return result


def _run_in(folder: RunFolder, request: Request, execution: Execution) -> Result:
    manifest = request.manifest
    with folder.held(), folder.claimed(manifest, reference_to(request.study)):
        inventory = folder.inventory(manifest.identity)
        execution.complete(request, folder, inventory, whole_plan(request.plan))
        result = finish(folder, manifest, inventory)
    warn_of_failures(result)
    return result
