"""What a run folder has, lacks, and holds in damaged form."""

import os
from dataclasses import dataclass
from pathlib import Path

from mcengine.checks import counted
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.shards import unfinished_shards
from mcengine.engine.planning.spans import Span, count, whole_plan
from mcengine.engine.store.folder import RunFolder
from mcengine.engine.store.inventory import Inventory

_LISTED = 10


@dataclass(frozen=True)
class Status:
    """How far a run has come. Counts are of replications over all cells.

    Attributes
    ----------
    folder, title
        Which run it is.
    total, done
        How many are asked for, and how many are stored.
    missing, missing_shards
        The rest, as (cell, start, stop) with `stop` excluded, and the shards that own it.
    damaged
        What is wrong with any stored files.
    merged
        Whether draws.h5 holds it all.
    """

    folder: Path
    title: str
    total: int
    done: int
    missing: list[Span]
    missing_shards: list[str]
    damaged: list[str]
    merged: bool

    def describe_missing(self) -> str:
        """Name the first of the missing shards or replications.

        Returns
        -------
        str
            One line.
        """
        ranges = [f"cell {cell} replications {start}-{stop - 1}" for cell, start, stop in self.missing[:_LISTED]]
        more = f", and {len(self.missing) - _LISTED:,} more ranges" if len(self.missing) > _LISTED else ""
        shards = self.missing_shards
        if len(shards) > 5 * _LISTED:
            shards = [*shards[: 5 * _LISTED], "..."]
        noun = "shards" if len(shards) > 1 else "shard"
        owners = f"{noun} {', '.join(shards)}: " if shards else ""
        return owners + ", ".join(ranges) + more

    def __repr__(self) -> str:
        if self.merged:
            state = "finished"
        elif self.missing:
            state = "unfinished"
        else:
            state = "complete, ready to merge"
        lines = [f"{self.title}: {state}", f"done: {self.done:,} of {counted(self.total, 'replication')}"]
        lines += [f"missing: {self.total - self.done:,}" + (f"; {self.describe_missing()}" if self.missing else "")]
        return "\n".join(lines + [f"damaged: {problem}" for problem in self.damaged])


def status_of(folder: RunFolder, manifest: Manifest, inventory: Inventory) -> Status:
    plan = manifest.plan
    missing, total = inventory.missing(plan, whole_plan(plan)), len(plan.cells) * plan.replications
    return Status(
        folder=folder.path,
        title=f"{manifest.study} in {folder.path}",
        total=total,
        done=total - count(missing),
        missing=missing,
        missing_shards=[str(shard) for shard in unfinished_shards(manifest, missing, folder.pieces())],
        damaged=list(inventory.damaged.values()),
        merged=folder.is_merged(plan, inventory) and folder.summary_path.exists(),
    )


def status(folder: str | os.PathLike[str]) -> Status:
    """Check every stored file of a run, which may be under way. Nothing is changed.

    Parameters
    ----------
    folder
        The run's folder.

    Returns
    -------
    Status
        What is done, missing and damaged.
    """
    run_folder = RunFolder(folder)
    manifest = run_folder.manifest()
    return status_of(run_folder, manifest, run_folder.inventory(manifest.identity))
