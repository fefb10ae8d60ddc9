"""Progress on standard error: a bar on a terminal, an occasional line in a log."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

_SECONDS_BETWEEN_LINES = 10.0


@contextlib.contextmanager
def progress_meter(label: str, done: int, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each number of newly finished replications."""
    console = Console(stderr=True)
    if not shown:
        yield lambda rows: None
    elif console.is_terminal:
        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
        )
        with progress.Progress(
            *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False
        ) as bar:
            task = bar.add_task(label, total=total, completed=done)
            yield lambda rows: bar.advance(task, rows)
    else:
        yield _Lines(label, done, total)


class _Lines:
    def __init__(self, label: str, done: int, total: int) -> None:
        self._label, self._before, self._done, self._total = label, done, done, total
        self._began = self._printed = time.monotonic()

    def __call__(self, rows: int) -> None:
        self._done += rows
        now = time.monotonic()
        elapsed = now - self._began
        if rows and now - self._printed >= max(_SECONDS_BETWEEN_LINES, elapsed / 20):
            self._printed = now
            seconds = elapsed * (self._total - self._done) / (self._done - self._before)
            left = datetime.timedelta(seconds=round(min(seconds, 1e12)))
            print(f"{self._label}: {self._done:,} of {self._total:,}, {left} left", file=sys.stderr, flush=True)
