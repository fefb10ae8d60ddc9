"""From a folder that has every replication to draws.h5 and summary.csv."""

import os
import warnings

from mcengine.engine.execution.signals import interruptible
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.spans import SpanOfCells
from mcengine.engine.result import Result
from mcengine.engine.status import status_of
from mcengine.engine.store.archive import Archive
from mcengine.engine.store.folder import RunFolder
from mcengine.engine.store.inventory import Inventory
from mcengine.engine.store.reader import explaining_damage
from mcengine.errors import InputError, ResultWarning, StudyError
from mcengine.output.csv_files import write_csv


def finish(folder: RunFolder, manifest: Manifest, inventory: Inventory) -> Result:
    """summary.csv always describes draws.h5, which may hold more than the result that was asked for."""
    if not inventory.shapes:
        first = inventory.gather(manifest.plan, SpanOfCells(range(1), range(1))).first_failure()
        raise StudyError(f"study {manifest.study} failed in every replication; first: {first}")
    with explaining_damage():
        folder.merge(manifest, inventory)
    result = Result(folder.archive_path, manifest.plan)
    stored = Archive(folder.archive_path).manifest.plan
    same = (stored.replications, stored.cells) == (manifest.plan.replications, manifest.plan.cells)
    write_csv((result if same else Result(folder.archive_path, stored)).summary(), folder.summary_path)
    return result


def merge(folder: str | os.PathLike[str]) -> Result:
    """Join a sharded run's pieces into draws.h5 and summary.csv, or say which are missing."""
    run_folder = RunFolder(folder)
    manifest, inventory = _complete_inventory(run_folder)  # before the lock, to name shards still at work
    with run_folder.held(), interruptible():
        if not inventory.is_current():
            manifest, inventory = _complete_inventory(run_folder)
        result = finish(run_folder, manifest, inventory)
    warn_of_failures(result)
    return result


def _complete_inventory(folder: RunFolder) -> tuple[Manifest, Inventory]:
    manifest = folder.manifest()
    inventory = folder.inventory(manifest.identity)
    found = status_of(folder, manifest, inventory)
    if found.missing:
        damage = f"; damaged: {'; '.join(found.damaged[:3])}" if found.damaged else ""
        raise InputError(
            f"cannot merge {folder.path}: {found.total - found.done:,} replications are missing "
            f"({found.describe_missing()}){damage}"
        )
    return manifest, inventory


def warn_of_failures(result: Result) -> None:
    summary, cells = result.summary(), len(result.grid)
    failures = summary["failures"].to_numpy()[:: len(summary) // cells]
    if failures.any():
        message = (
            f"{failures.sum():,} of {cells * result.replications:,} replications failed, in "
            f"{(failures > 0).sum():,} cell(s), and are left out of the summaries; first in {result.first_failure()}"
        )
        warnings.warn(message, ResultWarning, stacklevel=3)
