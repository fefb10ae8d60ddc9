"""From a folder that has every replication to draws.h5 and summary.csv."""

import os
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from mcengine.checks import counted
from mcengine.engine.execution.signals import interruptible
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.spans import SpanOfCells
from mcengine.engine.planning.streams import COMPILED
from mcengine.engine.result import Result
from mcengine.engine.status import status_of
from mcengine.engine.store.draws import Draws, Warned
from mcengine.engine.store.folder import RunFolder
from mcengine.engine.store.inventory import Inventory
from mcengine.engine.store.reader import DrawsOfCells, explaining_damage
from mcengine.engine.summaries.estimates import Means, drops_by_output
from mcengine.engine.summaries.repeats import Repeats
from mcengine.errors import InputError, ResultWarning, StudyError
from mcengine.output.csv_files import write_csv

_MOST_KINDS_SHOWN = 10


class _Survey:
    """What the end of a run needs to know of its draws, from one pass over them."""

    def __init__(self, manifest: Manifest, inventory: Inventory) -> None:
        plan, compiled = manifest.plan, manifest.streams == COMPILED  # which has no way to share a generator
        self.by_output = drops_by_output(None, inventory.labels(plan))
        self.means, self.repeats = Means(len(plan.cells)), Repeats(plan, [] if compiled else list(inventory.shapes))

    def add(self, part: DrawsOfCells) -> None:
        self.means.add_outputs(part, self.by_output)
        self.repeats.add(part)


class Finished(NamedTuple):
    result: Result
    repeats: Repeats

    def warn_of_doubts(self, depth: int = 1) -> None:
        """Say, once each, what needs a second look. The user's call is `depth` of ours away."""
        for message in (*_failures(self.result), *_study_warnings(self.result), *_repeats(self.repeats)):
            warnings.warn(message, ResultWarning, stacklevel=2 + depth)


def finish(folder: RunFolder, manifest: Manifest, inventory: Inventory) -> Finished:
    """summary.csv always describes draws.h5, which may hold more than the result that was asked for."""
    if not inventory.shapes:
        first = inventory.gather(manifest.plan, SpanOfCells(range(1), range(1)), {}).failure(0)
        raise StudyError(f"study {manifest.study} failed in every replication; first: {first}")
    accepted = manifest.accepted_files()
    edited = [name for name, digests in inventory.files.items() if len(digests) > 1 and name not in accepted]
    if edited:
        raise InputError(
            f"the replications in {folder.path} have read different versions of {', '.join(edited)}; use another folder"
        )
    plan, survey = manifest.plan, _Survey(manifest, inventory)
    with explaining_damage(), interruptible() as raise_if_interrupted:

        def watch(span: SpanOfCells, rows: Draws) -> None:
            raise_if_interrupted()
            if span.cells.stop <= len(plan.cells):  # earlier runs' cells may follow
                survey.add(DrawsOfCells.of(span, rows, inventory.shapes))

        folder.merge(manifest, inventory, watch)
    result = Result(folder.archive_path, plan)
    stored = result._reader.manifest.plan
    same = (stored.replications, stored.keys, stored.names) == (plan.replications, plan.keys, plan.names)
    if not (same and survey.means.sums.size):  # the merge did not pass over just these draws
        survey = _Survey(manifest, inventory)
        for part in result._reader.parts(result.outputs):
            survey.add(part)
    result._means[survey.by_output] = survey.means.estimate()
    write_csv((result if same else Result(folder.archive_path, stored)).summary(), folder.summary_path)
    return Finished(result, survey.repeats)


def merge(folder: str | os.PathLike[str]) -> Result:
    """Join a sharded run's pieces into draws.h5 and summary.csv, or say which are missing.

    Parameters
    ----------
    folder
        The run's folder.

    Returns
    -------
    Result
        The whole run.
    """
    run_folder = RunFolder(folder)
    with interruptible():
        manifest, inventory = _complete_inventory(run_folder)  # before the lock, to name shards still at work
        with run_folder.held():
            if not inventory.is_current():
                manifest, inventory = _complete_inventory(run_folder)
            finished = finish(run_folder, manifest, inventory)
        finished.warn_of_doubts()
    return finished.result


def _complete_inventory(folder: RunFolder) -> tuple[Manifest, Inventory]:
    manifest = folder.manifest()
    inventory = folder.inventory(manifest.identity)
    found = status_of(folder, manifest, inventory)
    if found.missing:
        damage = f"; damaged: {'; '.join(found.damaged[:3])}" if found.damaged else ""
        raise InputError(
            f"cannot merge {folder.path}: {counted(found.total - found.done, 'replication is', 'replications are')} "
            f"missing ({found.describe_missing()}){damage}"
        )
    return manifest, inventory


def _failures(result: Result) -> Iterator[str]:
    if not result.summary()["failures"].any():
        return
    cells = len(result.grid)
    by_element = result.summary("replication")["failures"].to_numpy().reshape(cells, -1)
    failures, first = by_element[:, 0], result.first_failure()
    in_part = (result.summary("output")["failures"] < by_element.ravel()).any()
    failed = (
        f"{failures.sum():,} of {counted(cells * result.replications, 'replication')} failed, in "
        f"{counted((failures > 0).sum(), 'cell')}"
    )
    if in_part and result.labels:
        yield f"{failed}, wholly or in part. Only the numbers that are NaN are left out; first in {first}"
    else:
        advice = '. That can bias their other outputs, which drop="output" (--drop output) keeps, as does performance'
        left_out = f"{failed}, and {'is' if failures.sum() == 1 else 'are'} left out of the summaries; first in {first}"
        yield left_out + (advice if in_part else "")


def _study_warnings(result: Result) -> Iterator[str]:
    kinds: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in result.warnings().to_dict("records"):
        kinds.setdefault(Warned(0, row["category"], row["message"], 0).kind, []).append(row)
    for rows in list(kinds.values())[:_MOST_KINDS_SHOWN]:
        first, times = rows[0], sum(row["count"] for row in rows)
        yield (
            f"the study gave {first['category']} {counted(times, 'time')}, in {counted(len(rows), 'cell')}; "
            f"first in cell {first['cell']}, replication {first['replication']}: {first['message']}"
        )
    if len(kinds) > _MOST_KINDS_SHOWN:
        yield f"the study gave {counted(len(kinds) - _MOST_KINDS_SHOWN, 'more kind')} of warning; see Result.warnings()"


def _repeats(repeats: Repeats) -> Iterator[str]:
    if found := repeats.found():
        yield (
            f"{found}. If that is not meant, the draws are not independent and their standard errors are wrong: "
            "does the study set a seed of its own, or copy a generator? Draw from its rng"
        )
