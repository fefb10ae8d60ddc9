"""Naming a replication that takes very long, which may never return."""

import contextlib
import datetime
import sys
import tempfile
import threading
import time
from collections.abc import Hashable, Iterator
from pathlib import Path

from mcengine.engine.execution.driver import Driver
from mcengine.engine.execution.position import read_position

_FIRST_NOTICE = 10.0  # seconds


@contextlib.contextmanager
def position_board(wanted: bool) -> Iterator[Path | None]:
    """A folder for this machine's workers to show their positions in."""
    with contextlib.ExitStack() as stack:
        board = None
        with contextlib.suppress(OSError):
            if wanted:
                board = Path(
                    stack.enter_context(tempfile.TemporaryDirectory(prefix="mcengine-", ignore_cleanup_errors=True))
                )
        yield board


def _under_way(driver: Driver, board: Path | None) -> dict[Hashable, str]:
    if driver.at_work is None:
        return {}
    plan, schedule = driver.at_work
    if board is not None:
        positions = [at for path in board.glob("*") if (at := read_position(path)) and at.cell < len(plan.cells)]
        return {at: f"{plan.describe(at.cell)}, replication {at.replication}" for at in positions}
    if oldest := schedule.oldest():
        cell, start, stop = oldest[1]
        return {oldest: f"the task that begins with {plan.describe(cell)}, replications {start} to {stop - 1},"}
    return {}


def _watch(driver: Driver, board: Path | None, stop: threading.Event) -> None:
    since: dict[Hashable, float] = {}
    patience = _FIRST_NOTICE
    while not stop.wait(0.5):
        now, work = time.monotonic(), _under_way(driver, board)
        since = {key: since.get(key, now) for key in work}
        if late := [key for key, began in since.items() if now - began >= patience]:
            patience *= 3  # a study whose replications are all slow is soon left in peace
            for key in late:
                taken = datetime.timedelta(seconds=round(now - since[key]))
                print(f"{work[key]} has run for {taken}; --timeout fails one that hangs", file=sys.stderr, flush=True)


@contextlib.contextmanager
def naming_stalls(driver: Driver, board: Path | None, shown: bool) -> Iterator[None]:
    stop = threading.Event()
    if shown:
        threading.Thread(target=_watch, args=(driver, board, stop), daemon=True).start()
    try:
        yield
    finally:
        stop.set()
