"""Where each part of a job stands, in a file that all its processes map, and the time left that follows."""

import contextlib
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from mcengine.arrays import Floats
from mcengine.errors import Interrupted
from mcengine.output.progress import display
from mcengine.papers.job.costs import Cost

# A part's row: when it began, its first and its latest result with the shares done then, and when it ended.
_BEGAN, _FIRST, _FIRST_SHARE, _LATEST, _SHARE, _ENDED = range(6)
_PRIOR_SECONDS = 2.0  # how much measured time the expected costs weigh as


class Board:
    """The last row is the signal to stop."""

    def __init__(self, path: Path) -> None:
        self.path = path
        cells = np.memmap(path, np.float64, "r+").reshape(-1, 6)
        self.rows, self._stop = cells[:-1], cells[-1]

    @contextlib.contextmanager
    def working(self, part: int) -> Iterator[Callable[[float], None]]:
        """Yield a function to call with the share that is done."""
        row = self.rows[part]

        def watch(share: float) -> None:
            if not row[_FIRST]:
                row[_FIRST], row[_FIRST_SHARE] = time.time(), share
            row[_LATEST], row[_SHARE] = time.time(), share
            if self._stop[0]:
                raise Interrupted(signal.SIGINT)

        row[:] = time.time(), 0, 0, 0, 0, 0
        try:
            yield watch
        finally:
            row[_ENDED] = time.time()

    def stop(self, patience: float) -> None:
        """Give the parts that have results the time to store them."""
        self._stop[0] = 1
        give_up = time.monotonic() + patience
        while ((self.rows[:, _FIRST] > 0) & (self.rows[:, _ENDED] == 0)).any() and time.monotonic() < give_up:
            time.sleep(0.02)


def seconds_left(rows: Floats, costs: Sequence[Cost], now: float, at_once: int, cores_each: int) -> float:
    """Computing and compiling are scaled apart, since a warm cache removes the one and leaves the other."""
    running, compiling = np.transpose(costs)
    began, first, first_share, latest, share, ended = rows.T
    pace = ((latest - first).sum() + _PRIOR_SECONDS / cores_each) / (running @ (share - first_share) + _PRIOR_SECONDS)
    compiled = (first > 0) & (compiling > 0)
    cold = ((first - began)[compiled].sum() + _PRIOR_SECONDS) / (compiling[compiled].sum() + _PRIOR_SECONDS)
    waited = np.where((began > 0) & (first == 0), now - began, 0.0)
    waiting = np.where(first == 0, np.maximum(compiling * cold - waited, 0.0), 0.0)
    left = np.where(ended > 0, 0.0, waiting + running * pace * (1 - share))
    return float(max(left.sum() / at_once, left.max()))


@contextlib.contextmanager
def shown_board(
    costs: Sequence[Cost], text: Callable[[], str], at_once: int, cores_each: int, shown: bool
) -> Iterator[Board]:
    with tempfile.TemporaryDirectory(prefix="mcengine-", ignore_cleanup_errors=True) as folder, display(shown) as show:
        np.zeros((len(costs) + 1, 6)).tofile(Path(folder) / "board")
        board, over, began = Board(Path(folder) / "board"), threading.Event(), time.time()

        def refresh() -> None:
            while not over.wait(0.25):
                left = seconds_left(np.array(board.rows), costs, time.time(), at_once, cores_each)
                show(text(), 1 - left / (left + time.time() - began), left if board.rows[:, _FIRST].any() else None)

        thread = threading.Thread(target=refresh, daemon=True)
        thread.start()
        try:
            yield board
        finally:
            over.set()
            thread.join()
