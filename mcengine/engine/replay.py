"""Running one stored replication again, alone and in this process."""

import dataclasses
import os
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcengine.checks import one_line, whole_number
from mcengine.engine.checks.comparison import declared, difference
from mcengine.engine.execution.compiled import compiled_stream
from mcengine.engine.execution.job import Job
from mcengine.engine.execution.outputs import as_outputs
from mcengine.engine.planning.changes import changes_since
from mcengine.engine.planning.grid import Grid, named_objects
from mcengine.engine.planning.locate import as_study, find_study, forgetting_own_imports
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.spans import Span, SpanOfCells
from mcengine.engine.planning.spec import read_spec
from mcengine.engine.planning.streams import COMPILED, Streams
from mcengine.engine.store.draws import Draws, Labels, check_same_labels, in_order
from mcengine.engine.store.folder import RunFolder
from mcengine.engine.study import Study
from mcengine.errors import InputError, ResultWarning


@dataclass(frozen=True)
class Replay:
    """One replication, computed again.

    Attributes
    ----------
    cell, replication, parameters
        Which one it is.
    outputs
        What it returned.
    error
        What it raised, ready for `pdb.post_mortem`.
    matches
        Whether that is what is stored; None if nothing is yet.
    """

    cell: int
    replication: int
    parameters: dict[str, Any]
    outputs: dict[str, Any]
    error: BaseException | None
    matches: bool | None

    @property
    def traceback(self) -> str | None:
        """The error's traceback, as text."""
        return None if self.error is None else "".join(traceback.format_exception(self.error))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        lines = [f"cell {self.cell} ({values}), replication {self.replication}"]
        lines += [f"{name} = {value}" for name, value in self.outputs.items()]
        verdicts = {None: "Not stored yet.", True: "The same as stored.", False: "NOT the same as stored."}
        return "\n".join([*lines, *filter(None, [self.traceback]), verdicts[self.matches]])


@forgetting_own_imports()
def replay(
    folder: str | os.PathLike[str],
    cell: int,
    replication: int,
    study: Callable[..., Any] | str | None = None,
    grid: Grid | None = None,
) -> Replay:
    """Compute one replication of a run again, finished or not; for a batch study, its whole block.

    Changed code is run, with a warning. A compiled study is run as plain Python, with the same draws, and matches
    to rounding.

    Parameters
    ----------
    folder
        The run's folder.
    cell, replication
        Both count from 0, as in draws.h5.
    study
        A function, "file.py:name" or a spec; needed if the run came from a notebook or its file has moved.
    grid
        Named objects are not stored, so for those give the grid again, or the spec as `study`.

    Returns
    -------
    Replay
        What it gave, and whether that is what is stored.
    """
    run_folder = RunFolder(folder)
    manifest = run_folder.manifest()
    inventory = run_folder.inventory(manifest.identity)
    if inventory.archive is not None and run_folder.is_merged(manifest.plan, inventory):
        manifest = dataclasses.replace(inventory.archive.manifest, filled=manifest.filled)
    plan = manifest.plan
    cell = whole_number("cell", cell, 0, len(plan.cells) - 1)
    replication = whole_number("replication", replication, 0, plan.replications - 1)
    source = study or run_folder.study_reference()
    if source is None:
        raise InputError(f"{folder} does not record a file for study {manifest.study}; pass the study itself")
    if isinstance(source, str) and source.endswith(".toml"):
        spec = read_spec(Path(source))
        source, grid = spec.study, spec.settings.get("grid") if grid is None else grid
    plan = dataclasses.replace(plan, objects=named_objects(grid))
    for name in plan.named:
        if plan.cells[cell][name] not in plan.objects.get(name, ()):
            raise InputError(
                f"{name} = {plan.cells[cell][name]!r} names an object, which is not stored; give the spec as the "
                "study, or in Python the grid"
            )
    found = find_study(source, Path.cwd()) if isinstance(source, str) else as_study(source)
    if isinstance(source, str):  # the run may have wrapped the function by a call, which its file does not show
        compiled = manifest.streams == COMPILED
        found = Study(found.function, manifest.block is not None, manifest.block, None, compiled, found.measured)
    request = Request.of(found, plan)
    changes = changes_since(manifest, request, inventory.files).without(manifest.filled, request).by_user
    if differences := [*request.manifest.different_settings(manifest), *filter(None, [changes])]:
        warnings.warn(f"since the run, {'; '.join(differences)}", ResultWarning, stacklevel=3)
    labels = inventory.labels(plan)
    outputs, error = _call(request, cell, replication, labels)
    matches = None
    if not inventory.missing(plan, [Span(cell, replication, replication + 1)]):
        stored = inventory.gather(plan, SpanOfCells(range(cell, cell + 1), range(replication, replication + 1)), labels)
        matches = _same(stored, outputs, error, found)
    return Replay(cell, replication, plan.parameters(cell), outputs, error, matches)


def _call(request: Request, cell: int, replication: int, labels: Labels) -> tuple[dict[str, Any], BaseException | None]:
    job, key = Job.of(request), request.plan.stream(cell)
    call, row = divmod(replication, job.block)

    def returned_or_raised(streams: Streams) -> Any:
        rng = next(streams.each(key, call, call + 1))
        job.randomness.seed(streams.words)
        try:
            return job.bind(request.plan.cells[cell])(compiled_stream(key, call) if request.study.compiled else rng)
        except (Exception, SystemExit) as error:
            return error

    if isinstance(returned := job.seeded(returned_or_raised), BaseException):
        return {}, returned
    try:
        outputs, own = as_outputs(returned, (job.block,) if job.batch else ())
        check_same_labels(labels, own)
    except InputError as error:
        return {}, error
    place = row if job.batch else ()
    return {name: values[place] for name, values in in_order(outputs, own, labels).items()}, None


def _same(stored: Draws, outputs: dict[str, Any], error: BaseException | None, study: Study) -> bool:
    if error is not None or stored.errors:
        if error is None or not stored.errors:
            return False
        if study.compiled:  # compiled code words its failures itself
            return stored.errors[0].partition(":")[0] == type(error).__name__
        return one_line(error).startswith(stored.errors[0])
    rows = {name: np.array([values], float) for name, values in outputs.items()}
    now = Draws(stored.failed, rows, labels=stored.labels)
    measured = declared(study.measured, stored.shapes, stored.labels)
    relative, absolute = (1e-7, 1e-12) if study.compiled else (0, 0)
    return not difference(stored, now, measured, relative, dict.fromkeys(rows, np.array(absolute)))
