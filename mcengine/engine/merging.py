"""From a folder that has every replication to draws.h5 and summary.csv."""

import warnings

from mcengine.engine.archive import Archive
from mcengine.engine.files import replacing
from mcengine.engine.folder import RunFolder
from mcengine.engine.inventory import Inventory
from mcengine.engine.manifest import Manifest
from mcengine.engine.result import Result
from mcengine.errors import ResultWarning


def finish(folder: RunFolder, manifest: Manifest, inventory: Inventory) -> Result:
    """summary.csv always describes draws.h5, which may hold more than the result that was asked for."""
    folder.merge(manifest, inventory)
    result = Result(folder.archive_path, manifest.plan)
    stored = Archive(folder.archive_path).manifest.plan
    same = (stored.replications, stored.cells) == (manifest.plan.replications, manifest.plan.cells)
    with replacing(folder.summary_path) as temporary:
        whole = result if same else Result(folder.archive_path, stored)
        whole.summary().to_csv(temporary, index=False, lineterminator="\n")
    return result


def warn_of_failures(result: Result) -> None:
    summary, cells = result.summary(), len(result.grid)
    failures = summary["failures"].to_numpy()[:: len(summary) // cells]
    if failures.any():
        message = (
            f"{failures.sum():,} of {cells * result.replications:,} replications failed, in "
            f"{(failures > 0).sum():,} cell(s), and are left out of the summaries; first in {result.first_failure()}"
        )
        warnings.warn(message, ResultWarning, stacklevel=3)
