"""Cutting the missing work into tasks, sized by what earlier tasks cost."""

import threading
from collections import deque
from collections.abc import Iterable

from mcengine.arrays import ceil_divide
from mcengine.engine.planning.spans import Span, count

_TASK_SECONDS = 0.25
_SHORTEST_TASK_SECONDS = 0.02
_MOST_ROWS = 1_000_000
_MOST_SPANS = 2_000
# Until something succeeds, a cell gets only this many calls; if all of them fail, the run stops.
_TRIAL_REPLICATIONS = 100
_TRIAL_BLOCKS = 10


class Schedule:
    """Safe for threads: joblib takes tasks in one thread while results are settled in another.

    A task has a multiple of `together` rows, since fewer take as long.
    """

    def __init__(self, spans: Iterable[Span], block: int, workers: int, proven: bool, together: int = 1) -> None:
        self._waiting = deque(spans)
        self._held_back: list[Span] = []
        self._issued: dict[int, list[Span]] = {}
        self._rows_waiting = count(self._waiting)
        self._block, self.workers, self._proven = block, workers, proven
        self._trial = _TRIAL_REPLICATIONS if block == 1 else _TRIAL_BLOCKS * block
        self._tried: dict[int, int] = {}
        self._rows_a_second = 0.0
        self._ceiling, self._together = block, together
        self._tasks = 0
        self._lock = threading.Lock()

    @property
    def has_work(self) -> bool:
        return bool(self._waiting)

    def take(self) -> tuple[int, list[Span]] | None:
        """The next task; None if there is none, or if results come faster than they are stored."""
        with self._lock:
            if not self._waiting or len(self._issued) >= 4 * self.workers + 4:
                return None
            rows = self._task_rows()
            spans: list[Span] = []
            while self._waiting and rows > 0 and len(spans) < _MOST_SPANS:
                spans.append(self._cut(rows))
                rows -= spans[-1].stop - spans[-1].start
            self._tasks += 1
            self._issued[self._tasks] = spans
            return self._tasks, spans

    def _task_rows(self) -> int:
        # Tasks shrink towards the end, so that the workers finish together.
        share = self._rows_waiting / (2 * self.workers) if self.workers > 1 else self._rows_waiting
        rows = min(self._rows_a_second * _TASK_SECONDS, max(share, self._rows_a_second * _SHORTEST_TASK_SECONDS))
        return self._together * max(1, int(min(rows, self._ceiling, _MOST_ROWS)) // self._together)

    def _cut(self, rows: int) -> Span:
        cell, start, stop = self._waiting.popleft()
        if not self._proven:
            rows = max(1, min(rows, self._trial - self._tried.get(cell, 0)))
        end = min(stop, ceil_divide(start + rows, self._block) * self._block)
        self._rows_waiting -= end - start
        if not self._proven:
            self._tried[cell] = self._tried.get(cell, 0) + end - start
        if end < stop and not self._proven and self._tried[cell] >= self._trial:
            self._held_back.append(Span(cell, end, stop))
        elif end < stop:
            self._waiting.appendleft(Span(cell, end, stop))
        return Span(cell, start, end)

    def settle(self, task: int, done: list[int], seconds: float) -> None:
        """Note how many rows of each of the task's spans came back, and queue the rest again."""
        with self._lock:
            spans = self._issued.pop(task)
            rest = [
                Span(cell, start + rows, stop)
                for (cell, start, stop), rows in zip(spans, done + [0] * len(spans), strict=False)
                if start + rows < stop
            ]
            self._put_back(rest)
            if done:
                self._rows_a_second = sum(done) / max(seconds, 1e-6)
                self._ceiling = sum(done) if rest else max(self._ceiling, 16 * sum(done))

    def note_success(self) -> None:
        with self._lock:
            if not self._proven:
                self._proven = True
                self._waiting.extendleft(reversed(self._held_back))

    def settle_part(self, task: int, settled: list[Span]) -> None:
        """Queue a task again whose worker ended, but for some calls in a row."""
        with self._lock:
            rest: list[Span] = []
            for cell, start, stop in self._issued.pop(task):
                if settled and cell == settled[0].cell and start <= settled[0].start < stop:
                    rest.append(Span(cell, start, settled[0].start))
                    self._ceiling = max(self._block, count(rest))  # so that the next end loses less
                    start = settled[-1].stop
                rest.append(Span(cell, start, stop))
            self._put_back([span for span in rest if span.start < span.stop])

    def _put_back(self, spans: list[Span]) -> None:
        self._waiting.extendleft(reversed(spans))
        self._rows_waiting += count(spans)
        if not self._proven:
            for cell, start, stop in spans:
                self._tried[cell] -= stop - start
