"""Our own tables' stored draws after an upgrade: they are kept if a sample agrees, and otherwise set aside."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from mcengine.engine.execution.options import Execution
from mcengine.engine.planning.changes import DifferentRun
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.shards import Shard
from mcengine.engine.result import Result
from mcengine.engine.runner import check_folder, run_request, run_request_shard
from mcengine.engine.store.folder import RunFolder


@contextlib.contextmanager
def lacking_restart() -> Iterator[None]:
    """The tables' commands have no such option, so a refusal must not advise it."""
    try:
        yield
    except DifferentRun as different:
        raise DifferentRun(different.folder, different.reason, "Use another folder, or delete it") from None


def is_older(request: Request, stored: Manifest) -> bool:
    """Whether a stored run comes from another mcengine, Python or library."""
    old, new = stored.latest, request.code
    return old is None or (old.build, old.versions, old.streams) != (new.build, new.versions, new.streams)


def renew(request: Request, out: Path, execution: Execution) -> None:
    folder = RunFolder(out)
    stored = folder.stored()
    either_way = replace(execution, accept_change=True, restart=True)
    if stored and is_older(request, stored) and check_folder(request, folder, either_way):
        news = f"The draws in {folder.path} come from another mcengine or library, and are kept: a sample agrees."
        print(news, file=sys.stderr, flush=True)


@lacking_restart()
def run_renewed(request: Request, out: Path, execution: Execution, shard: Shard | None = None) -> Result | None:
    """Compute the whole run or, with no result, one shard of it."""
    execution = replace(execution, own_tables=True)
    renew(request, out, execution)
    if shard is None:
        return run_request(request, out, execution)
    run_request_shard(request, out, execution, shard)
    return None
