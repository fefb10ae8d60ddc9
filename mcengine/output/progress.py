"""Progress on standard error: a bar on a terminal, an occasional line in a log."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_FOR_A_PACE = 1.0


@contextlib.contextmanager
def progress_meter(
    label: str, done: int, total: int, shown: bool, watch: Callable[[float], None] | None = None
) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each number of newly finished replications."""
    first: tuple[float, int] | None = None
    with display(shown and watch is None) as show:

        def advance(rows: int) -> None:
            nonlocal done, first
            done += rows
            if watch is not None:
                watch(done / total)
            elif rows:
                # The pace is measured from the first result on, which may have waited for a compiler.
                first = first or (time.monotonic(), done)
                elapsed = time.monotonic() - first[0]
                steady = done > first[1] and elapsed >= _SECONDS_FOR_A_PACE
                left = elapsed * (total - done) / (done - first[1]) if steady else None
                show(f"{label}: {done:,} of {total:,}", done / total, left)

        show(f"{label}: {done:,} of {total:,}", done / max(total, 1), None)
        yield advance


def _time_left(seconds: float | None) -> str:
    return "" if seconds is None else f"{datetime.timedelta(seconds=round(min(seconds, 1e12)))} left"


@contextlib.contextmanager
def display(shown: bool) -> Iterator[Callable[[str, float, float | None], None]]:
    """Yield a function to call with a text, the share that is done, and the seconds left if they are known."""
    if not shown:
        yield lambda text, share, left: None
    elif (console := Console(stderr=True)).is_terminal:
        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[left]}"),
        )
        with progress.Progress(
            *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False
        ) as bar:
            task = bar.add_task("", total=1.0, left="")
            yield lambda text, share, left: bar.update(task, description=text, completed=share, left=_time_left(left))
    else:
        yield _Lines()


class _Lines:
    def __init__(self) -> None:
        self._began = self._printed = time.monotonic()

    def __call__(self, text: str, share: float, left: float | None) -> None:
        now = time.monotonic()
        if now - self._printed >= max(_SECONDS_BETWEEN_LINES, (now - self._began) / 20):
            self._printed = now
            print(", ".join(filter(None, [text, _time_left(left)])), file=sys.stderr, flush=True)
